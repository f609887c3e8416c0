"""The shape that the first template is made from, and the points that the model is to have."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.group import Group
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.summary import Summary, prepare
from dld_cli.core.build_tuning import OUTLINES, ROUNDS
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.geometry.barycentric import Embedding
from dld_cli.core.geometry.point_data import PAIR
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model.pairs import as_symmetric
from dld_cli.core.template.base import Template
from dld_cli.core.template.kinds import MESH_KINDS
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.outline import OutlineTemplate
from dld_cli.core.template.symmetric import symmetric_template
from dld_cli.core.template.warps.lines import Line


@dataclass(frozen=True, eq=False)
class Reference:
    """One of the scans, or the shape `given` as `--template`. The model takes its place and its turn."""

    summary: Summary
    specimen: Any
    given: Shape | None = None
    number: int | None = None  # of the scan

    @property
    def is_given(self) -> bool:
        return self.given is not None


@dataclass(frozen=True, eq=False)
class ModelLayout:
    """The model's faces and, where its points are not the template's own, their places on the template."""

    faces: Array | None
    embedding: Embedding | None = None
    pairs: Array | None = None

    def carried(self, values: Array) -> Array:
        """A value for each of the model's points, from one for each of the template's."""
        return values if self.embedding is None else self.embedding.places.nearest(values)


def given_reference(given: Shape | None, options: BuildOptions) -> Reference | None:
    """It is checked before any scan is read."""
    if given is None:
        return None
    if options.points is not None:
        raise UsageError("--template and --points both set the model's points", "Give only one of them")
    summary, specimen = prepare(given, options)
    if not np.isfinite(given.points).all():
        raise DldError("has a missing point", "Place it, or remove its row", given.source)
    if options.symmetric:
        given = as_symmetric(given)
        summary, specimen = prepare(given, options)
    return Reference(summary, specimen, given)


def scan_as_reference(group: Group, number: int) -> Reference:
    return Reference(group.summaries[number], group[number], number=number)


def first_template(kind: str, specimen: Any, count: int, group: Group, is_region: bool = False) -> Template[Any]:
    """A new mesh or line on one scan, with so many points."""
    if kind == "outline":
        return OutlineTemplate(Line.on(specimen.curve, count, group.is_closed))
    return MESH_KINDS[kind](TemplateMesh.of(specimen, count, is_region))


def template_size(kind: str, group: Group, options: BuildOptions) -> int:
    """Thin walls need more points for their area, and an intricate surface for its bends."""
    if kind == "outline":
        return max(options.points or OUTLINES.points, OUTLINES.fewest_points)
    count = ROUNDS.points * group.area_ratio**2
    if kind != "limbs":
        count = max(count, min(ROUNDS.points * (group.bending / ROUNDS.usual_bending) ** 2, ROUNDS.most_for_bending))
    usual = min(int(round(count, -3)), ROUNDS.most_points)
    return max(options.points or usual, ROUNDS.fewest_points)


def model_layout(reference: Reference, first: Template[Any], last: Template[Any], options: BuildOptions) -> ModelLayout:
    """A user's points may be uneven, or too few to work on. They are then carried by the template."""
    if reference.given is not None:
        points = reference.summary.frame(reference.given.points)
        pairs = reference.given.point_data[PAIR] if options.symmetric else None
        return ModelLayout(reference.given.faces, first.embed(points), pairs)
    if options.points is not None and options.points < len(last.points):
        if last.mirroring is not None:
            fewer = symmetric_template(last, last.mirroring.plane, options.points)
            return ModelLayout(fewer.faces, last.embed(fewer.points), fewer.pairs)
        points, faces = last.fewer_points(options.points)
        return ModelLayout(faces, last.embed(points))
    return ModelLayout(last.faces, pairs=last.pairs)
