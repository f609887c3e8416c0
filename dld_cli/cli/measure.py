"""`dld measure`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from dld_cli.cli.progress import progress_bar
from dld_cli.cli.show import Exit, JsonFlag, say, show_json, tell


def command(
    model: Annotated[str, Argument(metavar="MODEL", help="A file from `dld train`, `dld build` or `dld annotate`.")],
    fits: Annotated[list[str], Argument(metavar="FITS", help="Fits of that model: files, folders, stacks or lists.")],
    output: Annotated[str, Option("--output", "-o", metavar="TABLE", help="A .csv or .tsv, with a row a fit.")],
    measures: Annotated[
        str | None, Option(metavar="FILE", help="More columns, in TOML: distances, angles, spheres, areas, volumes.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure the areas, volumes, lengths and angles of fits.

    The table says which measures rest on a part that was guessed, and which fits were made without --refine.
    """
    from dld_cli.api.measure import rows_of_files, ruler_for
    from dld_cli.io.files.atomic import check_output
    from dld_cli.io.shapes import SUMMARY_NAME
    from dld_cli.io.shapes.members import list_members
    from dld_cli.io.specimens.measures import holds_measurements, separator_of, write_measurements

    separator_of(output)
    ruler = ruler_for(model, measures)
    files = list_members(fits, output if Path(output).is_file() and holds_measurements(Path(output)) else None)
    summaries = {file.parent / SUMMARY_NAME for file in files}
    check_output(output, [model, *filter(None, [measures]), *fits, *files, *summaries])
    rows = []
    with progress_bar("measure") as progress:
        for row in rows_of_files(ruler, files):
            rows.append(row)
            progress(row["name"], min(len(rows) / len(files), 1.0))
    write_measurements(output, ruler.titles, rows)
    errors = [row["error"] for row in rows if row["error"]]
    for error in errors:
        tell("error", error)
    ruler.caution(rows)
    if as_json:
        for row in rows:
            show_json(row)
    else:
        say(f"{output}: {len(rows) - len(errors)} of {len(rows)} fits measured")
    if errors:
        raise typer.Exit(Exit.BAD_INPUT)
