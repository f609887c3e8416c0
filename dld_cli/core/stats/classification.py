"""How well shape tells the group of a specimen that was held out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.threads import in_parallel
from dld_cli.core.stats.design import Design
from dld_cli.core.stats.shape_space import ShapeSpace

FOLDS = 10
UNCLASSIFIED = -1
LEAST_SHRINKAGE = 1e-6


@dataclass(frozen=True, eq=False)
class Classification:
    """`predicted` is each specimen's group, or `UNCLASSIFIED`. `confusion` has a row for each true group."""

    predicted: Array
    confusion: Array

    @property
    def accuracy(self) -> float:
        return float(np.trace(self.confusion) / self.confusion.sum())

    @property
    def chance(self) -> float:
        """The accuracy to expect if the same predictions were dealt out at random."""
        return float(self.confusion.sum(axis=0) @ self.confusion.sum(axis=1) / self.confusion.sum() ** 2)

    @property
    def majority(self) -> float:
        """The accuracy of always naming the largest group."""
        return float(self.confusion.sum(axis=1).max() / self.confusion.sum())


def classify(
    design: Design, space: ShapeSpace, rng: np.random.Generator, progress: Callable[[float], None]
) -> Classification | None:
    """By stratified cross-validation."""
    cells, folds = design.last.cells, folds_of(design, rng)
    if cells is None or folds is None:
        return None
    labels, rows = cells.values, folds != UNCLASSIFIED
    stratum = design.of_specimens
    given = stratum.basis[:, 1 : stratum.spans[design.last.name].start]
    predicted = np.full(len(labels), UNCLASSIFIED)
    scores_of, done = space.scores_by_members(), list[int]()

    def hold_out(fold: int) -> None:
        known, held = (folds != fold) & (folds != UNCLASSIFIED), folds == fold
        predicted[held] = predict(scores_of(known), given, known, labels[known])[held]
        done.append(fold)
        progress(len(done) / FOLDS)

    in_parallel(hold_out, range(folds.max() + 1))
    confusion = np.zeros((len(cells.groups), len(cells.groups)), dtype=int)
    np.add.at(confusion, (labels[rows], predicted[rows]), 1)
    return Classification(predicted, confusion)


def folds_of(design: Design, rng: np.random.Generator) -> Array | None:
    """Each row's fold, which all of an individual's share. It takes two groups of more than one individual."""
    cells = design.last.cells
    if cells is None or design.last.numbers:
        return None
    counts = cells.individuals(design.owners)
    if np.count_nonzero(counts > 1) < 2:
        return None
    rows = np.flatnonzero(counts[cells.values] > 1)
    _, first, indices = np.unique(design.owners[rows], return_index=True, return_inverse=True)
    shuffled = rng.permutation(len(first))
    dealt, folds = np.empty(len(first), int), np.full(design.count, UNCLASSIFIED)
    dealt[shuffled[np.argsort(cells.values[rows][first[shuffled]], kind="stable")]] = np.arange(len(first)) % FOLDS
    folds[rows] = dealt[indices]
    return folds


@dataclass(frozen=True, eq=False)
class Discriminant:
    """Linear discriminant analysis. `rows` are without the covariates' effect. `groups` are those that it knows."""

    rows: Array
    groups: Array
    counts: Array
    means: Array
    covariance: Array

    @classmethod
    def of(cls, scores: Array, given: Array, known: Array, labels: Array) -> "Discriminant":
        """The covariates' effect and the rule come from the `known` rows, which have these labels."""
        covariates = given - given[known].mean(axis=0)
        rows = scores - covariates @ np.linalg.lstsq(covariates[known], scores[known], rcond=1e-7)[0]
        groups, indices, counts = np.unique(labels, return_inverse=True, return_counts=True)
        means = np.eye(len(groups))[indices].T @ rows[known] / counts[:, None]
        covariance = _shrunk_covariance(rows[known] - means[indices], len(labels) - len(groups))
        return cls(rows, groups, counts, means, covariance)

    def evidence(self) -> Array:
        """(N, G): the logarithm of each group's probability, but for a constant in each row."""
        directions = np.linalg.solve(self.covariance, self.means.T)
        return self.rows @ directions - np.sum(self.means.T * directions, axis=0) / 2 + np.log(self.counts)

    def distances(self, rows: Array, labels: Array) -> Array:
        """The squared Mahalanobis distances of these rows from these groups."""
        gaps = self.rows[rows] - self.means[np.searchsorted(self.groups, labels)]
        return np.vecdot(gaps, np.linalg.solve(self.covariance, gaps.T).T)


def predict(scores: Array, given: Array, known: Array, labels: Array) -> Array:
    """A group for every shape, from the `known` alone, as the `scores` must be."""
    rule = Discriminant.of(scores, given, known, labels)
    return rule.groups[rule.evidence().argmax(axis=1)]


def _shrunk_covariance(residuals: Array, df: int) -> Array:
    """Drawn towards a sphere by the oracle approximating rule of Chen et al. (2010), which leaves nothing to tune."""
    width = residuals.shape[1]
    covariance = residuals.T @ residuals / max(df, 1)
    trace, squares = np.trace(covariance), np.sum(covariance**2)
    unevenness = squares - trace**2 / max(width, 1)
    if width < 2 or unevenness <= 0:
        return np.eye(width) * max(trace / max(width, 1), np.finfo(np.float32).tiny)
    share = ((1 - 2 / width) * squares + trace**2) / ((df + 1 - 2 / width) * unevenness)
    share = np.clip(share, LEAST_SHRINKAGE, 1)
    return (1 - share) * covariance + share * trace / width * np.eye(width)
