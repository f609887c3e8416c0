"""Whether groups differ in how much they vary."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.stats.design import Design
from dld_cli.core.stats.predictors import Predictor
from dld_cli.core.stats.resampling import Resampling, p_values
from dld_cli.core.stats.strata import NEGLIGIBLE, without
from dld_cli.core.stats.welch import null_of_term

FEWEST_MEMBERS = 3  # two lie equally far from their mean


@dataclass(frozen=True)
class Spread:
    """Each group's Procrustes variance: its mean squared distance from what the model expects."""

    variances: dict[str, float]
    p: float | None


def spread_of(design: Design, scores: Array, resampling: Resampling) -> Spread | None:
    """The test is Levene's, on those distances, as in Anderson (2006)."""
    cells = design.last.cells
    if cells is None:
        return None
    basis = design.of_specimens.basis
    squares = np.sum(without(basis, scores) ** 2, axis=1)
    variances = dict(zip(cells.groups, (np.bincount(cells.values, squares) / cells.counts).tolist(), strict=True))
    if design.tree:  # relatives are alike in their distances too
        return Spread(variances, None)
    owners = design.owners
    members = cells.individuals(owners)
    # A small group lies near its own mean, by the leverage of each individual.
    left = 1 - np.vecdot(basis, _summed(basis, owners))
    rows = np.flatnonzero((members[cells.values] >= FEWEST_MEMBERS) & (left > NEGLIGIBLE))
    if len(np.unique(cells.values[rows])) < 2:
        return Spread(variances, None)
    groups = Predictor((cells.only(rows),))
    stratum = Design([groups], design.subject.only(rows) if design.subject else None).stratum(groups)
    if stratum.residual_df < 1 or not stratum.df(groups):
        return Spread(variances, None)
    distances = _jackknifed(np.sqrt(squares[rows] / left[rows]), cells.values[rows], members)
    null = null_of_term(stratum, groups, distances[:, None], resampling)
    return Spread(variances, float(p_values(null[0], null)))


def _jackknifed(distances: Array, labels: Array, members: Array) -> Array:
    """A far specimen draws its group's mean along, and so evens out the distances. This undoes that (O'Brien 1979)."""
    means = (np.bincount(labels, distances) / np.bincount(labels).clip(1))[labels]
    return means + (distances - means) * (members[labels] - 1) / (members[labels] - 2)


def _summed(values: Array, owners: Array) -> Array:
    """For each row, the sum over its owner's rows."""
    sums = np.zeros((owners.max() + 1, values.shape[1]))
    np.add.at(sums, owners, values)
    return sums[owners]
