"""What `stats` is given besides its shapes and its table, from files or from Python, as parts of its question."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.api.given import PathName, ShapesLike, given_shapes, is_path
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.stats.point_numbers import Table, carried_partners, links_in, partners_in, sliders_in
from dld_cli.core.stats.question import Question
from dld_cli.core.stats.variables import group_name, is_missing
from dld_cli.io.specimens.pairing import check_names, matched
from dld_cli.io.specimens.point_lists import read_point_list
from dld_cli.io.specimens.trees import read_tree, tree_in, with_tips_named

PointNumbers = PathName | ArrayLike


def with_inputs(
    question: Question,
    members: list[Shape],
    table: Mapping[str, Iterable[Any]],
    *,
    tree: PathName | None,
    pairs: PointNumbers | None,
    sliders: PointNumbers | Sequence[PointNumbers] | None,
    links: PointNumbers | None,
    others: ShapesLike | None,
) -> Question:
    """`others` are the shapes of `--with`."""
    if not members:
        return question
    count, dimension = members[0].points.shape
    if isinstance(pairs, str) and pairs == "auto":
        question = replace(question, partners=carried_partners(members))
    elif pairs is not None:
        question = replace(question, partners=partners_in(_table(pairs, "pairs"), count))
    if sliders is not None and (tables := [_table(one, "sliders") for one in _each(sliders)]):
        question = replace(question, sliders=sliders_in(tables, count, dimension))
    if links is not None:
        question = replace(question, links=links_in(_table(links, "links"), count))
    if others is not None:
        question = replace(
            question, with_shapes=_by_name(members, given_shapes(others, "other shape", in_correspondence=True))
        )
    if tree is None:
        return question
    read = tree_in(tree, "the tree") if isinstance(tree, str) and tree.rstrip().endswith(";") else read_tree(Path(tree))
    if question.subject is None:
        check_names(members)
        return replace(question, tree=with_tips_named(read, [member.name for member in members], "the shapes"))
    if question.subject not in table:
        return replace(question, tree=read)  # which the study refuses for that column
    species = [group_name(cell) for cell in table[question.subject] if not is_missing(cell)]
    return replace(
        question, tree=with_tips_named(read, species, f"the values of {question.subject}") if species else read
    )


def _table(value: Any, what: str) -> Table:
    return (read_point_list(Path(value)), str(value)) if is_path(value) else (value, f"the {what}")


def _each(sliders: Any) -> list[Any]:
    """One table or path, or a list of those."""
    if not isinstance(sliders, list | tuple):
        return [sliders]
    is_one_table = sliders and not any(
        is_path(one) or isinstance(one, list | tuple) and np.ndim(one[:1]) > 1 for one in sliders
    )
    is_one_table = is_one_table and all(np.shape(one) == np.shape(sliders[0]) in ((), (3,), (1,)) for one in sliders)
    return [sliders] if is_one_table else list(sliders)


def _by_name(members: list[Shape], others: list[Shape]) -> dict[str, Shape]:
    """Shapes with no names of their own pair by their places."""
    check_names(members)
    names = [member.name for member in members]
    if names == [str(index) for index in range(len(names))] or not any(other.name for other in others):
        if len(others) != len(members):
            raise DldError(f"has {len(others)} shapes for {len(members)}", "Give one for each, in their order", "with_")
        return dict(zip(names, others, strict=True))
    check_names(others)
    theirs = {other.name: other for other in others}
    found = matched(names, list(theirs), others[0].source)
    if not found:
        cause = f"pairs with none of the shapes: it is called {others[0].name!r}, and they such as {names[0]!r}"
        raise DldError(cause, "Give both shapes of a specimen one name", others[0].source)
    return {name: theirs[other] for name, other in found.items()}
