"""`dld stats`."""

import os
from collections.abc import Sequence
from dataclasses import astuple, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from dld_cli.cli.members import noting_warnings
from dld_cli.cli.progress import progress_bar
from dld_cli.cli.show import JsonFlag, printable, say, show_json
from dld_cli.core.errors import DldError, UsageError

if TYPE_CHECKING:
    from dld_cli.core.stats.results import Study

MOST_SHOWN_GROUPS = 8  # beyond this, the pairs and the confusion table are too long for a terminal


def command(
    shapes: Annotated[list[str], Argument(metavar="SHAPES", help="Files, folders, stacks, or text lists of them.")],
    by: Annotated[str, Option(metavar="COLUMN", help="A column, an interaction such as sex*age, or size.")],
    table: Annotated[str | None, Option(metavar="FILE", help="A row a specimen, as CSV or .xlsx.")] = None,
    given: Annotated[list[str] | None, Option(metavar="A,B", help="Columns to account for first.")] = None,
    groups: Annotated[list[str] | None, Option(metavar="A,B", help="Columns whose numbers stand for groups.")] = None,
    subject: Annotated[
        str | None, Option(metavar="COLUMN", help="Rows with one value here are one individual: sides or visits.")
    ] = None,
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
    """Test whether shapes differ by group, size or any other column, and show where.

    Row i must be the same point in every shape. The table's first column, or the one called name, names the shapes.
    """
    from dld_cli.api.stats import stats
    from dld_cli.core.stats.study import check_question
    from dld_cli.core.stats.verdicts import warn_of_verdicts
    from dld_cli.io.formats import stem_of
    from dld_cli.io.shapes.members import read_members
    from dld_cli.io.shapes.names import names_by_folder
    from dld_cli.io.specimens.beside_shapes import own_columns
    from dld_cli.io.specimens.pairing import cells_by_name, check_names, open_specimens, paired
    from dld_cli.io.specimens.summaries import doubtful_fits, usable_fits

    titles = [*_titles(given), by.strip()]
    as_groups = _titles(groups)
    subject = subject and subject.strip()
    check_question(titles, permutations, seed, align, tested, missing)
    _check_usage(titles, as_groups, modes, report)
    with noting_warnings() as noted, progress_bar("stats") as progress:
        files, is_own_table = _shape_files(shapes, table)
        inputs = [*map(Path, shapes), *files, *([Path(table)] if table else [])]
        _check_outputs(output, report, files, inputs)
        if not table and not is_own_table:
            _refuse_columns(titles, subject)
        specimens = open_specimens(Path(table), titles, subject) if table and not is_own_table else None
        names = names_by_folder(files)
        doubtful = set(map(str, doubtful_fits(files)))
        files, unused = usable_fits(files)
        left_out = [names.get(file, stem_of(file)) for file in unused]
        if not files:
            raise DldError("leaves no shapes to study", "Give shapes besides the table and the unused fits", shapes[0])
        members = read_members(files, progress, names)
        columns: dict[str, Any] = {}
        check_names(members)
        rowless: list[str] = []
        if specimens:
            members, columns, rowless = paired(members, *specimens, [*as_groups, subject or ""], left_out)
        elif is_own_table:
            columns = own_columns(files, members, titles, as_groups, subject)
        try:
            question: dict[str, Any] = {"mirror": mirror, "permutations": permutations, "seed": seed}
            question |= {"align": align, "part": part, "subject": subject, "map": tested, "missing": missing}
            study = stats(
                members, columns, by=titles[-1], given=titles[:-1], groups=as_groups, progress=progress, **question
            )
        except DldError as error:
            raise error.about(table or shapes[0]) from None
        if doubtful or left_out:
            everyone = [*(member.name for member in members), *left_out]
            cells = cells_by_name(everyone, *specimens, [*as_groups, subject or ""]) if specimens else {}
            warn_of_verdicts(study, cells, {one.name for one in members if one.source in doubtful}, set(left_out))
        del members
        study = replace(study, left_out=[*left_out, *rowless, *study.left_out])
        record = study.record() | {"warnings": noted}
        progress("writing", 1)
        if output:
            from dld_cli.io.results.study_folder import write_study

            write_study(Path(output), study, modes, record, inputs)
        if report:
            from dld_cli.report.study_page import write_study_report

            write_study_report(report, study, noted)
    if as_json:
        show_json(record | {"output": output, "report": report})
    else:
        _show(study)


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


def _show(study: "Study") -> None:
    record = study.record()
    groups = study.by.groups
    sorting = study.classification
    points, dimension = study.mean.shape
    reflected = f", {len(record['mirrored'])} of them reflected" if record["mirrored"] else ""
    specimens = f"{study.specimens} specimens" + (f" of {record['subjects']} individuals" if study.subject else "")
    say(f"{specimens}{reflected}; {points} points in {dimension}-D; {study.permutations} permutations")
    if study.part is not None:
        say(f"the part {printable(study.part)} alone")
    elif study.align == "parts":
        say("each part is aligned by itself")
    _show_table(["term", "df", "SS", "MS", "Rsq", "F", "Z", "p"], [astuple(term) for term in study.anova])
    if study.subject:
        say(f"{study.by.name} is tested against {study.error_term}")
    if study.pairs and len(groups) <= MOST_SHOWN_GROUPS:
        rows = [(f"{pair.first} - {pair.second}", pair.distance, pair.p, pair.p_adjusted) for pair in study.pairs]
        _show_table(["pair", "distance", "p", "adjusted p"], rows)
    if sorting and len(groups) <= MOST_SHOWN_GROUPS:
        counts = zip(groups, sorting.confusion.tolist(), strict=True)
        _show_table(["true \\ predicted", *groups], [(group, *row) for group, row in counts])
    say()
    if len(groups) > MOST_SHOWN_GROUPS:
        say(f"{len(groups)} groups: -o and --report give the pairs and the confusion table")
    if study.spread and len(groups) <= MOST_SHOWN_GROUPS:
        variances = ", ".join(f"{group} {variance:.3g}" for group, variance in study.spread.items())
        say(f"spread, as Procrustes variance: {variances}" + (f"; p {study.spread_p:.3g}" if study.spread_p else ""))
    if sorting:
        baselines = f"chance {sorting.chance:.1%}, largest group {sorting.majority:.1%}"
        say(f"cross-validated accuracy {sorting.accuracy:.1%}; {baselines}")
    how = " along their normals" if study.map.tested == "normal" else ""
    say(f"{record['significant_points']} of {points} points differ{how} at p <= 0.05, corrected over all points")


def _show_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [[_cell(value) for value in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    say()
    for label, *cells in lines:
        say("  ".join([label.ljust(first), *map(str.rjust, cells, widths)]).rstrip())


def _cell(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.5g}" if isinstance(value, float) else printable(str(value))
