"""The shapes that a study compares."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product
from math import prod

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.stats.design import Design
from dld_cli.core.stats.predictors import Predictor
from dld_cli.core.stats.strata import Stratum
from dld_cli.core.stats.variables import Variable

REACH = 2.0  # standard deviations each way, at which modes and regressions are shown


@dataclass(frozen=True, eq=False)
class GroupComparison:
    """All are differences from the mean shape.

    `effects` (C, M, D) are what each column of the last term adds. `shapes` are those to look at, by name. `factors`
    are the term's columns.
    """

    effects: Array
    shapes: dict[str, Array]
    factors: tuple[Variable, ...]
    slope: Array | None = None  # of the term's number, for a standard deviation

    @classmethod
    def of_column(cls, column: Variable, effects: Array) -> "GroupComparison":
        if column.groups:
            return cls(effects, dict(zip(column.groups, effects, strict=True)), (column,))
        ends = np.array([-REACH * effects[0], REACH * effects[0]])
        return cls(effects, dict(zip(("low", "high"), ends, strict=True)), (column,), effects[0])

    @classmethod
    def of(cls, design: Design, deviations: Array) -> "GroupComparison":
        last, cells = design.last, design.last.cells
        effects = _effects(design.stratum(last), last, deviations)
        if len(last.factors) == 1:
            return cls.of_column(last.factors[0], effects)
        if cells is None:
            return replace(cls.of_column(last.as_variable(), effects), factors=last.factors)

        others = design.others
        groups = Predictor((cells,))
        if not last.numbers:
            means = _effects(Stratum([*others, groups], None, tree=design.tree), groups, deviations)
            return cls(effects, dict(zip(cells.groups, means, strict=True)), last.factors)
        means = _effects(Stratum([*others, last, groups], None, tree=design.tree), groups, deviations)
        slopes = _effects(Stratum([*others, groups, last], None, tree=design.tree), last, deviations)
        shapes = {
            f"{group}, {end}": mean + sign * REACH * slope
            for group, mean, slope in zip(cells.groups, means, slopes, strict=True)
            for end, sign in (("low", -1), ("high", 1))
        }
        return cls(effects, shapes, last.factors, slopes.mean(axis=0))

    def differences(self) -> Iterator[Array]:
        """(M, D) each: between two groups, or from low to high. For an interaction, the difference of such differences.

        A combination of groups that no specimen has is avoided. Where none can be, it is taken to add nothing.
        """
        grouped = [factor for factor in self.factors if factor.groups]
        span = (2 * REACH) ** (len(self.factors) - len(grouped))
        cells = sorted(set(zip(*(factor.values.tolist() for factor in grouped), strict=True))) or [()]
        effects = dict(zip(cells, self.effects, strict=True))
        pairs = [combinations(range(len(factor.groups)), 2) for factor in grouped]
        boxes = [list(product(*chosen)) for chosen in product(*pairs)]  # the cells of two groups from each column
        complete = [box for box in boxes if all(cell in effects for cell in box)]
        signs = [prod(corner) for corner in product((-1, 1), repeat=len(grouped))]
        for box in complete or boxes:
            difference = np.zeros_like(self.effects[0])
            for sign, cell in zip(signs, box, strict=True):
                difference += sign * effects.get(cell, 0)
            yield span * difference


def _effects(stratum: Stratum, predictor: Predictor, deviations: Array) -> Array:
    """(C, M, D), from (N, D, M)."""
    flat = stratum.effects(predictor) @ stratum.units(deviations.reshape(len(deviations), -1))
    return flat.reshape(-1, *deviations.shape[1:]).swapaxes(1, 2)
