"""How well shape tells the group of a specimen that was held out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.threads import in_parallel
from dld_cli.core.stats.design import Design
from dld_cli.core.stats.shape_space import scores_by_members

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
    design: Design, stack: Array, rng: np.random.Generator, progress: Callable[[float], None]
) -> Classification | None:
    """Stratified cross-validation on a stack of unit shapes. It needs two groups of more than one individual.

    An individual's rows are held out together.
    """
    cells = design.last.cells
    if cells is None or design.last.numbers:
        return None
    labels = cells.values
    owners = design.owners
    counts = cells.individuals(owners)
    if np.count_nonzero(counts > 1) < 2:
        return None
    rows = np.flatnonzero(counts[labels] > 1)
    folds = np.full(len(labels), UNCLASSIFIED)
    folds[rows] = _folds(labels[rows], owners[rows], rng)
    stratum = design.of_specimens
    given = stratum.basis[:, 1 : stratum.spans[design.last.name].start]
    predicted = np.full(len(labels), UNCLASSIFIED)
    scores_of, done = scores_by_members(stack), list[int]()

    def hold_out(fold: int) -> None:
        known, held = (folds != fold) & (folds != UNCLASSIFIED), folds == fold
        predicted[held] = predict(scores_of(known), given, known, labels[known])[held]
        done.append(fold)
        progress(len(done) / FOLDS)

    in_parallel(hold_out, range(folds.max() + 1))
    confusion = np.zeros((len(counts), len(counts)), dtype=int)
    np.add.at(confusion, (labels[rows], predicted[rows]), 1)
    return Classification(predicted, confusion)


def _folds(labels: Array, owners: Array, rng: np.random.Generator) -> Array:
    _, first, indices = np.unique(owners, return_index=True, return_inverse=True)
    shuffled = rng.permutation(len(first))
    folds = np.empty(len(first), int)
    folds[shuffled[np.argsort(labels[first[shuffled]], kind="stable")]] = np.arange(len(first)) % FOLDS
    return folds[indices]


def predict(scores: Array, given: Array, known: Array, labels: Array) -> Array:
    """A group for every shape. The covariates' effect and the rule come from the `known`, as the `scores` must."""
    covariates = given - given[known].mean(axis=0)
    scores = scores - covariates @ np.linalg.lstsq(covariates[known], scores[known], rcond=1e-7)[0]

    groups, indices, counts = np.unique(labels, return_inverse=True, return_counts=True)
    means = np.eye(len(groups))[indices].T @ scores[known] / counts[:, None]
    covariance = _shrunk_covariance(scores[known] - means[indices], len(labels) - len(groups))
    directions = np.linalg.solve(covariance, means.T)
    return groups[np.argmax(scores @ directions - np.sum(means.T * directions, axis=0) / 2 + np.log(counts), axis=1)]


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
