"""`--refine` where model or scan is no mesh: the points drift with the mixture, tied to their nearest neighbours."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.states import SCALE, TRANSLATION
from dld_cli.core.register.solve.linear import shape_of
from dld_cli.core.register.solve.matching import Matcher
from dld_cli.core.register.solve.settling import heights_under, is_coarser
from dld_cli.core.register.solve.states import rotations_of

ITERATIONS = 24
STIFFNESS = (30.0, 1.0, 0.3)  # first, last, and last where each point has several of the scan's; softer follows noise
LINKS = 6  # neighbours that each point is tied to
TETHER = 0.003  # ties the field to zero where it has no matches, so that the system is never singular
SOLVER_STEPS = 8  # each solve starts from the last, so a few steps keep up with the EM loop


def drift(match: Matcher, state: Array, mixing: Array, plain: Array) -> Array:
    """The (M, D) points in the view's frame, under a membrane that softens as the matches sharpen.

    Away from the scan they return to `plain`, their places without `--refine`.
    """
    mixture, pyramid = match.mixture, match.mixture.pyramid
    shape, membrane = shape_of(pyramid, state), Membrane(pyramid.neighbours)
    turn, shift = state[SCALE] * rotations_of(state)[: pyramid.dimension], state[TRANSLATION:][: pyramid.dimension]
    field = change = np.zeros_like(shape)
    on_planes = is_coarser(mixture, state)  # the mixture would pull such a model inside every curve
    for stiffness in np.geomspace(STIFFNESS[0], STIFFNESS[1 + on_planes], mixture.bounds.capped(ITERATIONS)):
        if on_planes:
            heights, normals, over = heights_under(mixture.view, (turn @ (shape + field)).T + shift)
            mass = over / max(over.sum(), 1)
            pull = mass * heights * (normals @ turn).T / state[SCALE] ** 2
        else:
            mass, pull, state, mixing, _ = match(shape + field, state, mixing)
        count = 1 / (mass @ mass + 1e-12)
        weights, loads = count * mass * match.seen + 1 - match.seen, count * (pull + mass * field) * match.seen
        change = membrane.solve(weights, loads, stiffness, field) - field + mixture.tuning.fine_momentum * change
        field = field + change
    moved = (turn @ (shape + field)).T + shift
    gaps = nearest(mixture.view.points, moved, tiled=True)[0] / (mixture.tuning.far * state[SCALE])
    return plain + np.exp(-(gaps**2)) * (moved - plain)


class Membrane:
    """The Laplacian of the neighbour graph."""

    def __init__(self, neighbours: Array) -> None:
        from scipy import sparse  # slow to import, and only `--refine` needs it

        count, linked = len(neighbours), neighbours[:, 1 : LINKS + 1]
        rows = np.repeat(np.arange(count), linked.shape[1])
        links = sparse.csr_array((np.full(linked.size, 0.5), (rows, linked.ravel())), (count, count))
        links = links + links.T
        self.diagonal = links.sum(axis=1) + TETHER
        self.laplacian = (sparse.diags_array(self.diagonal) - links).tocsr()

    def solve(self, weights: Array, loads: Array, stiffness: float, field: Array) -> Array:
        """Improve the (3, M) `field` towards (W + stiffness · L) field = loads, by conjugate gradients."""

        def apply(values: Array) -> Array:
            return weights * values + stiffness * (self.laplacian @ values.T).T

        scaling = 1 / (weights + stiffness * self.diagonal)
        residual = loads - apply(field)
        direction, previous = np.zeros_like(field), 1.0
        for _ in range(SOLVER_STEPS):
            energy = np.vdot(residual, scaling * residual)
            if energy < 1e-30:
                break
            direction, previous = scaling * residual + energy / previous * direction, energy
            response = apply(direction)
            length = energy / np.vdot(direction, response)
            field, residual = field + length * direction, residual - length * response
        return field
