"""`dld eval`."""

from typing import Annotated

from typer import Argument, Option

from dld_cli.cli.show import JsonFlag, show_record


def command(
    fitted: Annotated[str, Argument(metavar="FITTED", help="The shape to score.")],
    truth: Annotated[str, Argument(metavar="TRUTH", help="The true shape.")],
    threshold: Annotated[
        float | None,
        Option(metavar="T", help="A success has every point within T. By default, a tenth of the truth's size."),
    ] = None,
    align: Annotated[str, Option(metavar="none|rigid|similarity", help="Move FITTED onto TRUTH first.")] = "none",
    as_json: JsonFlag = False,
) -> None:
    """Measure a fitted shape against the true one.

    Distances are in the files' units.
    """
    from dld_cli.core.metrics import evaluate
    from dld_cli.io.shapes import read_shape

    result = evaluate(read_shape(fitted), read_shape(truth), threshold=threshold, align=align)
    show_record({"fitted": fitted, "truth": truth, **result.record()}, as_json)
