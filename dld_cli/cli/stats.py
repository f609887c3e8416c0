"""`dld stats`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dld_cli.cli.members import noting_warnings
from dld_cli.cli.progress import progress_bar
from dld_cli.cli.show import JsonFlag, show_json
from dld_cli.core.errors import DldError, UsageError


def command(
    shapes: Annotated[list[str], Argument(metavar="SHAPES", help="Files, folders, stacks, or text lists of them.")],
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="A column, an interaction such as sex*age, or size.")
    ] = None,
    table: Annotated[str | None, Option(metavar="FILE", help="A row a specimen, as CSV or .xlsx.")] = None,
    names: Annotated[
        str | None,
        Option(metavar="COLUMN", help="The column of names. By default, the one that pairs with the shapes."),
    ] = None,
    given: Annotated[list[str] | None, Option(metavar="A,B", help="Columns to account for first.")] = None,
    groups: Annotated[list[str] | None, Option(metavar="A,B", help="Columns whose numbers stand for groups.")] = None,
    subject: Annotated[
        str | None, Option(metavar="COLUMN", help="Rows with one value here are one individual: sides or visits.")
    ] = None,
    tree: Annotated[
        str | None, Option(metavar="FILE", help="The shapes are of species on this tree, in Newick or NEXUS.")
    ] = None,
    pairs: Annotated[
        str | None, Option(metavar="FILE|auto", help="The points that mirror each other within one object.")
    ] = None,
    sliders: Annotated[
        list[str] | None, Option(metavar="FILE", help="Semilandmarks: before,slide,after, or points on a surface.")
    ] = None,
    slide: Annotated[
        str | None, Option(metavar="bending|procrustes", help="What sliding makes least. By default, bending.")
    ] = None,
    block: Annotated[
        list[str] | None,
        Option("--with", metavar="A,B|SHAPES", help="Partial least squares, with columns or with other shapes."),
    ] = None,
    values: Annotated[str | None, Option(metavar="NAME", help="Study this array of the fits, not their shape.")] = None,
    links: Annotated[str | None, Option(metavar="FILE", help="Pairs of landmarks to join in pictures.")] = None,
    mirror: Annotated[bool, Option("--mirror", help="The shapes are of both sides: reflect the fewer.")] = False,
    align: Annotated[
        str, Option(metavar="similarity|parts", help="With parts, the pose of a joint is not shape.")
    ] = "similarity",
    part: Annotated[str | None, Option(metavar="NAME", help="Study this part alone.")] = None,
    tested: Annotated[
        str | None, Option("--map", metavar="normal|xyz", help="What the map tests. For surfaces, normal.")
    ] = None,
    missing: Annotated[
        str, Option(metavar="refuse|estimate", help="Refuse a missing point, or estimate it from the other shapes.")
    ] = "refuse",
    permutations: Annotated[int, Option(metavar="N", help="The smallest p is 1 / (N + 1).")] = 999,
    seed: Annotated[int, Option(metavar="S", help="The seed of the permutations and the folds.")] = 0,
    output: Annotated[str | None, Option("--output", "-o", metavar="FOLDER", help="Write tables and meshes.")] = None,
    modes: Annotated[int, Option(metavar="K", help="Write meshes for up to K modes.")] = 20,
    report: Annotated[str | None, Option(metavar="FILE.html", help="Also write a page with the figures.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Test whether shapes differ, and show where.

    Row i must be the same point in every shape. The table needs a column with the names of the shapes.
    Without --by, it gives the components, the sizes and the outliers. Files count points from 1.
    """
    from dld_cli.api.stats import studied
    from dld_cli.api.studying import with_inputs
    from dld_cli.cli.show_study import show_study
    from dld_cli.core.stats.question import Question
    from dld_cli.core.stats.verdicts import warn_of_verdicts
    from dld_cli.io.formats import stem_of
    from dld_cli.io.shapes.members import read_members
    from dld_cli.io.shapes.names import names_by_folder
    from dld_cli.io.specimens.beside_shapes import own_columns
    from dld_cli.io.specimens.pairing import cells_by_name, check_names, open_specimens, paired, with_names
    from dld_cli.io.specimens.summaries import doubtful_fits, usable_fits

    if slide and not sliders:
        raise UsageError("--slide has no points to slide", "Name them with --sliders FILE")
    others = block if block and _are_shapes(block, table) else None
    subject, as_groups = subject and subject.strip(), _titles(groups)
    question = Question(
        by=by and by.strip(),
        given=_titles(given),
        groups=as_groups,
        subject=subject,
        mirror=mirror,
        align=align,
        part=part,
        missing=missing,
        map=tested,
        permutations=permutations,
        seed=seed,
        values=values,
        slide=slide or "bending",
        with_columns=[] if others else _titles(block),
    )
    titles = list(dict.fromkeys([*question.titles, *question.with_columns]))
    _check_usage(question.titles, as_groups, modes, report)
    with noting_warnings() as noted, progress_bar("stats") as progress:
        files, is_own_table = _shape_files(shapes, table)
        named = [*shapes, table, tree, pairs, links, *(sliders or ()), *(others or ())]
        inputs = [*files, *(Path(path) for path in named if path)]
        _check_outputs(output, report, files, inputs)
        if not table and not is_own_table:
            _refuse_columns(titles, subject)
        if names is not None and (not table or is_own_table):
            raise UsageError("--names has no table to pair with the shapes", "Give them a --table of their own")
        specimens = open_specimens(Path(table), titles, subject, names) if table and not is_own_table else None
        by_folder = names_by_folder(files)
        doubtful = set(map(str, doubtful_fits(files)))
        files, unused = usable_fits(files)
        left_out = [by_folder.get(file, stem_of(file)) for file in unused]
        if not files:
            raise DldError("leaves no shapes to study", "Give shapes besides the table and the unused fits", shapes[0])
        members = read_members(files, progress, by_folder, [values] if values else ())
        columns: dict[str, Any] = {}
        check_names(members)
        rowless: list[Any] = []
        everyone, name_column = [*(member.name for member in members), *left_out], None
        if specimens:
            chosen = with_names(specimens[0], everyone, specimens[1], names)
            specimens, name_column = (chosen, specimens[1]), chosen.name_title
            members, columns, rowless = paired(members, *specimens, [*as_groups, subject or ""], left_out)
        elif is_own_table and (titles or subject):
            columns = own_columns(files, members, titles, as_groups, subject)
        try:
            question = with_inputs(
                question,
                members,
                columns,
                tree=tree,
                pairs=pairs,
                sliders=sliders,
                links=links,
                others=others,
                files=files,
            )
            study = studied(members, columns, question, progress, rowless=rowless)
        except DldError as error:
            raise error.about(table or shapes[0]) from None
        if doubtful or left_out:
            cells = cells_by_name(everyone, *specimens, [*as_groups, subject or ""]) if specimens else {}
            warn_of_verdicts(study, cells, {one.name for one in members if one.source in doubtful}, set(left_out))
        del members
        left_out += [*(shape.name for shape in rowless), *study.left_out]
        study = replace(study, left_out=left_out, name_column=name_column)
        record = study.record() | {"warnings": noted}
        progress("writing", 1)
        if output:
            from dld_cli.io.results.study_folder import write_study

            write_study(Path(output), study, modes, record, inputs)
        if report:
            from dld_cli.io.specimens.summaries import origins_of
            from dld_cli.report.study_page import write_study_report

            write_study_report(report, study, noted, origins_of([*files, *unused]))
    if as_json:
        show_json(record | {"output": output, "report": report})
    else:
        show_study(study, record)


def _are_shapes(block: list[str], table: str | None) -> bool:
    """Whether `--with` names files. A title of the table comes first."""
    from dld_cli.core.stats.variables import SIZES
    from dld_cli.io.specimens.pairing import has_column

    paths = [name for name in block if name not in SIZES and os.path.exists(name)]
    return bool(paths) and not (table and has_column(Path(table), paths))


def _titles(options: list[str] | None) -> list[str]:
    return [title.strip() for option in options or [] if option for title in option.split(",")]


def _shape_files(shapes: list[str], table: str | None) -> tuple[list[Path], bool]:
    """The files, and whether they are one sheet that is also the table. Among other files, the table is no shape."""
    from dld_cli.io.shapes import SUMMARY_NAME
    from dld_cli.io.shapes.members import list_members
    from dld_cli.io.specimens.pairing import is_sheet

    others = [path for path in shapes if not table or os.path.realpath(path) != os.path.realpath(table)]
    if not others:
        return [Path(shapes[0])], True
    files = [file for file in list_members(others, table or None) if file.name != SUMMARY_NAME]
    return files, not table and is_sheet(files)


def _refuse_columns(titles: list[str], subject: str | None) -> None:
    from dld_cli.core.stats.predictors import columns_asked
    from dld_cli.core.stats.variables import SIZES

    needed = [name for name in columns_asked(titles, subject, ())[1] if name not in SIZES]
    if needed:
        raise UsageError(f"the column {needed[0]} needs a table", "Give --table FILE")


def _check_usage(titles: list[str], as_groups: list[str], modes: int, report: str | None) -> None:
    from dld_cli.core.stats.predictors import CROSSED

    names = [*titles, *(name.strip() for title in titles for name in CROSSED.split(title))]
    unused = [title for title in as_groups if title not in names]
    if unused:
        raise UsageError(f"--groups names {unused[0]!r}, but --by and --given do not", "Spell it as they do")
    if modes < 0:
        raise UsageError(f"--modes is {modes}", "Give 0 or more")
    if report is not None and Path(report).suffix.lower() not in (".html", ".htm"):
        raise UsageError("is not a name for a web page", "Give --report a file that ends in .html", report)


def _check_outputs(output: str | None, report: str | None, files: list[Path], inputs: list[Path]) -> None:
    from dld_cli.io.files.atomic import check_output
    from dld_cli.io.results.study_folder import check_folder

    if output:
        check_folder(Path(output), files)
    if output and report and Path(output).resolve().is_relative_to(Path(report).resolve()):
        raise UsageError("is both the folder and the report", "Give --report another path", report)
    comes_with_folder = output and report and Path(output).resolve().is_relative_to(Path(report).resolve().parent)
    if report and (Path(report).parent.exists() or not comes_with_folder):
        check_output(report, inputs)
