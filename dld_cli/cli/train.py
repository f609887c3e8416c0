"""`dld train`."""

from typing import Annotated

from typer import Argument, Option

from dld_cli.cli.models import model_record, show_model
from dld_cli.cli.progress import progress_bar
from dld_cli.cli.show import JsonFlag, show_json


def command(
    shapes: Annotated[list[str], Argument(metavar="SHAPES", help="Files, folders or stacks.")],
    output: Annotated[str, Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    modes: Annotated[int | None, Option(metavar="K", help="Keep K modes. By default, all the data support.")] = None,
    variance: Annotated[float | None, Option(metavar="F", help="Keep the modes that explain this share.")] = None,
    align: Annotated[str, Option(metavar="similarity|rigid|none", help="What to take out first.")] = "similarity",
    as_json: JsonFlag = False,
) -> None:
    """Build a model from shapes in correspondence.

    Row i must be the same point in every shape.
    """
    from dld_cli.core.training import train
    from dld_cli.io.atomic import check_output
    from dld_cli.io.model_file import save_model
    from dld_cli.io.shapes import list_inputs, read_shapes

    files = list_inputs(shapes)
    check_output(output, files)
    with progress_bar("train") as progress:
        members = []
        for done, file in enumerate(files):
            progress("reading", done / (len(files) + 1))
            members += read_shapes(file)
        progress("aligning", len(files) / (len(files) + 1))
        model = train(members, modes=modes, variance=variance, align=align)
        save_model(model, output)
    if as_json:
        show_json({"output": output, "align": align, **model_record(model)})
    else:
        show_model(output, model)
