"""`stats`."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from os.path import exists
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from dld_cli.api.given import PathName, ShapesLike, each_given, given_shapes, is_path, scan_name
from dld_cli.api.specimens import specimens_of
from dld_cli.api.studying import PointNumbers, with_inputs
from dld_cli.core.arguments import as_declared
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.stats.predictors import CROSSED
from dld_cli.core.stats.question import Question
from dld_cli.core.stats.results import Study
from dld_cli.core.stats.study import study_of
from dld_cli.core.stats.variables import SIZES
from dld_cli.core.stats.verdicts import warn_of_verdicts
from dld_cli.io.specimens.beside_shapes import doubted_fits, is_own_table, listed_again, own_columns, unused_fits
from dld_cli.io.specimens.frames import Frame, frame_of
from dld_cli.io.specimens.pairing import has_column
from dld_cli.io.specimens.summaries import acquisitions


@as_declared
def stats(
    shapes: ShapesLike,
    table: Any = None,
    *,
    by: str | None = None,
    names: str | None = None,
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

    `shapes` is an (N, M, D) array, any sequence of shapes, or a folder or stack. `table` is a path, a data frame, a
    mapping of columns or a list of rows. Its rows pair with the shapes by the column or index that has their names,
    which `names` can choose, and otherwise by position. A column is text or categories for groups, or numbers, which
    `groups` can declare to be groups too. A shape whose cell is None or NaN is left out with a `DldWarning`, as is the
    file of a fit that its build did not use. The columns `size` and `log_size` come from the centroid size, unless the
    table has them. `align="parts"` aligns each part by itself, and `part` studies the part of that name alone.

    `by` and `given` may be interactions, as "a*b". Rows with the same value of `subject` are one individual. `map` is
    "normal" or "xyz", and `missing="estimate"` fills rows of NaN. A sheet of shapes may be its own `table`.

    `tree` is a file or Newick text. Shapes with no names then take those of the table's column `name`. `pairs`,
    `sliders` and `links` are files, or arrays that count the points from 1 as the files do. `sliders` may be a list of
    them, and `pairs` may be "auto". `with_` has columns or other shapes, for partial least squares. `values` names an
    array of the shapes' point data, which is tested in place of their shape.
    """
    items = list(each_given(shapes, "shape"))
    paths = list(filter(is_path, items))
    if is_path(table) and is_own_table(paths, table):
        table = None
    block = _texts(with_)
    if table is not None:
        titles = [*filter(None, [by, subject, names]), *given, *block, "name"]
        wanted = [*titles, *(name.strip() for title in titles for name in CROSSED.split(title))]
        table = Path(table) if is_path(table) else frame_of(table, wanted, "the table")
    are_columns = with_ is None or _are_columns(block, table) or (isinstance(with_, list | tuple) and not with_)
    question = Question(
        by=by,
        given=given,
        groups=[*groups, *(table.categorical if isinstance(table, Frame) else ())],
        subject=subject,
        mirror=mirror,
        align=align,
        part=part,
        missing=missing,
        map=map,
        permutations=permutations,
        seed=seed,
        values=values,
        slide=slide,
        with_columns=block if are_columns else [],
    )
    file = table if isinstance(table, Path) else None
    members = given_shapes(items, "shape", faces, in_correspondence=True, arrays=[values] if values else (), table=file)
    own = [member.name for member in members] if paths else [scan_name(item) for item in items]
    del items
    files = listed_again(paths, file) if paths else []
    if table is None:
        titles = [*question.titles, *question.with_columns]
        table = Frame(own_columns(files, members, titles, question.groups, subject), "the table")
    unused, doubtful = unused_fits(files), doubted_fits(files)
    found = specimens_of(members, own, table, question, told=names, unused=unused, needs_names=tree is not None)
    others = None if are_columns else with_
    question = with_inputs(
        question,
        found.everyone,
        found.columns,
        tree=tree,
        pairs=pairs,
        sliders=sliders,
        links=links,
        others=others,
        files=files,
        scan_names=own,
    )
    study = studied(found.members, found.columns, question, progress, rowless=found.rowless, unused=unused)
    if unused or doubtful:
        named = ({one.name for one in found.everyone if one.source in sources} for sources in (doubtful, unused))
        warn_of_verdicts(study, found.cells, *named)
    return replace(study, left_out=[*found.left_out, *study.left_out], name_column=found.name_column)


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


def _texts(block: Any) -> list[str]:
    """`with_` as a list of titles or paths, or else an empty one."""
    is_list = isinstance(block, Collection) and not isinstance(block, str) and getattr(block, "ndim", 1) == 1
    items = list(block) if is_list else [block]
    return items if all(isinstance(item, str) for item in items) else []


def _are_columns(names: Sequence[str], table: Frame | Path | None) -> bool:
    """Text is a column, unless it is no title and there is such a file."""
    if any(name in SIZES or not exists(name) for name in names):
        return True
    if isinstance(table, Path):
        return bool(names) and has_column(table, names)
    return table is not None and any(name in table.columns for name in names)
