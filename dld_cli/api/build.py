"""`build`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

from dld_cli.api.carrying import Carrying, ValuesLike
from dld_cli.api.given import PathName, ShapeLike, ShapesLike, each_given, given_shape, given_shapes, is_path
from dld_cli.api.models import public
from dld_cli.api.telling import LandmarksLike, SidesLike, told_about
from dld_cli.core.arguments import as_declared
from dld_cli.core.build.assembly import assemble, refuse_template
from dld_cli.core.build.executor import in_memory
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.outcome import Build
from dld_cli.core.build.parts.assembly import assemble_parts
from dld_cli.core.build.parts.pairing import PartedScan, whole_scans
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape, as_shape

PartedScansLike = Iterable[Mapping[str, ShapeLike] | PathName] | PathName


@as_declared
def build(
    scans: ShapesLike | PartedScansLike,
    *,
    mirror: bool = False,
    points: int | None = None,
    template: ShapeLike | None = None,
    modes: int | None = None,
    variance: float | None = None,
    align: str = "similarity",
    surfaces: str = "outer",
    seed: int = 0,
    cuts: str = "auto",
    parts: bool = False,
    pose: str = "search",
    method: str = "auto",
    sides: SidesLike | None = None,
    landmarks: LandmarksLike | None = None,
    include: Iterable[str | int] = (),
    values: ValuesLike = None,
    aligned: bool = False,
    symmetric: bool = False,
) -> Build:
    """Build a model from scans that are not in correspondence: meshes, clouds or 2-D outlines, in any pose.

    The options are those of `dld build`. A scan that is left out of the model is named in a `DldWarning`.
    With `parts`, a scan is a folder, a label volume, or a mapping from each part's name to its shape. `sides` and
    `landmarks` are paths, mappings from the scans' names or places, or sequences with an entry a scan.
    `values` names arrays of the scans for each fit's `point_data`, and `aligned` fills its `aligned`.
    With `symmetric`, the template is its own mirror image, and each fit's `point_data` has `pair`.
    """
    mirror = mirror or sides is not None
    options = BuildOptions(mirror, points, modes, variance, align, surfaces, seed, cuts, pose, method, symmetric)
    carrying = Carrying.of(values, aligned)
    sources: Sequence[Callable[[], Shape]]
    if parts:
        refuse_template(template)
        options.refuse_for_parts()
        specimens = _parted_scans(scans)
        names = [specimen.source for specimen in specimens]
        own_names = [specimen.name for specimen in specimens]
        told = told_about(own_names, sides, landmarks, include)
        sources = whole_scans(specimens) if carrying else []
        carrying.check_all(sources)
        built = assemble_parts(specimens, told, options, in_memory)
    else:
        shapes = given_shapes(cast(ShapesLike, scans), "scan")
        names = [shape.source for shape in shapes]
        own_names = [shape.name for shape in shapes]
        told = told_about(own_names, sides, landmarks, include)
        given = None if template is None else given_shape(template, source="the template")
        sources = [partial(as_shape, shape) for shape in shapes]
        carrying.check_all(sources)
        built = assemble(sources, told, options, given, in_memory)
    if carrying:
        built = replace(built, fits=list(carrying.onto_all(built, sources)))
    for name, fit in zip(names, built.fits, strict=True):
        if isinstance(fit, DldError):
            subject = fit.source if parts and fit.source != name else "It"
            warn(f"is left out of the model. {subject} {fit.cause.rstrip('.')}.", name)
        elif not fit.used:
            warn(f"is left out of the model. {fit.reasons[0]}", name)
    for caution in built.cautions:
        warn(caution)
    named = zip(built.fits, own_names, strict=True)
    fits = [fit if isinstance(fit, DldError) else replace(fit, name=name) for fit, name in named]
    return replace(built, fits=fits, model=public(built.model), whole=public(built.whole))


def _parted_scans(values: Any) -> list[PartedScan]:
    scans: list[PartedScan] = []
    for value in each_given(values, "scan"):
        source = f"scan {len(scans)}"
        if is_path(value):
            from dld_cli.io.shapes.parted_scans import list_parted

            scans += [
                PartedScan(str(specimen.path), specimen.parts, specimen.name) for specimen in list_parted([value])
            ]
        elif isinstance(value, Mapping) and all(map(str, value)):
            parts = {str(name): partial(given_shape, one, source=f"{source}, {name}") for name, one in value.items()}
            scans.append(PartedScan(source, parts))
        else:
            remedy = "With parts=True, pass folders, label volumes, or mappings from a part's name to its shape"
            raise DldError(f"is a {type(value).__name__}, which does not name its parts", remedy, source)
    return scans
