"""What a fit and its scan say about each other, whatever method made the fit."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.fit.estimate import Estimate
from dld_cli.core.fit.judge.uncertainty import posterior_spread
from dld_cli.core.fit.problem import Problem
from dld_cli.core.fit.search.hypotheses import NEAR_GAP, seen_share, surface_gaps
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.shape import Array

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


def explained_gap(problem: Problem, radius: float) -> float:
    """How near to a fit of this radius a scan point must lie to count as explained."""
    return NEAR_GAP * radius + 2 * problem.scan.noise


def gather(problem: Problem, estimate: Estimate, points: Array) -> Evidence:
    scan, pyramid = problem.scan, problem.pyramid
    moved = scan.frame(points)[pyramid.order]
    radius = problem.radius_of(estimate.pose)
    spacing, tolerance = pyramid.full.spacing * radius, explained_gap(problem, radius)

    resolution = scan.at(PROBES)
    places, normals = resolution.places(), resolution.normals()
    distances, rows = (column[:, 0] for column in nearest(moved, places, tiled=True))
    heights = ((places - moved[rows]) * normals).sum(axis=1)
    gaps = np.sqrt(surface_gaps(distances**2, heights**2, spacing))
    explained, near = gaps < tolerance, gaps <= max(3 * tolerance, np.median(gaps))

    sample = slice(None, None, -(-len(moved) // (2 * PROBES)))
    back = nearest(scan.points, moved[sample], tiled=True)[0][:, 0]
    seen, shares = seen_share(back, max(tolerance, scan.widest_gap)), pyramid.full.shares[sample]
    everything = scan.everything[:: -(-len(scan.everything) // (2 * PROBES))]
    return Evidence(
        looseness=float(np.median(np.abs(heights[near]))) / problem.expected_residual(radius),
        unexplained=float(resolution.weights @ ~explained),
        stranded=float(np.quantile(gaps, FARTHEST)) / radius,
        coverage=float(np.average(seen, weights=shares)),
        hanging=float(np.quantile(back, FARTHEST)) / radius,
        outlier_fraction=float(np.mean(nearest(moved, everything, tiled=True)[0] > tolerance + spacing)),
        strain=float(np.linalg.norm(estimate.coefficients) / np.sqrt(max(len(estimate.coefficients), 1))),
        spread=float(
            posterior_spread(problem, problem.state_of(estimate.pose, estimate.coefficients), friction=1).max()
        ),
        points=len(scan.points),
    )
