"""`dld complete`."""

from typing import Annotated, Any

import typer
from typer import Argument, Option

from dld_cli.cli.progress import progress_bar
from dld_cli.cli.show import Exit, JsonFlag, say, show_json, tell


def command(
    model: Annotated[str, Argument(metavar="MODEL", help="A file from `dld train` or `dld build`.")],
    shapes: Annotated[
        list[str], Argument(metavar="SHAPE", help="Rows with gaps, a table index,x,y,z, or named landmarks.")
    ],
    output: Annotated[
        str, Option("--output", "-o", metavar="OUT", help="A file; for several shapes, a folder, a stack or a table.")
    ],
    noise: Annotated[
        float | None, Option(metavar="SD", help="The error of a given coordinate. Without it, given points stay.")
    ] = None,
    mirror: Annotated[bool, Option("--mirror", help="Also try the model's mirror image.")] = False,
    properties: Annotated[
        bool, Option("--properties", help="Store each point's seen and uncertainty as point data.")
    ] = False,
    file_format: Annotated[
        str | None, Option("--format", metavar="SUFFIX", help="The format in an output folder. By default, ply.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Estimate the points that shapes lack.

    Row i of a shape must be the model's point i. It may be in any pose and units, and its result is in the same.
    """
    from dld_cli.batch.complete import CompleteArguments, complete_files

    failed = False

    def show(record: dict[str, Any]) -> None:
        nonlocal failed
        if "error" in record:
            failed = True
            tell("error", record["error"])
        if as_json:
            show_json(record)
        elif "error" not in record:
            line = "{target} -> {output}: {given} points given, {estimated} estimated".format_map(record)
            if record["mirrored"]:
                line += ", mirrored"
            say(line)

    with progress_bar("complete") as bar:
        complete_files(CompleteArguments(model, shapes, output, file_format, noise, mirror, properties), bar, show)
    if failed:
        raise typer.Exit(Exit.BAD_INPUT)
