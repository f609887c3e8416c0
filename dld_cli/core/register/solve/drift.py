"""`--refine` where model or scan is no mesh: the points drift with the mixture, tied to their nearest neighbours."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.membrane import Membrane, springs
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
SWEEPS = 8  # each solve starts from the last, so a few keep up with the EM loop


def drift(match: Matcher, state: Array, mixing: Array, plain: Array) -> Array:
    """The (M, D) points in the view's frame, under a membrane that softens as the matches sharpen.

    Away from the scan they return to `plain`, their places without `--refine`.
    """
    mixture, pyramid = match.mixture, match.mixture.pyramid
    shape, membrane = shape_of(pyramid, state), _membrane(pyramid.neighbours)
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
        held = 1 - match.seen + stiffness * TETHER
        quadrics = springs(count * mass * match.seen + held, (count * pull * match.seen - held * field).T)
        relaxed = np.pad(field, ((0, 3 - len(field)), (0, 0))).T.astype(np.float32, order="C")
        membrane.relax(relaxed, quadrics, stiffness / 2, SWEEPS)
        change = relaxed.T[: len(field)] - field + mixture.tuning.fine_momentum * change
        field = field + change
    moved = (turn @ (shape + field)).T + shift
    gaps = nearest(mixture.view.points, moved, tiled=True)[0] / (mixture.tuning.far * state[SCALE])
    return plain + np.exp(-(gaps**2)) * (moved - plain)


def _membrane(neighbours: Array) -> Membrane:
    """Most pairs are each other's neighbours, and so are linked twice."""
    linked = neighbours[:, 1 : LINKS + 1]
    return Membrane(np.column_stack([np.arange(len(linked)).repeat(linked.shape[1]), linked.ravel()]), len(linked))
