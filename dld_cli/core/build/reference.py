"""The shape that the first template is made from, and the points that the model is to have."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.group import Group
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.summary import Specimen, prepare_specimen
from dld_cli.core.build_tuning import OUTLINES, ROUNDS
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.geometry.barycentric import Embedding
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.template.smooth import GroupTemplate, OutlineTemplate, SurfaceTemplate


@dataclass(frozen=True, eq=False)
class Reference:
    """One of the scans, or the shape `given` as `--template`. The model takes its place and its turn."""

    specimen: Specimen
    given: Shape | None = None
    number: int | None = None  # of the scan

    @property
    def is_given(self) -> bool:
        return self.given is not None


@dataclass(frozen=True, eq=False)
class Layout:
    """The model's faces and, where its points are not the template's own, their places on the template."""

    faces: Array | None
    embedding: Embedding | None = None


def given_reference(given: Shape | None, options: BuildOptions) -> Reference | None:
    """It is checked before any scan is read."""
    if given is None:
        return None
    if options.points is not None:
        raise UsageError("--template and --points both set the model's points", "Give only one of them")
    specimen = prepare_specimen(given, options)
    if not np.isfinite(given.points).all():
        raise DldError("has a missing point", "Place it, or remove its row", given.source)
    return Reference(specimen, given)


def typical_reference(group: Group) -> Reference:
    number = group.most_typical()
    return Reference(group[number], number=number)


def first_template(reference: Reference, group: Group, options: BuildOptions) -> GroupTemplate:
    """A new mesh on the reference, with enough points to work on."""
    if reference.specimen.summary.dimension == 2:
        count = max(options.points or OUTLINES.points, OUTLINES.fewest_points)
        return OutlineTemplate.of(reference.specimen, count, group.is_closed)
    return SurfaceTemplate.of(reference.specimen, template_size(group, options))


def template_size(group: Group, options: BuildOptions, *, follows_bending: bool = True) -> int:
    """Thin walls need more points for their area, and an intricate surface for its bends."""
    count = ROUNDS.points * group.area_ratio**2
    if follows_bending:
        count = max(count, min(ROUNDS.points * (group.bending / ROUNDS.usual_bending) ** 2, ROUNDS.most_for_bending))
    usual = min(int(round(count, -3)), ROUNDS.most_points)
    return max(options.points or usual, ROUNDS.fewest_points)


def model_layout(reference: Reference, first: GroupTemplate, last: GroupTemplate, options: BuildOptions) -> Layout:
    """A user's points may be uneven, or too few to work on. They are then carried by the template."""
    if reference.given is not None:
        points = reference.specimen.summary.frame(reference.given.points)
        return Layout(reference.given.faces, first.embed(points))
    if options.points is not None and options.points < len(last.points):
        points, faces = last.fewer_points(options.points)
        return Layout(faces, last.embed(points))
    return Layout(last.faces)
