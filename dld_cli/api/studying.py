"""What `stats` is given besides its shapes and its table, from files or from Python, as parts of its question."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.api.given import PathName, ShapesLike, each_given, given_shapes, is_path, scan_name
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.stats.point_numbers import Table, carried_partners, links_in, partners_in, sliders_in
from dld_cli.core.stats.question import Question
from dld_cli.core.stats.variables import group_name, is_missing
from dld_cli.io.shapes.labels import read_labels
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
    files: Sequence[Path],
    scan_names: Sequence[str] = (),
) -> Question:
    """`others` are the shapes of `--with`. The first of the members' `files` has the labels of their points.

    `scan_names` are the members' own names, or for fits those of their scans.
    """
    if not members:
        return question
    count, dimension = members[0].points.shape

    def numbers(value: Any, what: str) -> Table:
        if not is_path(value):
            return value, f"the {what}"
        with warnings.catch_warnings(action="ignore"):  # they were given when the shapes were read
            labels = read_labels(files[0], count) if files else ()
        return read_point_list(Path(value), labels), str(value)

    if isinstance(pairs, str) and pairs == "auto":
        question = replace(question, partners=carried_partners(members))
    elif pairs is not None:
        question = replace(question, partners=partners_in(numbers(pairs, "pairs"), count))
    if sliders is not None and (tables := [numbers(one, "sliders") for one in _each(sliders)]):
        question = replace(question, sliders=sliders_in(tables, count, dimension))
    if links is not None:
        question = replace(question, links=links_in(numbers(links, "links"), count))
    if others is not None:
        items = list(each_given(others, "other shape"))
        shapes = given_shapes(items, "other shape", in_correspondence=True)
        theirs = [scan_name(item) for item in items] if len(items) == len(shapes) else []
        question = replace(question, with_shapes=_by_name(members, _in_order(shapes, theirs, scan_names)))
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


def _each(sliders: Any) -> list[Any]:
    """One table or path, or a list of those."""
    if not isinstance(sliders, list | tuple):
        return [sliders]
    with suppress(TypeError, ValueError):
        if np.array(sliders, float).shape[1:] in ((), (1,), (3,)) and sliders:
            return [sliders]
    return list(sliders)


def _in_order(others: list[Shape], theirs: Sequence[str], ours: Sequence[str]) -> list[Shape]:
    """Fits to scans with the same names as ours, in our order."""
    if not all(theirs) or len(set(theirs)) != len(others) or sorted(theirs) != sorted(ours):
        return others
    by_name = dict(zip(theirs, others, strict=True))
    return [by_name[name] for name in ours]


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
