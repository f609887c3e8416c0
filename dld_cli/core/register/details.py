"""A fit point by point: residuals, uncertainty and matches."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.estimate import Estimate
from dld_cli.core.kernels.threads import blocks
from dld_cli.core.kernels.tiles import as_cloud, tile_order
from dld_cli.core.paper.estep.exact import cloud_blocks, gaussian_sums
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.uncertainty import TYPICAL, Solution, Uncertainty, nearest_one
from dld_cli.core.scan.scan import FARTHEST
from dld_cli.core.verdict.evidence import Evidence

UNMATCHED = -1
REACH = 6.0  # σ
LEAST_OMEGA = 1e-3


@dataclass(frozen=True, eq=False)
class Details:
    """Lengths are in the target's units, and target rows are those that the caller gave, missing ones included.

    A match is the nearest point of the other set, or `UNMATCHED` for an unseen model point and for an unexplained or
    missing target point. Its probability is the mixture's, that this model point gave rise to this target point.
    """

    residual: Array  # (M) the distance to the scan's surface
    seen: Array  # (M) whether the scan shows the point
    uncertainty: Array  # (M) the expected distance from the point's true place
    model_match: Array  # (M) a row of the target
    model_probability: Array
    target_match: Array  # (N) a point of the model
    target_probability: Array


def details_of(
    solution: Solution, estimate: Estimate, target: Array, evidence: Evidence, uncertainty: Uncertainty
) -> Details:
    mixture = solution.mixture
    radius = solution.radius
    tolerance = solution.tolerance
    view, pyramid = mixture.view, mixture.pyramid
    moved = solution.output[pyramid.columns]
    unit = view.frame.scale

    distances, rows = nearest_one(view.points, moved, tiled=True)
    heights = ((moved - view.points[rows]) * view.normals[rows]).sum(axis=1)
    # Up to the scan's spacing, a distance along the surface is only the gap between two samples.
    slides = np.maximum(np.sqrt(np.maximum(distances**2 - heights**2, 0)) - view.spacing, 0)
    gaps, _ = nearest_one(view.points, solution.closest, tiled=True)
    seen = ((solution.seen(gaps) > 0.5) & solution.is_shown)[pyramid.columns]
    parts = [uncertainty.at(np.arange(part.start, part.stop)) for part in blocks(len(moved), 1000, 2048)]
    spread = TYPICAL * (np.concatenate(parts) + evidence.rivalry)

    present = np.flatnonzero(np.isfinite(target).all(axis=1))
    places = np.clip(view.frame(target[present]), -FARTHEST, FARTHEST)
    order = tile_order(np.clip(places, -8, 8))
    present = present[order]
    places = places[order]
    variance = max(estimate.sigma * unit, 1e-5) ** 2
    totals = _totals(mixture, moved[pyramid.order], places, variance, evidence.outlier_fraction)

    to_scan, scan_rows = nearest_one(places, moved, tiled=True)
    to_model, model_rows = nearest_one(moved, places)
    explained = to_model <= tolerance + pyramid.full.spacing * radius
    target_match = np.full(len(target), UNMATCHED)
    target_probability = np.zeros(len(target))
    target_match[present] = np.where(explained, model_rows, UNMATCHED)
    target_probability[present] = explained * _share(to_model, variance, totals)
    return Details(
        residual=np.hypot(heights, slides) / unit,
        seen=seen,
        uncertainty=spread[pyramid.columns] * radius / unit,
        model_match=np.where(seen, present[scan_rows], UNMATCHED),
        model_probability=seen * _share(to_scan, variance, totals[scan_rows]),
        target_match=target_match,
        target_probability=target_probability,
    )


def _totals(mixture: Mixture, moved: Array, places: Array, variance: float, outlier_fraction: float) -> Array:
    """The denominator of the matching probabilities at each place."""
    omega = min(max(outlier_fraction, LEAST_OMEGA), 1 - LEAST_OMEGA)
    outliers = mixture.outlier_term(variance, omega, len(moved))
    parts = cloud_blocks(places, np.ones(len(places)))
    _, affinities, _ = gaussian_sums(as_cloud(moved), parts, variance, outliers, REACH * variance**0.5)
    return affinities[: len(places)] + outliers


def _share(distances: Array, variance: float, totals: Array) -> Array:
    return np.minimum(np.exp(-(distances.astype(float) ** 2) / (2 * variance)) / totals, 1.0)
