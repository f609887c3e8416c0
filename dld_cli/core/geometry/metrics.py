"""How far a fitted shape is from the true one."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, UsageError, warn
from dld_cli.core.geometry.distances import distances_to
from dld_cli.core.geometry.shape import Shape, as_shape, longest_side
from dld_cli.core.geometry.similarity import ALIGNMENTS, Similarity, procrustes

# The default threshold, as a share of the truth's longest side. It tells a misplaced limb from an imprecise one.
THRESHOLD_SHARE = 0.1
_LARGEST = 1e50  # of a coordinate, so that the products in a distance to a triangle are finite
MIRRORED = 0.5  # a mirror image that leaves less than this share of the distance is the better match
TIE = 1e-12  # distances that differ by this share are equal, so that coincident true points all count as nearest


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """Distances in the truth's units. The first five pair row i with row i, and are None where the counts differ.

    `chamfer` averages the two directions' mean distance from one shape's points to the other shape, and
    `hausdorff` is the largest such distance. A shape with faces counts as its surface, without the points
    that no face uses.
    """

    max_distance: float | None = None
    mean_distance: float | None = None
    rms_distance: float | None = None
    accuracy: float | None = None
    success: bool | None = None
    chamfer: float
    hausdorff: float
    threshold: float
    align: str
    note: str | None = None

    def record(self) -> dict[str, Any]:
        """The fields as plain values for JSON."""
        return asdict(self)


def evaluate(fitted: Shape, truth: Shape, *, threshold: float | None, align: str, surfaces: str) -> Evaluation:
    """The options are those of `dld eval`."""
    _check_options(threshold, align)
    ours, true = _checked(fitted, "the fitted shape"), _checked(truth, "the true shape")
    if ours.points.shape[1] != true.points.shape[1]:
        cause = f"is {ours.points.shape[1]}-D, but {true.source} is {true.points.shape[1]}-D"
        raise DldError(cause, "Compare shapes of one kind", ours.source)
    pairs = _present(ours) & _present(true) if len(ours) == len(true) else np.zeros(0, dtype=bool)
    unpaired = "no point is present in both" if len(pairs) else f"the point counts differ ({len(ours)} and {len(true)})"
    if align != "none":
        if not pairs.any():
            raise DldError(f"cannot be aligned to {true.source}: {unpaired}", "Leave out --align", ours.source)
        move = procrustes(ours.points[pairs], true.points[pairs], scaling=align == "similarity")
        ours = replace(ours, points=move(ours.points))

    whole_ours, whole_true = _counted(ours, surfaces), _counted(true, surfaces)
    there, back = distances_to(whole_true, whole_ours.points), distances_to(whole_ours, whole_true.points)
    result = Evaluation(
        chamfer=float(there.mean() + back.mean()) / 2,
        hausdorff=float(max(there.max(), back.max())),
        threshold=THRESHOLD_SHARE * longest_side(whole_true.points) if threshold is None else float(threshold),
        align=align,
    )
    if not pairs.any():
        return replace(result, note=f"No paired metrics: {unpaired}.")
    distances = np.linalg.norm(ours.points[pairs] - true.points[pairs], axis=1)
    nearest = KDTree(true.points[_present(true)]).query(ours.points[pairs])[0]
    return replace(
        result,
        max_distance=float(distances.max()),
        mean_distance=float(distances.mean()),
        rms_distance=float(np.sqrt(np.mean(distances**2))),
        accuracy=float(np.mean(distances <= nearest * (1 + TIE))),
        success=bool(distances.max() < result.threshold),
        note=None if align == "none" else _mirror_note(ours.points[pairs], true.points[pairs], align),
    )


def _mirror_note(ours: Array, true: Array, align: str) -> str | None:
    """`ours` is aligned already. Size is taken out of both trials, as it would hide the difference between them."""
    flipped = Similarity.reflection(ours.shape[1])(ours)

    def rms(points: Array, scaling: bool) -> float:
        return float(np.linalg.norm(procrustes(points, true, scaling=scaling)(points) - true)) / len(true) ** 0.5

    if rms(flipped, True) + 1e-6 * longest_side(true) >= MIRRORED * rms(ours, True):
        return None
    distance = rms(flipped, align == "similarity")
    return f"The shapes are mirror images. With one reflected, rms_distance would be {distance:.4g}."


def _check_options(threshold: float | None, align: str) -> None:
    if threshold is not None and not 0 < threshold < math.inf:
        raise UsageError(f"--threshold is {threshold}", "Give a distance above 0, in the files' units")
    if align not in ALIGNMENTS:
        raise UsageError(f"--align is {align!r}", f"Choose from {', '.join(ALIGNMENTS)}")


def _checked(value: Shape, source: str) -> Shape:
    shape = as_shape(value, source=source)
    missing = int(np.count_nonzero(~_present(shape)))
    if missing == len(shape):
        raise DldError("has no point with coordinates", "Give a shape whose points are placed", shape.source)
    if np.abs(shape.points[_present(shape)]).max() > _LARGEST:
        raise DldError(f"has coordinates beyond {_LARGEST:g}", "Check the file and its units", shape.source)
    if missing:
        warn(f"{missing} of its {len(shape)} points are missing, and are left out of every metric.", shape.source)
    return shape


def _present(shape: Shape) -> Array:
    return np.asarray(np.isfinite(shape.points).all(axis=1))


def _counted(shape: Shape, surfaces: str) -> Shape:
    shape = _without_holes(shape)
    if surfaces == "all" and (shape.faces is None or np.bincount(shape.faces.ravel(), minlength=len(shape)).all()):
        return shape
    from dld_cli.core.geometry.surfaces import counted_surface  # which loads the compiler

    return counted_surface(shape, surfaces)


def _without_holes(shape: Shape) -> Shape:
    """The shape without its missing points and the faces that use them."""
    present = _present(shape)
    faces = None if shape.faces is None else (np.cumsum(present) - 1)[shape.faces[present[shape.faces].all(axis=1)]]
    return as_shape(shape.points[present], faces)
