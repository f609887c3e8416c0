"""Whether a fit can be trusted, judged from the scan and the fit alone."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.fit.estimate import Estimate
from dld_cli.core.fit.hypotheses import seen_share, surface_gaps
from dld_cli.core.fit.problem import Problem
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.shape import Array


@dataclass(frozen=True)
class Evidence:
    """Lengths are in radii of the fitted shape."""

    residual: float
    unexplained: float
    outlier_fraction: float
    coverage: float
    strain: float


def gather(problem: Problem, estimate: Estimate, points: Array) -> Evidence:
    scan, pyramid = problem.scan, problem.pyramid
    moved = scan.frame(points)[pyramid.order]
    radius = estimate.pose.scale * scan.frame.scale / pyramid.frame.scale
    distances, rows = (column[:, 0] for column in nearest(moved, scan.points, tiled=True))
    heights = ((scan.points - moved[rows]) * scan.normals).sum(axis=1) ** 2
    gaps = np.sqrt(surface_gaps(distances ** 2, heights, pyramid.full.spacing * radius)) / radius
    tolerance = 0.08
    seen = seen_share(nearest(scan.points, moved, tiled=True)[0][:, 0], max(tolerance * radius, 1.8 * scan.spacing))
    return Evidence(
        residual=float(np.median(gaps)),
        unexplained=float(scan.areas @ (gaps > tolerance)),
        outlier_fraction=float(np.mean(nearest(moved, scan.everything, tiled=True)[0] > (tolerance + pyramid.full.spacing) * radius)),
        coverage=float(min(seen @ pyramid.full.shares, 1.0)),
        strain=float(np.sqrt(np.mean(estimate.coefficients**2))),
    )


def judge(evidence: Evidence, estimate: Estimate) -> tuple[str, list[str]]:
    reasons = []
    if evidence.unexplained > 0.1:
        reasons.append(f"{evidence.unexplained:.0%} of the scan's surface lies away from the fit")
    if not estimate.converged:
        reasons.append("the fit was still moving when it stopped")
    return "failed" if evidence.unexplained > 0.5 else "doubtful" if reasons else "good", reasons
