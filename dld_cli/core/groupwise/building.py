"""`build`: from raw scans to a model. `assemble` is the method from end to end."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, UsageError, warn
from dld_cli.core.geometry.shape import Shape, as_shape
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.groupwise.crew import Crew, in_memory
from dld_cli.core.groupwise.curves import resampled
from dld_cli.core.groupwise.finishing import finish
from dld_cli.core.groupwise.group import Group
from dld_cli.core.groupwise.landing import Lander, Riders
from dld_cli.core.groupwise.members import Member, members_of, require_enough, training_shapes, warn_of_units
from dld_cli.core.groupwise.outline_template import OutlineTemplate
from dld_cli.core.groupwise.remesh import remeshed
from dld_cli.core.groupwise.rounds import Template, corresponded
from dld_cli.core.groupwise.specimen import Specimen, survey
from dld_cli.core.groupwise.surface_template import SurfaceTemplate, enough_points
from dld_cli.core.groupwise.teaching import Lesson
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.model import ShapeModel
from dld_cli.core.model.training import check_options, principal_model
from dld_cli.core.settings import Settings

FEWEST_POINTS = 20
WORKING_POINTS = {2: 200, 3: 1000}  # the fewest that a template of each dimension has


@dataclass(frozen=True)
class Recipe:
    """Each field is the option of `dld build` of that name."""

    mirror: bool = False
    points: int | None = None
    modes: int | None = None
    variance: float | None = None
    align: str = "similarity"
    surfaces: str = "outer"
    seed: int = 0

    def __post_init__(self) -> None:
        check_options(self.modes, self.variance, self.align)
        Settings(seed=self.seed)
        if self.surfaces not in ("outer", "all"):
            raise UsageError(f"--surfaces is {self.surfaces!r}", "Choose from outer, all")
        if self.points is not None and self.points < FEWEST_POINTS:
            raise UsageError(f"--points is {self.points}", f"Give {FEWEST_POINTS} or more")


@dataclass(frozen=True, eq=False)
class Build:
    """`fits` has an entry for each scan, in the order given: its fit, or why it has none."""

    model: ShapeModel
    fits: list[Member | DldError]
    whole: ShapeModel = field(repr=False)  # the model with every mode


def build(
    scans: Iterable[Shape | ArrayLike],
    *,
    mirror: bool = False,
    points: int | None = None,
    template: Shape | ArrayLike | None = None,
    modes: int | None = None,
    variance: float | None = None,
    align: str = "similarity",
    surfaces: str = "outer",
    seed: int = 0,
) -> Build:
    """Build a model from scans that are not in correspondence: meshes, clouds or 2-D outlines, in any pose.

    The options are those of `dld build`. A scan that is left out of the model is named in a `DldWarning`.
    """
    recipe = Recipe(mirror, points, modes, variance, align, surfaces, seed)
    shapes = [as_shape(scan, source=f"scan {index}") for index, scan in enumerate(scans)]
    given = None if template is None else as_shape(template, source="the template")
    built = assemble((partial(as_shape, shape) for shape in shapes), len(shapes), recipe, given, in_memory)
    for shape, fit in zip(shapes, built.fits, strict=True):
        if isinstance(fit, DldError) or not fit.used:
            why = f"It {fit.cause.rstrip('.')}." if isinstance(fit, DldError) else fit.reasons[0]
            warn(f"is left out of the model. {why}", shape.source)
    return built


def assemble(
    sources: Iterable[Callable[[], Shape]], count: int, recipe: Recipe, given: Shape | None, crew: Crew
) -> Build:
    """Each of the `count` sources is called once, by the crew."""
    if given is not None and recipe.points is not None:
        raise UsageError("--template and --points both set the model's points", "Give only one of them")
    with serial_blas():
        own = None if given is None else survey(given, None, recipe.surfaces == "outer")
        surveyed = crew("reading", partial(_surveyed, recipe), ((source,) for source in sources), count)
        group, errors = Group.of(surveyed, own.summary.dimension if own else None)
        require_enough(len(group), count, errors.values())
        origin = own or group[group.most_typical()]
        first = _first_template(origin, group, recipe.points)
        riders = None if given is None else _riders(given, origin, first, group)
        template, placements, standing = corresponded(group, first, crew, mirror=recipe.mirror, may_flip=not own)
        faces = template.faces if given is None else given.faces
        if recipe.points is not None and recipe.points < len(template.points):
            riders, faces = _fewer(template, recipe.points, group)

        lander = Lander(template.points, template.faces, group.is_closed, riders)
        so_far = Lesson.of(placements, standing.teachers(), template.points).model(template.faces)
        work = partial(finish, lander, so_far, Settings(mirror=recipe.mirror, refine=True, seed=recipe.seed))
        tasks = ((group[number], placements[number], bool(odd)) for number, odd in enumerate(standing.is_odd))
        finished = crew("finishing", work, tasks, len(group))

        members, upright = members_of(group, finished, standing, faces)
        if not own and 2 * sum(members[row].mirrored for row in upright) > len(upright):  # take most scans' side
            members = {row: replace(member, mirrored=not member.mirrored) for row, member in members.items()}
            upright = {row: mirror_matrix(len(turn), True) @ turn for row, turn in upright.items()}
        fits = [errors[row] if row in errors else members[row] for row in range(count)]
        require_enough(len(upright), count, fits)
        if recipe.align != "similarity":
            warn_of_units(group, recipe.align)
        shapes = training_shapes(members, upright, origin.summary.frame, recipe.align)
        model = whole = principal_model(shapes, None, None, recipe.align)
        if recipe.modes or recipe.variance:
            model = principal_model(shapes, recipe.modes, recipe.variance, recipe.align)
        return Build(model, fits, whole)


def _surveyed(recipe: Recipe, source: Callable[[], Shape]) -> Specimen | DldError:
    shape = None
    try:
        return survey(shape := source(), recipe.points, recipe.surfaces == "outer")
    except DldError as error:
        return error
    except (ValueError, IndexError, RuntimeError) as error:  # one strange scan must not cost the others their build
        cause = f"has no surface or outline that could be made out ({error})"
        return DldError(cause, "Look at it in a viewer", shape.source if shape else "")


def _first_template(origin: Specimen, group: Group, count: int | None) -> Template:
    if origin.mesh is None:
        return OutlineTemplate.of(origin, count and max(count, WORKING_POINTS[2]), group.is_closed)
    return SurfaceTemplate.of(origin, max(count or enough_points(group.crumpling), WORKING_POINTS[3]))


def _riders(given: Shape, origin: Specimen, template: Template, group: Group) -> Riders:
    """A user's template may be uneven, so the work is done on an even copy, and its own points ride on that."""
    if not np.isfinite(given.points).all():
        raise DldError("has a missing point", "Place it, or remove its row", given.source)
    return Riders.of(origin.summary.frame(given.points), template.points, template.faces, group.is_closed)


def _fewer(template: Template, count: int, group: Group) -> tuple[Riders, Array | None]:
    """Too few points to work on ride as well. They are spread over the mean."""
    if template.faces is None:
        points, faces = resampled(template.points, count, group.is_closed), None
    else:
        points, faces = remeshed(template.points.astype(float), template.faces.astype(np.int64), count)
    return Riders.of(points, template.points, template.faces, group.is_closed), faces
