"""From shapes in correspondence to their principal components."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, UsageError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import ALIGNMENTS
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.model.anatomy import Anatomy
from dld_cli.core.model.checks import check_members, usual_faces
from dld_cli.core.model.copies import warn_of_copies
from dld_cli.core.model.odd_shapes import warn_of_odd_shapes
from dld_cli.core.model.pairs import usual_pairs
from dld_cli.core.model.part_alignment import in_mean_pose, usual_parts
from dld_cli.core.model.procrustes import align_in_place
from dld_cli.core.model.shape_model import WEAKEST_MODE, Model
from dld_cli.core.model.sides import one_side
from dld_cli.core.model.sizes import centroid_size

TRAINING_ALIGNMENTS = (*ALIGNMENTS, "parts")
# Shapes that differ by less than this share of their size are copies, up to the precision of a float32 file.
SMALLEST_DIFFERENCE = 2e-7
BLOCK = 384  # coordinates that are turned into modes at a time


def train(
    members: list[Shape],
    *,
    modes: int | None = None,
    variance: float | None = None,
    align: str,
    mirror: bool,
    missing: str,
) -> Model:
    """The options are those of `dld train`. A shape that seems odd is named in a warning, and still used."""
    check_options(modes, variance, align, missing)
    with serial_blas():
        anatomy = Anatomy(pairs=usual_pairs(members))
        members = with_missing_points(members, mirror, missing)
        if align == "parts":
            members = in_mean_pose(members)
            align = "similarity"
        members = one_side(members, mirror)
        warn_of_odd_shapes(members, align)
        warn_of_copies(members)
        return replace(principal_model(members, modes, variance, align), anatomy=anatomy)


def principal_model(members: Sequence[Shape], modes: int | None, variance: float | None, align: str) -> Model:
    """It makes one copy of the points, which becomes the modes."""
    if align == "parts":
        members = in_mean_pose(list(members))
    stack = np.fromiter((member.points for member in members), (float, members[0].points.shape), len(members))
    sizes = np.array([centroid_size(points) for points in stack])
    if align != "none":
        align_in_place(stack, scaling=align != "rigid")
    mean = stack.mean(axis=0)
    stack -= mean
    deviations = stack.reshape(len(stack), -1)

    variances, directions = _spectrum(deviations)
    if variances[0] <= (SMALLEST_DIFFERENCE * np.linalg.norm(mean - mean.mean(axis=0))) ** 2:
        raise DldError(
            "the training shapes are identical once aligned, so there is no variation to learn",
            "Give shapes that differ",
            members[0].source,
        )
    kept = _count_kept(variances, len(members), modes, variance)
    basis, scores = _components(deviations, directions[:, :kept], variances[:kept])
    return Model(
        mean=mean,
        modes=basis.reshape(kept, *mean.shape),
        variances=variances[:kept],
        scores=scores,
        faces=usual_faces(members),
        discarded_variance=float(variances[kept:].sum()),
        parts=usual_parts(members),
        sizes=sizes,
    )


def _spectrum(deviations: Array) -> tuple[Array, Array]:
    """Falling variances and their directions among the shapes, (B, rank), through the smaller Gram matrix."""
    count, width = deviations.shape
    if count <= width:
        values, vectors = np.linalg.eigh(deviations @ deviations.T)
        values, vectors = values[::-1], vectors[:, ::-1]
    else:
        vectors, singular, _ = np.linalg.svd(deviations, full_matrices=False)
        values = singular**2
    return np.maximum(values[: count - 1], 0) / (count - 1), vectors


def _components(deviations: Array, directions: Array, variances: Array) -> tuple[Array, Array]:
    """Orthonormal modes (K, M·D), each with its largest entry positive, and the scores (B, K).

    The modes overwrite the `deviations`.
    """
    basis = _mixed_in_place((directions / np.sqrt(variances * (len(deviations) - 1))).T, deviations)
    # Weak modes come out of the Gram matrix slightly skew; one Cholesky step squares them up.
    basis = _mixed_in_place(np.linalg.inv(np.linalg.cholesky(basis @ basis.T)), basis)
    signs = np.sign([mode[np.abs(mode).argmax()] for mode in basis])
    basis *= signs[:, None]
    return basis, directions * signs * np.sqrt(len(deviations) - 1)


def _mixed_in_place(mixing: Array, rows: Array) -> Array:
    """`mixing @ rows`, written over the rows. Where it is much smaller it is a new array, so that they can be freed."""
    if 2 * len(mixing) < len(rows):
        return mixing @ rows
    for first in range(0, rows.shape[1], BLOCK):
        rows[: len(mixing), first : first + BLOCK] = mixing @ rows[:, first : first + BLOCK]
    return rows[: len(mixing)]


def _count_kept(variances: Array, shape_count: int, modes: int | None, variance: float | None) -> int:
    supported = int(np.count_nonzero(variances > WEAKEST_MODE * variances[0]))
    if variance is not None:
        return min(supported, int(np.searchsorted(np.cumsum(variances), variance * variances.sum())) + 1)
    if modes is not None and modes > supported:
        warn(f"{modes} modes were asked for, but {shape_count} shapes support only {supported}; keeping {supported}.")
    return min(supported, modes or supported)


def with_missing_points(members: list[Shape], mirror: bool, missing: str) -> list[Shape]:
    """The checked shapes. A missing point is refused, or estimated from the others."""
    check_members(members, gaps=missing == "estimate")
    if missing != "estimate":
        return members
    from dld_cli.core.model.gaps import with_gaps_filled  # and with it numba

    return with_gaps_filled(members, mirror, lambda others: principal_model(others, None, None, "similarity"))


def check_options(modes: int | None, variance: float | None, align: str, missing: str = "refuse") -> None:
    if modes is not None and variance is not None:
        raise UsageError("--modes and --variance both limit the modes", "Give only one of them")
    if modes is not None and modes < 1:
        raise UsageError(f"--modes is {modes}", "Give 1 or more")
    if variance is not None and not 0 < variance <= 1:
        raise UsageError(f"--variance is {variance}", "Give a share above 0 and up to 1, such as 0.95")
    if align not in TRAINING_ALIGNMENTS:
        raise UsageError(f"--align is {align!r}", f"Choose from {', '.join(TRAINING_ALIGNMENTS)}")
    if missing not in ("refuse", "estimate"):
        raise UsageError(f"--missing is {missing!r}", "Choose from refuse, estimate")
