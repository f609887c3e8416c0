"""A table's columns as what they stand for: groups, or numbers."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn

# The columns that need no table, as they come from the centroid sizes.
SIZES: dict[str, Callable[[Array], Array]] = {"size": np.asarray, "log_size": np.log}


@dataclass(frozen=True, eq=False)
class Variable:
    """One value a specimen: a number or, where there are `groups`, an index into them."""

    name: str
    values: Array
    groups: tuple[str, ...] = ()

    @property
    def columns(self) -> Array:
        """(N, C) for a linear model: one indicator a group, or the numbers in standard deviations from their mean."""
        if self.groups:
            return np.eye(len(self.groups))[self.values]
        return ((self.values - self.values.mean()) / self.values.std(ddof=1))[:, None]

    @property
    def counts(self) -> Array:
        return np.bincount(self.values, minlength=len(self.groups))

    @property
    def cells(self) -> list[str] | list[float]:
        return [self.groups[index] for index in self.values] if self.groups else self.values.tolist()

    def individuals(self, owners: Array) -> Array:
        """How many each group has, where `owners` has the individual of each specimen."""
        return np.bincount(np.unique([self.values, owners], axis=1)[0])

    def only(self, rows: Array) -> "Variable":
        """Of groups. Those that these rows lack are dropped."""
        kept, indices = np.unique(self.values[rows], return_inverse=True)
        return Variable(self.name, indices, tuple(self.groups[index] for index in kept))


def as_variable(name: str, cells: Sequence[object], specimens: Sequence[str], as_groups: bool) -> Variable:
    """Text is groups, and so are numbers with only two values, for which the test is the same either way."""
    are_few_dates = isinstance(cells[0], date | np.datetime64) and (as_groups or len(set(cells)) <= 2)
    numbers = None if are_few_dates else numbers_in(cells)
    if numbers is not None:
        if np.isinf(numbers).any():
            raise DldError(f"{name} is infinite for {specimens[int(np.isinf(numbers).argmax())]}", "Correct that cell")
        levels, indices = np.unique(numbers, return_inverse=True)
        groups = [f"{level:.15g}" for level in levels]
        if np.ptp(levels) <= 1e-12 * np.abs(levels).max():
            groups = groups[:1]
        elif len(levels) > 2 and not as_groups:
            return Variable(name, numbers)
    else:
        groups = sorted({str(cell) for cell in cells}, key=lambda group: (group.casefold(), group))
        indices = np.array([groups.index(str(cell)) for cell in cells])
    if len(groups) == 1:
        raise DldError(f"{name} is {groups[0]} for every specimen", "Choose a column that varies")
    variable = Variable(name, indices, tuple(groups))
    _check_groups(variable, specimens)
    return variable


def as_subjects(name: str, cells: Sequence[object]) -> Variable:
    """Every value is a name, even a number."""
    labels = list(map(group_name, cells))
    names, indices = np.unique(labels, return_inverse=True)
    if len(names) == 1:
        raise DldError(f"{name} is {names[0]} for every specimen", "Give --subject the column that names individuals")
    if len(names) == len(cells):
        warn(f"{name} is different for every specimen, so --subject changes nothing. Sides or visits must share it.")
    variable = Variable(name, indices, tuple(names.tolist()))
    _warn_of_spellings(variable)
    return variable


def group_name(cell: object) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def numbers_in(cells: Sequence[Any], or_text: bool = False) -> Array | None:
    """None unless all are numbers, or all dates. A table keeps a column with only two numbers as text."""
    if all(isinstance(cell, date | np.datetime64) for cell in cells):
        return np.array(list(map(in_years, cells)))
    if or_text or all(isinstance(cell, Real) for cell in cells):
        with suppress(TypeError, ValueError):
            return np.array(cells, dtype=float)
    return None


def in_years(day: Any) -> float:
    """A date as a number: 2020.5 is the middle of 2020."""
    seconds = (np.array(day, "datetime64[s]") - np.datetime64("2000-01-01")).astype(float)
    return float(2000 + seconds / (365.2425 * 86400))


def is_missing(cell: object) -> bool:
    if isinstance(cell, Real | date | np.datetime64):
        return bool(cell != cell)
    if type(cell).__name__ in ("NAType", "MaskedConstant"):  # of pandas, and of a masked array
        return True
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _check_groups(variable: Variable, specimens: Sequence[str]) -> None:
    name, groups = variable.name, variable.groups
    if len(groups) == len(specimens):
        cause = f"{name} puts every specimen in a group of one: {listed(groups)}"
        raise DldError(cause, "Choose a column of shared groups, or of plain numbers")
    alone = np.flatnonzero(variable.counts[variable.values] == 1).tolist()
    if alone:
        named = listed([f"{groups[variable.values[row]]} ({specimens[row]})" for row in alone])
        warn(f"{name} has a group of one, whose mean is that specimen: {named}. Check the spelling.")
    _warn_of_spellings(variable)


def _warn_of_spellings(variable: Variable) -> None:
    name, spellings = variable.name, defaultdict(list)
    for group in variable.groups:
        spellings[" ".join(group.casefold().split())].append(group)
    for alike in spellings.values():
        if len(alike) > 1:
            warn(f"{name} has {' and '.join(map(repr, alike))} as separate groups. If they are one, spell them alike.")
