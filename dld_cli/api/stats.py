"""`stats`."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from dld_cli.api.given import ShapesLike, each_given, given_shapes, is_path
from dld_cli.core.stats.results import Study
from dld_cli.core.stats.study import check_question, study_of
from dld_cli.core.stats.verdicts import warn_of_verdicts
from dld_cli.io.specimens.beside_shapes import doubted_fits, own_columns, unused_fits
from dld_cli.io.specimens.summaries import acquisitions


def stats(
    shapes: ShapesLike,
    table: Mapping[str, Iterable[Any]] | None = None,
    *,
    by: str,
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
    progress: Callable[[str, float], None] = lambda stage, share: None,
) -> Study:
    """Test whether shape depends on the column `by`, after the columns `given`.

    `shapes` is an (N, M, D) array, any sequence of shapes, or a folder or stack. Each column of `table` has one cell a
    shape, in their order: text for groups, or numbers, which `groups` can declare to be groups too. A shape whose cell
    is None or NaN is left out with a `DldWarning`, as is the file of a fit that its build did not use. The columns
    `size` and `log_size` come from the centroid size, unless the table has them. `align="parts"` aligns each part by
    itself, and `part` studies the part of that name alone.

    `by` and `given` may be interactions, as "a*b". Rows with the same value of `subject` are one individual. `map` is
    "normal" or "xyz", and `missing="estimate"` fills rows of NaN. A sheet of shapes may be its own `table`.
    """
    titles = [*([given] if isinstance(given, str) else given), by]
    groups = [groups] if isinstance(groups, str) else groups
    check_question(titles, permutations, seed, align, map, missing)
    items = list(each_given(shapes, "shape"))
    members = given_shapes(items, "shape", faces, in_correspondence=True)
    paths = list(filter(is_path, items))
    del items
    if table is None:
        table = own_columns(paths, members, titles, groups, subject) if paths else {}
    sources = [member.source for member in members]
    unused, doubtful = (unused_fits(paths), doubted_fits(paths)) if paths else (set(), set())
    if unused or doubtful:  # the columns are then read twice
        table = {title: list(table[title]) if isinstance(table[title], Iterator) else table[title] for title in table}
    study = study_of(
        members,
        table,
        titles,
        unused=unused,
        acquisitions=acquisitions(sources) if all("." in source for source in sources) else {},
        groups=groups,
        mirror=mirror,
        align=align,
        part=part,
        permutations=permutations,
        seed=seed,
        subject=subject,
        map=map,
        missing=missing,
        progress=progress,
    )
    if unused or doubtful:
        names = [member.name for member in members]
        asked = [*(factor.name for factor in study.factors), subject]
        columns = {title: dict(zip(names, table[title], strict=True)) for title in asked if title and title in table}
        named = ({one.name for one in members if one.source in own} for own in (doubtful, unused))
        warn_of_verdicts(study, columns, *named)
    return study
