"""The two E-steps that sum Gaussians as they are: over all pairs, or over near ones."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.lanes import WIDTH
from dld_cli.core.kernels.mixture import SMALLEST_OUTLIER_TERM, accumulate
from dld_cli.core.kernels.threads import blocks, in_parallel
from dld_cli.core.kernels.tiles import WEIGHT, as_cloud, table, tile_order
from dld_cli.core.paper.estep.expectation import Expectation

NEGLIGIBLE = 1e-5  # `grid` skips a pair whose matching probability is certainly below this
MOST_BLOCKS = 4  # more would use more cores, but each has sums of its own to clear and add
SMALLEST_BLOCK = 64 * WIDTH


def direct(
    moved: Array, target: Array, variance: float, outlier_term: float, mixing: Array | None = None
) -> Expectation:
    """Every pair."""
    cloud = as_cloud(moved, 1.0 if mixing is None else mixing)
    return _expect(cloud, len(moved), target, variance, outlier_term, np.inf)


def grid(moved: Array, target: Array, variance: float, outlier_term: float, mixing: Array | None = None) -> Expectation:
    """Both sets are sorted into cells, and only cells within a few σ of each other meet."""
    model_order = tile_order(moved)
    target_order = tile_order(target)
    faintest = NEGLIGIBLE * min(max(outlier_term, SMALLEST_OUTLIER_TERM), 1.0)
    reach = float(np.sqrt(-2 * variance * np.log(faintest)))
    cloud = as_cloud(moved[model_order], 1.0 if mixing is None else mixing[model_order])
    found = _expect(cloud, len(moved), target[target_order], variance, outlier_term, reach)
    model_rows = np.argsort(model_order)
    target_rows = np.argsort(target_order)
    return Expectation(
        found.model_mass[model_rows], found.target_mass[target_rows], found.pull[model_rows], found.log_evidence
    )


def cloud_blocks(points: Array, weights: Array) -> list[Array]:
    """A target as the clouds that threads share out."""
    return [as_cloud(points[part], weights[part]) for part in blocks(len(points), MOST_BLOCKS, SMALLEST_BLOCK)]


def gaussian_sums(
    model: Array, parts: list[Array], variance: float, outlier_term: float, reach: float
) -> tuple[Array, Array, float]:
    """`accumulate` over all blocks: the sums in float64, the padded affinities and the weighted squared residual."""

    def block(part: Array) -> tuple[Array, Array, float]:
        sums = table(*model.shape)
        affinity = np.empty(part.shape[1], np.float32)
        residual = accumulate(model, part, float(variance), float(outlier_term), reach, sums, affinity)
        return sums, affinity, residual

    sums, affinities, residuals = zip(*in_parallel(block, parts), strict=True)
    total = sum(sums[1:], sums[0].astype(np.float64))
    return total, np.concatenate(affinities, dtype=np.float64), sum(residuals)


def _expect(model: Array, count: int, target: Array, variance: float, outlier_term: float, reach: float) -> Expectation:
    parts = cloud_blocks(target, np.ones(len(target)))
    sums, affinity, _ = gaussian_sums(model, parts, variance, outlier_term, reach)
    affinity = affinity[: len(target)]
    evidence = affinity + max(outlier_term, SMALLEST_OUTLIER_TERM)
    return Expectation(
        sums[WEIGHT, :count], affinity / evidence, sums[: target.shape[1], :count].T, float(np.log(evidence).sum())
    )
