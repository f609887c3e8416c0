"""`--align parts` and `--part`: shapes in correspondence, without the poses of their parts or with one part alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.parts import Parts, faces_among
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import mirror_matrix, procrustes
from dld_cli.core.geometry.topology import pieces_of, sides_of, used_points
from dld_cli.core.model.procrustes import align_in_place

MIRRORED = 0.8  # a shape is of the other side if its mirror image leaves under this share of the squared misfit
_NAME_THEM = "Give the fits of `dld build --parts`, as .ply, .vtp, .vtk, .obj or .npz"


def usual_parts(members: Sequence[Shape]) -> Parts | None:
    """The parts of the shapes that name any, which must agree."""
    named = [(member.source, member.parts) for member in members if member.parts is not None]
    if not named:
        return None
    first, parts = named[0]
    for source, own in named[1:]:
        if not own.equals(parts):
            raise DldError(f"has other parts than {first}", "Give fits of one model", source)
    return parts


def part_alone(members: list[Shape], name: str) -> list[Shape]:
    parts = usual_parts(members)
    if parts is None:
        raise DldError("has no named parts for --part to choose from", _NAME_THEM, members[0].source)
    try:
        rows = parts.rows(name)
    except DldError as error:
        raise error.about(members[0].source) from None
    return [
        replace(member, points=member.points[rows], faces=faces_among(member.faces, rows, len(member)), parts=None)
        for member in members
    ]


def rows_of_parts(members: list[Shape]) -> list[Array]:
    """The rows of each named part, or else of each separate piece of the mesh."""
    parts = usual_parts(members)
    if parts is not None:
        return parts.each()
    mesh = next((member for member in members if member.faces is not None), members[0])
    if mesh.faces is None:
        raise DldError("has neither named parts nor faces, so --align parts finds no parts", _NAME_THEM, mesh.source)
    if not used_points(mesh.faces, len(mesh)).all():
        raise DldError("has points in no face, which --align parts cannot give to a piece", _NAME_THEM, mesh.source)
    pieces = pieces_of(sides_of(mesh.faces), len(mesh))
    if not pieces.any():
        remedy = "Leave out --align parts, or name the parts with `dld build --parts`"
        raise DldError(
            "is in one piece and has no named parts, so --align parts has nothing to do", remedy, mesh.source
        )
    return [np.flatnonzero(pieces == piece) for piece in range(pieces.max() + 1)]


def in_mean_pose(members: list[Shape]) -> list[Shape]:
    """Each shape with its parts moved rigidly to their mean pose. It keeps its size and its side.

    The gaps between the parts grow with that size, so that none of it is taken for shape.
    """
    parts = rows_of_parts(members)
    flips = [_flip_towards(member.points, members[0].points, parts) for member in members]
    stack = np.stack([member.points @ flip for member, flip in zip(members, flips, strict=True)])
    sizes = np.array([size_of_parts(points, parts) for points in stack])
    if not sizes.all():
        raise DldError(
            "has no part with more than one point", "Leave out --align parts", members[sizes.argmin()].source
        )
    scales = sizes / sizes.mean()
    stack /= scales[:, None, None]
    align_in_place(stack, scaling=False)
    for rows in parts:
        part = stack[:, rows]
        align_in_place(part, scaling=False)
        stack[:, rows] = part
    centre = stack.mean(axis=(0, 1))
    return [
        replace(member, points=((points - centre) * scale + centre) @ flip)
        for member, points, scale, flip in zip(members, stack, scales, flips, strict=True)
    ]


def posed_like(points: Array, mean: Array, parts: list[Array]) -> Array:
    """One shape at the size of `mean`, with each part laid on its own."""
    posed = points * (size_of_parts(mean, parts) / size_of_parts(points, parts))
    for rows in parts:
        posed[rows] = procrustes(posed[rows], mean[rows], scaling=False)(posed[rows])
    return posed


def size_of_parts(points: Array, parts: list[Array]) -> float:
    """The centroid size, with each part about its own centre. No pose changes it."""
    return float(np.sqrt(sum(len(rows) * points[rows].var(axis=0).sum() for rows in parts)))


def _flip_towards(points: Array, other: Array, parts: list[Array]) -> Array:
    """The parts tell the side: as a whole, a joint that is bent the other way can look like a mirror image."""
    dimension = points.shape[1]
    if not size_of_parts(points, parts):
        return np.eye(dimension)
    flip = mirror_matrix(dimension, True)
    as_given, mirrored = (np.sum((posed_like(side, other, parts) - other) ** 2) for side in (points, points @ flip))
    is_exact = as_given <= 1e-12 * size_of_parts(other, parts) ** 2
    return mirror_matrix(dimension, bool(mirrored < MIRRORED * as_given and not is_exact))
