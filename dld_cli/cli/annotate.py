"""`dld annotate`."""

from typing import Annotated

from typer import Argument, Option

from dld_cli.cli.models import names_record, show_names
from dld_cli.cli.show import JsonFlag, say, show_json


def command(
    model: Annotated[str, Argument(metavar="MODEL", help="A file from `dld train` or `dld build`.")],
    files: Annotated[list[str], Argument(metavar="FILE", help="Labelled landmarks on the mean, or a patch of it.")],
    output: Annotated[str, Option("--output", "-o", metavar="MODEL", help="The new model. It may be the old one.")],
    as_json: JsonFlag = False,
) -> None:
    """Store named landmarks and regions in a model.

    Place the landmarks on the mean that `dld sample MODEL -o mean.ply` writes. A region is a patch cut from that mean,
    and has its file's name.
    """
    from dld_cli.api.annotate import annotate
    from dld_cli.io.files.atomic import check_output
    from dld_cli.io.models import save_model

    check_output(output, files)
    annotated = annotate(model, *files)
    save_model(annotated, output)
    if as_json:
        show_json({"input": model, "output": output, **names_record(annotated)})
    else:
        say(f"{model} -> {output}")
        show_names(annotated)
