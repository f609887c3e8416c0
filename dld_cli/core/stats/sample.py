"""The rows that are tested, which are specimens or species, with the terms that describe them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.stats import cautions
from dld_cli.core.stats.alignment import aligned
from dld_cli.core.stats.design import Design
from dld_cli.core.stats.phylogeny import columns_of_species
from dld_cli.core.stats.predictors import Predictor, predictors_of
from dld_cli.core.stats.question import Question
from dld_cli.core.stats.rows import FEWEST_SPECIMENS
from dld_cli.core.stats.shape_space import ShapeSpace
from dld_cli.core.stats.strata import Subjects
from dld_cli.core.stats.tree import Tree
from dld_cli.core.stats.variables import SIZES, Variable, as_subjects, as_variable, numbers_in


@dataclass(frozen=True, eq=False)
class Sample:
    """There is a `design` where a column is in question. `second_block` is for partial least squares."""

    space: ShapeSpace
    given: list[Predictor]
    design: Design | None
    subject: Variable | None
    tree: Tree | None
    second_block: Array | None

    @property
    def predictors(self) -> tuple[Predictor, ...]:
        return self.design.predictors if self.design else tuple(self.given)


def sample_of(space: ShapeSpace, columns: dict[str, list[Any]], terms: list[list[str]], question: Question) -> Sample:
    """`terms` has the columns of each title. On a tree, the specimens of a subject become one row."""
    subject = as_subjects(question.subject, columns[question.subject]) if question.subject else None
    for name in dict.fromkeys([*(name for names in terms for name in names), *question.with_columns]):
        if name not in columns:
            cautions.check_sizes(name, space.sizes, np.sqrt(np.einsum("ndm,ndm->n", *[space.deviations] * 2)))
    second = _second_block(space, columns, question)
    if question.tree and subject:
        species, subject = Subjects(subject), None
        if len(species.variable.groups) < FEWEST_SPECIMENS:
            cause = f"a tree needs at least {FEWEST_SPECIMENS} tips, and {question.subject} has two"
            raise DldError(cause, "Give more species, or leave out --tree")
        tested = {name: columns[name] for names in terms for name in names if name in columns}
        space, columns = space.averaged(species), columns_of_species(tested, species, question.groups)
        second = None if second is None else species.means(second)
    tree = question.tree and question.tree.pruned(space.names)
    variables = {}
    for name in dict.fromkeys(name for names in terms for name in names):
        variables[name] = variable = as_variable(
            name, _cells(name, columns, space), space.names, name in question.groups
        )
        if not variable.groups:
            cautions.warn_of_numbers(variable, space.names, name not in columns, question.subject is not None)
    design = Design(predictors_of(terms, variables), subject, tree) if question.by else None
    if design:
        design.check()
    return Sample(space, predictors_of(terms[: len(question.given)], variables), design, subject, tree, second)


def _cells(name: str, columns: Mapping[str, list[Any]], space: ShapeSpace) -> list[Any]:
    return columns[name] if name in columns else list(SIZES[name](space.sizes).tolist())


def _second_block(space: ShapeSpace, columns: Mapping[str, list[Any]], question: Question) -> Array | None:
    if question.with_shapes is not None:
        shapes = [question.with_shapes[name] for name in space.names]
        return aligned(shapes, Question(mirror=question.mirror, missing=question.missing))[0].scores
    block = []
    for name in question.with_columns:
        cells = _cells(name, columns, space)
        numbers = numbers_in(cells, or_text=True)
        if numbers is None or not np.isfinite(numbers).all():
            raise DldError(f"{name} is not a column of numbers, as --with needs", f"Test groups with --by {name}")
        block.append(numbers)
    return np.column_stack(block) if block else None
