"""Specimens with no group: where they lie among the others, which group they are most like, and how like it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.stats.classification import Discriminant, folds_of
from dld_cli.core.stats.design import Design
from dld_cli.core.stats.predictors import Predictor
from dld_cli.core.stats.variables import Variable, group_name, is_missing, numbers_in


@dataclass(frozen=True)
class Prediction:
    """`probability` supposes that it is of one of the groups. `typicality` is the share of their members that lie as
    far from their own group as it does from this one, and is small where it is of none."""

    name: str
    group: str
    probability: float
    typicality: float


@dataclass(frozen=True, eq=False)
class Placed:
    """`scores` are on the study's components. `corrected` are on those without the given effects."""

    names: list[str]
    scores: Array
    corrected: Array | None
    predictions: list[Prediction]


def scores_of_others(rows: Array, known: Array, scores: Array) -> Array:
    """(U, W) rows on the principal components that gave the (N, W) `known` rows these scores."""
    return np.asarray((rows @ known.T) @ scores / np.sum(scores**2, axis=0))


def columns_for(predictors: Sequence[Predictor], cells: Mapping[str, Sequence[Any]], count: int) -> Array:
    """(U, C): the terms' columns for other specimens, less the study's means. An unknown cell is held at the mean."""
    blocks = [np.empty((count, 0))]
    for predictor in predictors:
        own = {factor: [_value(factor, cell) for cell in cells[factor.name]] for factor in predictor.factors}
        block, mean = np.zeros((count, predictor.columns.shape[1])), predictor.columns.mean(axis=0)
        for row in range(count):
            alike = np.ones(len(predictor.columns), bool)
            product = 1.0
            for factor, values in own.items():
                if factor.groups:
                    alike &= factor.values == values[row]
                else:
                    product *= (values[row] - factor.values.mean()) / factor.values.std(ddof=1)
            if alike.any() and np.isfinite(product):
                cell = predictor.cells.columns[alike.argmax()] if predictor.cells else 1
                block[row] = product * cell - mean
        blocks.append(block)
    return np.hstack(blocks)


def _value(factor: Variable, cell: Any) -> float:
    if is_missing(cell):
        return np.nan
    if factor.groups:
        return factor.groups.index(group_name(cell)) if group_name(cell) in factor.groups else np.nan
    numbers = numbers_in([cell])
    return np.nan if numbers is None else float(numbers[0])


def predictions(
    design: Design, scores: Array, others: Array, given: Array, names: Sequence[str], rng: np.random.Generator
) -> list[Prediction]:
    """The last column of `others` is what the components leave of each. `given` has their `columns_for`.

    No distribution is assumed for the typicality: the study's specimens are held out in turn, and measured in the
    same way (Vovk 2015).
    """
    from scipy.special import softmax

    cells, folds = design.last.cells, folds_of(design, rng)
    if cells is None or folds is None:
        return []
    count, labels = len(scores), cells.values
    rows = np.vstack([np.pad(scores, ((0, 0), (0, 1))), others])
    own = np.hstack([np.empty((count, 0)), *(predictor.columns for predictor in design.others)])
    covariates = np.vstack([own - own.mean(axis=0), given])

    def rule(known: Array) -> Discriminant:
        return Discriminant.of(rows, covariates, np.pad(known, (0, len(others))), labels[known])

    chances = softmax(rule(np.ones(count, bool)).evidence()[count:], axis=1)
    best, as_far = chances.argmax(axis=1), np.zeros(len(others))
    for fold in range(folds.max() + 1):
        held, without_them = np.flatnonzero(folds == fold), rule(folds != fold)
        theirs = without_them.distances(held, labels[held])
        as_far += np.sum(theirs[:, None] >= without_them.distances(count + np.arange(len(others)), best), axis=0)
    typicality = (1 + as_far) / (1 + np.count_nonzero(folds >= 0))
    return [
        Prediction(name, cells.groups[group], float(chance), float(typical))
        for name, group, chance, typical in zip(names, best, chances.max(axis=1), typicality, strict=True)
    ]
