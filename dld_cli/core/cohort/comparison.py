"""The shapes that a study compares."""

from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.cohort.design import Design
from dld_cli.core.cohort.predictors import Predictor
from dld_cli.core.cohort.strata import Stratum
from dld_cli.core.cohort.variables import Variable

REACH = 2.0  # standard deviations each way, at which modes and regressions are shown


@dataclass(frozen=True, eq=False)
class Comparison:
    """All are differences from the mean shape.

    `effects` (C, M, D) are what each column of the last term adds. `shapes` are those to look at, by name. `gaps` are
    shapes whose differences are what the map tests: for an interaction, the difference of the differences.
    """

    effects: Array
    shapes: dict[str, Array]
    gaps: Array
    slope: Array | None = None  # of the term's number, for a standard deviation

    @classmethod
    def of_column(cls, column: Variable, effects: Array) -> "Comparison":
        if column.groups:
            return cls(effects, dict(zip(column.groups, effects, strict=True)), effects)
        ends = np.array([-REACH * effects[0], REACH * effects[0]])
        return cls(effects, dict(zip(("low", "high"), ends, strict=True)), ends, effects[0])

    @classmethod
    def of(cls, design: Design, deviations: Array) -> "Comparison":
        last, cells = design.last, design.last.cells
        effects = _effects(design.stratum(last), last, deviations)
        grouped = len(last.factors) - len(last.numbers)
        gaps = effects * 2 ** max(grouped - 1, 0) * (2 * REACH) ** len(last.numbers)
        if len(last.factors) == 1:
            return cls.of_column(last.factors[0], effects)
        if cells is None:
            return replace(cls.of_column(last.as_variable(), effects), gaps=np.concatenate([0 * gaps, gaps]))

        others = design.others
        groups = Predictor((cells,))
        if not last.numbers:
            means = _effects(Stratum([*others, groups], None), groups, deviations)
            return cls(effects, dict(zip(cells.groups, means, strict=True)), gaps)
        means = _effects(Stratum([*others, last, groups], None), groups, deviations)
        slopes = _effects(Stratum([*others, groups, last], None), last, deviations)
        shapes = {
            f"{group}, {end}": mean + sign * REACH * slope
            for group, mean, slope in zip(cells.groups, means, slopes, strict=True)
            for end, sign in (("low", -1), ("high", 1))
        }
        return cls(effects, shapes, gaps, slopes.mean(axis=0))


def _effects(stratum: Stratum, predictor: Predictor, deviations: Array) -> Array:
    """(C, M, D), from (N, D, M)."""
    flat = stratum.effects(predictor) @ stratum.units(deviations.reshape(len(deviations), -1))
    return flat.reshape(-1, *deviations.shape[1:]).swapaxes(1, 2)
