"""From shapes as they were given to their shape space: whole, on one side, slid, aligned and made symmetric."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.model.checks import usual_faces
from dld_cli.core.model.copies import warn_of_copies
from dld_cli.core.model.odd_shapes import warn_of_odd_shapes
from dld_cli.core.model.part_alignment import (
    MIRRORED,
    in_mean_pose,
    part_alone,
    posed_like,
    rows_of_parts,
    size_of_parts,
    usual_parts,
)
from dld_cli.core.model.sides import one_side
from dld_cli.core.model.training import SMALLEST_DIFFERENCE, with_missing_points
from dld_cli.core.stats.mirroring import check_partners, mirror_images, symmetric_consensus
from dld_cli.core.stats.question import Question
from dld_cli.core.stats.shape_space import ShapeSpace, consensus, tangents, unit_stack
from dld_cli.core.stats.sliding import ROUNDS, Sliders, Sliding, slid
from dld_cli.core.stats.values import values_at, values_of


@dataclass(frozen=True, eq=False)
class Alignment:
    """How the shapes were aligned, so that more can be. `rows` are the points that are studied.

    The sliders, the partners and the links count among those.
    """

    question: Question
    whole: list[Shape]
    rows: Array
    partners: Array | None
    links: Array | None
    sliding: Sliding | None
    estimated: int = 0  # how many shapes had missing points
    slid_to: Array | None = None
    projected_at: Array | None = None


def aligned(members: list[Shape], question: Question) -> tuple[ShapeSpace, Alignment]:
    """With pairs the mean is symmetric, and the specimens still have their asymmetry."""
    whole = with_missing_points(members, question.mirror, question.missing)
    shapes, mirrored = _comparable(whole, question)
    estimated = sum(bool(np.isnan(one.points).any()) for one in members) if question.missing == "estimate" else 0
    alignment = replace(_among_the_rows(whole, question), estimated=estimated)
    partners, faces = alignment.partners, usual_faces(shapes)
    stack, sizes = unit_stack([shape.points for shape in shapes])
    mean = _mean(stack, None)
    if partners is not None:
        check_partners(mean, partners)
    if sliding := alignment.sliding:
        given = stack
        for _ in range(ROUNDS):
            mean = mean if partners is None else symmetric_consensus(stack, mean, partners)
            alignment, stack = replace(alignment, slid_to=mean), slid(given, mean, sliding, faces)
            mean = _mean(stack, None)
    if partners is not None:
        alignment, stack = replace(alignment, projected_at=mean), _projected(stack, mean)
        mean = _mean(stack, partners)
    deviations = tangents(stack, mean).reshape(stack.shape)
    values = None if question.values is None else values_of(members, question.values, alignment.rows, partners)
    if values is None and np.vdot(deviations, deviations) <= len(stack) * SMALLEST_DIFFERENCE**2:
        raise DldError("the shapes are identical once aligned", "Give shapes that differ", members[0].source)
    names = [member.name for member in members]
    return ShapeSpace(names, mirrored, sizes, mean, deviations, faces, usual_parts(shapes), values), alignment


def _mean(stack: Array, partners: Array | None) -> Array:
    mean = consensus(stack, np.ones(len(stack), bool))
    return mean if partners is None else symmetric_consensus(stack, mean, partners)


def _projected(stack: Array, mean: Array) -> Array:
    """As geomorph's `gpagen` hands shapes to `bilat.symmetry`, so that the sums of squares are the same."""
    return unit_stack([(mean + one.reshape(mean.shape)).T for one in tangents(stack, mean)])[0]


def symmetric_part(space: ShapeSpace, partners: Array) -> ShapeSpace:
    def averaged(rows: Array) -> Array:
        return np.asarray((rows + mirror_images(rows, space.mean, partners)) / 2)

    values = space.values and replace(space.values, deviations=averaged(space.values.deviations))
    return replace(space, deviations=averaged(space.deviations), values=values)


def aligned_like(others: list[Shape], space: ShapeSpace, alignment: Alignment) -> tuple[list[int], Array, Array]:
    """Those of these shapes that can be laid into the space, what is tested of them, and their sizes."""
    found, failed = {}, []
    for index, shape in enumerate(others):
        try:
            with warnings.catch_warnings(action="ignore"):
                found[index] = _one_like(shape, space, alignment)
        except DldError as error:
            failed.append(f"{shape.name} ({error.cause})")
    if failed:
        warn(f"could not place {listed(failed, 5)}.")
    return list(found), np.array([one for one, _ in found.values()]), np.array([size for _, size in found.values()])


def _one_like(shape: Shape, space: ShapeSpace, alignment: Alignment) -> tuple[Array, float]:
    question, mean = alignment.question, space.mean
    known = alignment.whole if np.isnan(shape.points).any() else alignment.whole[:2]
    points = with_missing_points([*known, shape], question.mirror, question.missing)[-1].points[alignment.rows]
    sides = [points, points @ mirror_matrix(len(mean), True)]
    size = unit_stack(sides)[1][0]
    if question.align == "parts" and question.part is None:
        parts = rows_of_parts(alignment.whole)
        sides = [posed_like(side, mean.T, parts) for side in sides]
        size = size_of_parts(points, parts) / size_of_parts(mean.T, parts)
    stack = unit_stack(sides)[0]
    as_given, mirrored = np.sum(tangents(stack, mean) ** 2, axis=1)
    is_mirrored = bool(mirrored < (MIRRORED if question.mirror else MIRRORED / 2) * as_given)
    if is_mirrored and not question.mirror:
        raise DldError("is of the other side, which takes --mirror")
    stack = stack[[int(is_mirrored)]]
    if alignment.sliding and alignment.slid_to is not None:
        stack = slid(stack, alignment.slid_to, alignment.sliding, space.faces)
    if alignment.projected_at is not None:
        stack = _projected(stack, alignment.projected_at)
    tested = (
        values_at(shape, space.values, alignment.rows) if space.values else tangents(stack, mean).reshape(mean.shape)
    )
    if alignment.partners is not None:
        tested = (tested + mirror_images(tested, mean, alignment.partners)) / 2
    return tested, float(size)


def _comparable(members: list[Shape], question: Question) -> tuple[list[Shape], Array]:
    """The shapes on one side and cut to the `part`, and which of them were reflected."""
    if question.align == "parts" or (question.part is not None and usual_parts(members)):
        members = in_mean_pose(members)
    sided = one_side(members, question.mirror)
    mirrored = np.array([ours is not theirs for ours, theirs in zip(sided, members, strict=True)])
    if question.part is not None:  # all the parts have told the side, which one that is nearly flat could not
        sided = part_alone(sided, question.part)
    if question.values is None:
        warn_of_odd_shapes(sided, "similarity")
        warn_of_copies(sided)
    return sided, mirrored


def _among_the_rows(whole: list[Shape], question: Question) -> Alignment:
    parts, count = usual_parts(whole), len(whole[0])
    rows = np.arange(count) if parts is None or question.part is None else parts.rows(question.part)
    numbers = np.full(count, -1)
    numbers[rows] = np.arange(len(rows))

    def inside(table: Array) -> Array:
        return np.asarray(numbers[table][(numbers[table] >= 0).all(axis=1)])

    partners = None if question.partners is None else numbers[question.partners[rows]]
    if partners is not None and (partners < 0).any():
        cause = f"the part {question.part} is not its own mirror image: --pairs leads out of it"
        raise DldError(cause, "Leave out --part or --pairs")
    sliding = None
    if question.sliders:
        sliders = Sliders(inside(question.sliders.curves), inside(question.sliders.surface[:, None]).ravel())
        if not len(sliders.rows):
            raise DldError(f"no point of the part {question.part} slides", "Leave out --sliders")
        sliding = Sliding(sliders, question.slide)
        if partners is not None and len(lone := np.setdiff1d(sliders.rows, partners[sliders.rows])):
            warn(f"point {listed(rows[lone] + 1)} slides and its mirror image does not, which can pass for asymmetry.")
    return Alignment(
        question, whole, rows, partners, None if question.links is None else inside(question.links), sliding
    )
