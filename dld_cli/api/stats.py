"""`stats`."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from dld_cli.api.given import PathName, ShapesLike, each_given, given_shapes, is_path
from dld_cli.api.studying import PointNumbers, with_inputs
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.stats.question import Question
from dld_cli.core.stats.results import Study
from dld_cli.core.stats.study import study_of
from dld_cli.core.stats.variables import SIZES, group_name
from dld_cli.core.stats.verdicts import warn_of_verdicts
from dld_cli.io.specimens.beside_shapes import doubted_fits, listed_again, own_columns, unused_fits
from dld_cli.io.specimens.summaries import acquisitions


def stats(
    shapes: ShapesLike,
    table: Mapping[str, Iterable[Any]] | None = None,
    *,
    by: str | None = None,
    given: Sequence[str] = (),
    groups: Collection[str] = (),
    faces: ArrayLike | None = None,
    mirror: bool = False,
    align: str = "similarity",
    part: str | None = None,
    permutations: int = 999,
    seed: int = 0,
    subject: str | None = None,
    map: str | None = None,
    missing: str = "refuse",
    tree: PathName | None = None,
    pairs: PointNumbers | None = None,
    sliders: PointNumbers | Sequence[PointNumbers] | None = None,
    slide: str = "bending",
    with_: Sequence[str] | ShapesLike | None = None,
    values: str | None = None,
    links: PointNumbers | None = None,
    progress: Callable[[str, float], None] = lambda stage, share: None,
) -> Study:
    """Test whether shape depends on the column `by`, after the columns `given`. Without it, describe the shape space.

    `shapes` is an (N, M, D) array, any sequence of shapes, or a folder or stack. Each column of `table` has one cell a
    shape, in their order: text for groups, or numbers, which `groups` can declare to be groups too. A shape whose cell
    is None or NaN is left out with a `DldWarning`, as is the file of a fit that its build did not use. The columns
    `size` and `log_size` come from the centroid size, unless the table has them. `align="parts"` aligns each part by
    itself, and `part` studies the part of that name alone.

    `by` and `given` may be interactions, as "a*b". Rows with the same value of `subject` are one individual. `map` is
    "normal" or "xyz", and `missing="estimate"` fills rows of NaN. A sheet of shapes may be its own `table`.

    `tree` is a file or Newick text. Shapes with no names then take those of the table's column `name`. `pairs`,
    `sliders` and `links` are files, or arrays that count the points from 1 as the files do. `sliders` may be a list of
    them, and `pairs` may be "auto". `with_` has columns or other shapes, for partial least squares. `values` names an
    array of the shapes' point data, which is tested in place of their shape.
    """
    columns, others = _second_block(with_, () if table is None else list(table))
    question = Question(
        by=by,
        given=_several(given),
        groups=_several(groups),
        subject=subject,
        mirror=mirror,
        align=align,
        part=None if part is None else str(part),
        missing=missing,
        map=map,
        permutations=permutations,
        seed=seed,
        values=values,
        slide=slide,
        with_columns=columns,
    )
    items = list(each_given(shapes, "shape"))
    members = given_shapes(items, "shape", faces, in_correspondence=True, arrays=[values] if values else ())
    paths = list(filter(is_path, items))
    del items
    if table is None:
        table = own_columns(paths, members, [*question.titles, *columns], question.groups, subject) if paths else {}
    unused, doubtful = (unused_fits(paths), doubted_fits(paths)) if paths else (set(), set())
    if unused or doubtful or tree is not None:  # the columns are then read twice
        table = {title: list(table[title]) if isinstance(table[title], Iterator) else table[title] for title in table}
    members = _named(members, table["name"] if tree is not None and "name" in table else None)
    files = listed_again(paths) if paths else []
    question = with_inputs(
        question, members, table, tree=tree, pairs=pairs, sliders=sliders, links=links, others=others, files=files
    )
    study = studied(members, table, question, progress, unused=unused)
    if unused or doubtful:
        names = [member.name for member in members]
        asked = [*(factor.name for factor in study.factors), subject]
        cells = {title: dict(zip(names, table[title], strict=True)) for title in asked if title and title in table}
        named = ({one.name for one in members if one.source in own} for own in (doubtful, unused))
        warn_of_verdicts(study, cells, *named)
    return study


def studied(
    members: list[Shape],
    table: Mapping[str, Iterable[Any]],
    question: Question,
    progress: Callable[[str, float], None],
    *,
    rowless: Sequence[Shape] = (),
    unused: Collection[str] = (),
) -> Study:
    sources = [member.source for member in members]
    made = acquisitions(sources) if all("." in source for source in sources) else {}
    return study_of(members, table, question, rowless=rowless, unused=unused, acquisitions=made, progress=progress)


def _several(names: Collection[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _second_block(block: Any, titles: Collection[str]) -> tuple[list[str], Any]:
    """The columns, or else the shapes. Text is a column, unless it is no title and there is such a file."""
    names = [block] if isinstance(block, str) else block
    is_text = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if block is None or (is_text and any(name in (*titles, *SIZES) or not Path(name).exists() for name in names)):
        return list(names or ()), None
    return [], block


def _named(members: list[Shape], names: Iterable[Any] | None) -> list[Shape]:
    """Those with no name take one of the `names`, or else their place."""
    spare = list(range(len(members)) if names is None else names)
    if len(spare) != len(members):
        raise DldError(f"name has {len(spare)} cells for {len(members)} shapes", "Give one cell a shape")
    return [replace(member, name=member.name or group_name(name)) for member, name in zip(members, spare, strict=True)]
