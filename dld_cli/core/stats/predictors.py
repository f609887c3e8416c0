"""The terms of a linear model: columns, and their interactions."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import UsageError
from dld_cli.core.stats.variables import SIZES, Variable

CROSSED = re.compile("[*:]")


@dataclass(frozen=True, eq=False)
class Predictor:
    """One column, or the interaction of several."""

    factors: tuple[Variable, ...]

    @property
    def name(self) -> str:
        return ":".join(factor.name for factor in self.factors)

    @property
    def numbers(self) -> list[Variable]:
        return [factor for factor in self.factors if not factor.groups]

    @cached_property
    def cells(self) -> Variable | None:
        """The combinations of its groups that occur."""
        grouped = [factor for factor in self.factors if factor.groups]
        if len(grouped) < 2:
            return grouped[0] if grouped else None
        found, indices = np.unique([factor.values for factor in grouped], axis=1, return_inverse=True)
        labels = (
            ":".join(factor.groups[index] for factor, index in zip(grouped, cell, strict=True)) for cell in found.T
        )
        return Variable(":".join(factor.name for factor in grouped), indices.ravel(), tuple(labels))

    @cached_property
    def columns(self) -> Array:
        """(N, C): the indicator of each cell, times the numbers."""
        columns = np.ones((len(self.factors[0].values), 1)) if self.cells is None else self.cells.columns
        for number in self.numbers:
            columns = columns * number.columns
        return columns

    def as_variable(self) -> Variable:
        """What a specimen is shown by: its cell, or else its number."""
        if len(self.factors) == 1:
            return self.factors[0]
        if self.cells is None:
            return Variable(self.name, self.columns[:, 0])
        return Variable(self.name, self.cells.values, self.cells.groups)


def columns_asked(
    titles: Sequence[str], subject: str | None, known: Collection[str]
) -> tuple[list[list[str]], list[str]]:
    """The columns of each title, and all of them once with the subject's. A `known` one may have a `*` in its title."""
    questions = [_columns_in(title, known) for title in titles]
    names = list(dict.fromkeys(name for own in questions for name in own))
    if subject is None:
        return questions, names
    if subject in (*names, *SIZES, ""):
        cause = f"{subject or 'an empty name'} cannot name the individuals and also be tested"
        raise UsageError(cause, "Name it in --subject alone: the table of results has a row for it")
    return questions, [*names, subject]


def _columns_in(title: str, known: Collection[str]) -> list[str]:
    if title in known:
        return [title]
    names = [name.strip() for name in CROSSED.split(title)]
    if not all(names) or len(set(names)) < len(names):
        raise UsageError(f"{title!r} is no interaction", "Name two different columns, as in --by sex*age")
    return names


def predictors_of(questions: Sequence[Sequence[str]], variables: Mapping[str, Variable]) -> list[Predictor]:
    """Each question's columns and then their interactions, as R expands `a*b`. None comes twice."""
    terms: dict[frozenset[str], tuple[str, ...]] = {}
    for names in questions:
        if names is questions[-1] and frozenset(names) in terms:
            raise UsageError(f"{'*'.join(names)} is part of --given, so nothing is left to test", "Shorten --given")
        for size in range(1, len(names) + 1):
            for chosen in combinations(names, size):
                terms.setdefault(frozenset(chosen), chosen)
    return [Predictor(tuple(variables[name] for name in chosen)) for chosen in terms.values()]
