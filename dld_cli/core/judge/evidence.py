"""What a fit and its scan say about each other, whatever method made the fit."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.geometry.shape import Array
from dld_cli.core.judge.uncertainty import posterior_spread
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.states import SCALE
from dld_cli.core.scan.view import seen_share, surface_gaps
from dld_cli.core.solve.estimate import Estimate
from dld_cli.core.solve.mixture import Mixture
from dld_cli.core.solve.states import state_of

PROBES = 2048
FARTHEST = 0.995  # the quantile that stands for the farthest part: a hand is more than the rest, a stray point less


@dataclass(frozen=True)
class Evidence:
    """Lengths are in radii of the fitted shape, and shares are of surface unless they say otherwise."""

    looseness: float  # the scan's median height above the fit, over what the model and the noise account for
    unexplained: float  # the share of the scan that lies away from the fit
    stranded: float  # how far the farthest part of it lies
    coverage: float  # the share of the fit that lies on the scan
    hanging: float  # how far the farthest part of the fit lies from the scan
    outlier_fraction: float  # the share of the target's points, clutter and all, that lie away from the fit
    strain: float  # the root mean square of the coefficients
    spread: float  # the largest standard deviation of a point's place, even if the seen ones were known
    points: int
    model_points: int
    error_bound: float  # in the target's units


def explained_gap(mixture: Mixture, radius: float) -> float:
    """How near to a fit of this radius a scan point must lie to count as explained."""
    return mixture.tuning.near * radius + 2 * mixture.view.noise


def gather(mixture: Mixture, estimate: Estimate, points: Array) -> Evidence:
    view, pyramid = mixture.view, mixture.pyramid
    moved = view.frame(points)[pyramid.order]
    state = state_of(estimate.pose, estimate.coefficients, pyramid, view)
    radius = float(state[SCALE])
    spacing, tolerance = pyramid.full.spacing * radius, explained_gap(mixture, radius)

    resolution = view.at(PROBES)
    places, normals = resolution.places(), resolution.normals()
    distances, rows = (column[:, 0] for column in nearest(moved, places, tiled=True))
    heights = ((places - moved[rows]) * normals).sum(axis=1)
    gaps = np.sqrt(surface_gaps(distances**2, heights**2, spacing))
    explained, near = gaps < tolerance, gaps <= max(3 * tolerance, np.median(gaps))

    sample = slice(None, None, -(-len(moved) // (2 * PROBES)))
    back = nearest(view.points, moved[sample], tiled=True)[0][:, 0]
    seen, shares = seen_share(back, max(tolerance, view.widest_gap)), pyramid.full.shares[sample]
    everything = view.everything[:: -(-len(view.everything) // (2 * PROBES))]
    spread = posterior_spread(mixture, state, friction=1)
    expected = float(np.hypot(spread, pyramid.residual * np.sqrt(pyramid.dimension)).mean())
    return Evidence(
        looseness=float(np.median(np.abs(heights[near]))) / mixture.expected_residual(radius),
        unexplained=float(resolution.weights @ ~explained),
        stranded=float(np.quantile(gaps, FARTHEST)) / radius,
        coverage=float(np.average(seen, weights=shares)),
        hanging=float(np.quantile(back, FARTHEST)) / radius,
        outlier_fraction=float(np.mean(nearest(moved, everything, tiled=True)[0] > tolerance + spacing)),
        strain=float(np.linalg.norm(estimate.coefficients) / np.sqrt(max(len(estimate.coefficients), 1))),
        spread=float(spread.max()),
        points=len(view.points),
        model_points=len(points),
        error_bound=1.5 * expected * radius / view.frame.scale,
    )
