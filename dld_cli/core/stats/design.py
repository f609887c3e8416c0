"""The linear model, term after term: the rows of its table, what each is tested against, and in which stratum."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.stats.predictors import Predictor
from dld_cli.core.stats.strata import Stratum, Subjects, beyond
from dld_cli.core.stats.tree import Tree
from dld_cli.core.stats.variables import Variable

RESIDUALS = "Residuals"


class AnovaRow(NamedTuple):
    """Of the table. It has a `predictor` unless it comes from the subjects."""

    name: str
    basis: Array  # (N, df), orthonormal, and orthogonal to the intercept and to the rows before it
    error: str | None  # the row that it is tested against
    predictor: Predictor | None = None


class Design:
    """The last predictor is the one in question. There is a `subject` or a `tree`, and never both."""

    def __init__(
        self, predictors: Sequence[Predictor], subject: Variable | None = None, tree: Tree | None = None
    ) -> None:
        self.predictors, self.tree = tuple(predictors), tree
        self.subjects = None if subject is None else Subjects(subject)
        self._within = [one for one in predictors if self._varying(one)]
        between = [place for place, one in enumerate(predictors) if one not in self._within]
        self._between = self.predictors[: max(between, default=-1) + 1]  # those that vary come in by their means
        self._strata = {
            is_within: Stratum(own, self.subjects, is_within, tree)
            for is_within, own in ((False, self._between), (True, self._within))
            if own
        }
        self.rows = self._rows()

    @property
    def last(self) -> Predictor:
        return self.predictors[-1]

    @property
    def others(self) -> list[Predictor]:
        """The terms that are not made of the last one's factors alone."""
        return [one for one in self.predictors if not set(one.factors) <= set(self.last.factors)]

    @property
    def subject(self) -> Variable | None:
        return self.subjects.variable if self.subjects else None

    @cached_property
    def of_specimens(self) -> Stratum:
        """The model with a unit for each specimen, whoever they belong to."""
        return Stratum(self.predictors, None) if self.subjects or self.tree else self.stratum(self.last)

    @property
    def count(self) -> int:
        return len(self.last.columns)

    @property
    def residual_df(self) -> int:
        return self.count - 1 - sum(row.basis.shape[1] for row in self.rows)

    @property
    def owners(self) -> Array:
        """For each specimen, the number of its individual."""
        return self.subject.values if self.subject else np.arange(self.count)

    def whitened(self, values: Array) -> Array:
        """(N, W) values as the rows' bases take them."""
        return self.tree.whitened(values) if self.tree else values

    def stratum(self, predictor: Predictor) -> Stratum:
        return self._strata[predictor in self._within]

    def row(self, name: str | None) -> AnovaRow | None:
        return next((row for row in self.rows if row.name == name), None)

    def of_cells(self) -> "Design":
        """For comparing means: an interaction of groups becomes one column, which also stands for its own factors."""
        if len(self.last.factors) == 1 or self.last.cells is None or self.last.numbers:
            return self
        return Design([*self.others, Predictor((self.last.cells,))], self.subject, self.tree)

    def check(self) -> None:
        """Refuse a question that these specimens cannot answer."""
        if self.row(RESIDUALS):
            raise DldError(f"{RESIDUALS} is the name of a row of the results", "Give that column another title")
        for place, predictor in enumerate(self.predictors):
            self._check_added(predictor, self.predictors[:place])
        for stratum in self._strata.values():
            if stratum.residual_df < 1:
                raise self._too_few(stratum)

    def _varying(self, predictor: Predictor) -> tuple[Variable, ...]:
        """Its factors that vary within subjects."""
        return tuple(factor for factor in predictor.factors if self.subjects and self.subjects.vary_in(factor))

    def _rows(self) -> list[AnovaRow]:
        table = _Table(self.count)
        if self.subjects is None:
            for one in self.predictors:
                table.add(one.name, self.whitened(one.columns), RESIDUALS, one)
            return table.rows
        subject = self.subjects.variable
        for one in self._between:
            means = one.columns - self.subjects.within(one.columns)
            if one in self._within:
                table.add(f"{one.name}, between {subject.name}", means, None)
            else:
                table.add(one.name, means, subject.name, one)
        errors = self._errors(subject)
        table.add(subject.name, subject.columns, next((error.name for error in errors.values()), RESIDUALS))
        for one in self._within:
            table.add(one.name, one.columns, errors[one.name].name, one)
        for error in sorted(dict.fromkeys(errors.values()), key=lambda error: len(error.factors)):
            table.add(error.name, error.columns, RESIDUALS)
        return table.with_known_errors([error.name for error in errors.values()])

    def _errors(self, subject: Variable) -> dict[str, Predictor]:
        """For each term within subjects, the last first, their interaction with its factors that vary."""
        distinct: dict[frozenset[Variable], Predictor] = {}
        errors = {}
        for one in reversed(self._within):
            varying = self._varying(one)
            errors[one.name] = distinct.setdefault(frozenset(varying), Predictor((subject, *varying)))
        return errors

    def _check_added(self, predictor: Predictor, earlier: Sequence[Predictor]) -> None:
        stratum, name, cells = self.stratum(predictor), predictor.name, predictor.cells
        others = [other.name for other in earlier]
        if self.subjects and stratum.is_within:
            others.insert(0, self.subjects.variable.name)
        added = stratum.df(predictor)
        absent = _absent_cells(predictor)
        if added == 0 and absent:
            cause = f"{name} cannot be tested, as no specimen has {listed(absent)}"
            raise DldError(cause, "An interaction needs each group of one column in several groups of the other")
        if added == 0:
            cause = f"{name} is already explained by {' and '.join(others)}, so nothing is left to test"
            raise DldError(cause, "Shorten --given" if len(predictor.factors) == 1 else "Leave the interaction out")
        if absent:
            warn(f"no specimen has {listed(absent)}, so {name} is tested on the other combinations.")
        elif cells and len(predictor.factors) == 1 and added < len(cells.groups) - 1:
            warn(
                f"{name} is partly explained by {' and '.join(others)}, which leaves {added} of its "
                f"{len(cells.groups) - 1} degrees of freedom. Only groups that this leaves apart are compared."
            )

    def _too_few(self, stratum: Stratum) -> DldError:
        tested = self._within if stratum.is_within else self._between
        names = " and ".join(one.name for one in tested)
        if self.subjects is None:
            cause = f"{self.count} specimens are too few to test {names}"
            return DldError(cause, f"Give at least {stratum.basis.shape[1] + 1}, or fewer columns")
        subject = self.subjects.variable
        if stratum.is_within:
            repeated = int(np.count_nonzero(subject.counts > 1))
            cause = f"only {repeated} of {subject.name} has several rows, too few to test {names} within {subject.name}"
            return DldError(cause, f"Give more individuals that differ in {names}, or one row of each")
        cause = f"{subject.name} has {len(subject.groups)} individuals, too few to test {names} between them"
        return DldError(cause, "Each group needs several individuals: more rows of the same ones do not help")


class _Table:
    def __init__(self, count: int) -> None:
        self.rows: list[AnovaRow] = []
        self._basis = np.full((count, 1), count**-0.5)

    def add(self, name: str, columns: Array, error: str | None, predictor: Predictor | None = None) -> None:
        """Unless the rows before it leave it nothing."""
        added = beyond(self._basis, columns)
        if added.shape[1]:
            self.rows.append(AnovaRow(name, added, error, predictor))
            self._basis = np.hstack([self._basis, added])

    def with_known_errors(self, interactions: list[str]) -> list[AnovaRow]:
        """With two rows a subject there is room for only one of its `interactions`, and that one serves for all."""
        known = [row.name for row in self.rows]
        if self._basis.shape[1] < len(self._basis):
            known.append(RESIDUALS)
        spare = next((name for name in (*interactions, RESIDUALS) if name in known), None)
        return [
            row if row.error in (*known, None) else row._replace(error=None if row.error == RESIDUALS else spare)
            for row in self.rows
        ]


def _absent_cells(predictor: Predictor) -> list[str]:
    grouped = [factor for factor in predictor.factors if factor.groups]
    if len(grouped) < 2:
        return []
    present = set(zip(*(factor.cells for factor in grouped), strict=True))
    absent = (cell for cell in product(*(factor.groups for factor in grouped)) if cell not in present)
    return [" with ".join(f"{one.name} {group}" for one, group in zip(grouped, cell, strict=True)) for cell in absent]
