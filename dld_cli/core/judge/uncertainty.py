"""How well the scan pins each of the model's points down."""

import numpy as np

from dld_cli.core.geometry.shape import Array
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.states import SCALE, TRANSLATION, VARIANCE
from dld_cli.core.kernels.threads import blocks
from dld_cli.core.model.pyramid import Pyramid
from dld_cli.core.scan.view import seen_share
from dld_cli.core.solve.linear import jacobian, prior_stiffness, shape_of
from dld_cli.core.solve.mixture import Mixture
from dld_cli.core.solve.states import rotations_of

SAMPLE = 600
INDEPENDENT_POINTS = 30.0  # on the whole shape: misfit is smooth, so neighbouring points repeat one another


def posterior_spread(mixture: Mixture, state: Array, friction: float, *, everywhere: bool = False) -> Array:
    """The root-mean-square distance, in radii, that the posterior over shape and pose lets points move.

    `friction` is how firmly the scan holds a point along its surface: 1 as firmly as across it, 0 not at all.
    The result is for a sample of the points, or with `everywhere` for all, in the pyramid's order.
    """
    view, level, shape = mixture.view, mixture.pyramid.full, shape_of(mixture.pyramid, state)
    sample = np.arange(0, level.size, -(-level.size // SAMPLE))
    moved = (state[SCALE] * rotations_of(state) @ shape[:, sample]).T + state[TRANSLATION:VARIANCE]
    distances, rows = (
        column[:, 0] for column in nearest(view.points, moved[:, : mixture.pyramid.dimension], tiled=True)
    )
    seen = seen_share(distances, max(mixture.tuning.near * state[SCALE], view.widest_gap))
    columns = jacobian(mixture.pyramid, shape, sample) * np.sqrt(
        seen * level.shares[sample] / level.shares[sample].sum()
    )
    across = np.einsum("kdm,md->km", columns, view.normals[rows] @ rotations_of(state)[: mixture.pyramid.dimension])
    weighted = np.hstack([np.sqrt(1 - friction) * across, np.sqrt(friction) * columns.reshape(len(columns), -1)])
    precision = (
        min(INDEPENDENT_POINTS, len(view.points)) * (state[SCALE] / mixture.expected_residual(state[SCALE])) ** 2
    )
    root = np.linalg.inv(np.linalg.cholesky(precision * weighted @ weighted.T + np.diag(prior_stiffness(mixture))))

    def at(columns: Array) -> Array:
        whitened = root @ jacobian(mixture.pyramid, shape, columns).reshape(len(root), -1)
        return np.sqrt((whitened**2).reshape(-1, len(columns)).sum(axis=0))

    if not everywhere:
        return at(sample)
    return np.concatenate([at(np.arange(part.start, part.stop)) for part in blocks(level.size, 1000, 2048)])


def beyond_span(pyramid: Pyramid) -> Array:
    """How far each point of a new shape lies from the model's span: it is largest where the weak modes are."""
    level = pyramid.full
    squares = (level.vectors[1 + pyramid.modes // 2 :] ** 2).reshape(-1, 3, level.basis.shape[1]).sum(axis=1)
    profile = (squares / squares.sum(axis=1, keepdims=True)).sum(axis=0)[: level.size] + 1e-30
    return pyramid.residual * np.sqrt(pyramid.dimension * profile / profile.mean())
