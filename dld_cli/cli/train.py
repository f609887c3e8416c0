"""`dld train`."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from dld_cli.cli.members import noting_warnings
from dld_cli.cli.models import model_record, show_model
from dld_cli.cli.progress import progress_bar
from dld_cli.cli.show import JsonFlag, show_json
from dld_cli.core.errors import UsageError

if TYPE_CHECKING:
    from dld_cli.core.model import Model


def command(
    shapes: Annotated[list[str], Argument(metavar="SHAPES", help="Files, folders, stacks, or text lists of them.")],
    output: Annotated[str, Option("--output", "-o", metavar="MODEL", help="The model file; .h5 is for statismo.")],
    modes: Annotated[int | None, Option(metavar="K", help="Keep K modes. By default, all the data support.")] = None,
    variance: Annotated[float | None, Option(metavar="F", help="Keep the modes that explain this share.")] = None,
    align: Annotated[str, Option(metavar="similarity|rigid|parts|none", help="What to take out first.")] = "similarity",
    mirror: Annotated[bool, Option("--mirror", help="The shapes are of both sides: reflect the fewer.")] = False,
    missing: Annotated[
        str, Option(metavar="refuse|estimate", help="Refuse a missing point, or estimate it from the other shapes.")
    ] = "refuse",
    report: Annotated[str | None, Option(metavar="FILE.html", help="Also write a page on the model.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Build a model from shapes in correspondence.

    Row i must be the same point in every shape. A fit that its build did not use is left out.
    """
    from dld_cli.core.model.training import train
    from dld_cli.io.files.atomic import check_output
    from dld_cli.io.models import save_model
    from dld_cli.io.shapes.members import list_members, read_members
    from dld_cli.io.specimens.summaries import usable_fits

    if report is not None and Path(report).suffix.lower() not in (".html", ".htm"):
        raise UsageError("is not a name for a web page", "Give --report a file that ends in .html", report)
    if report is not None and os.path.realpath(report) == os.path.realpath(output):
        raise UsageError("is both the model and the report", "Give --report another path", report)
    with noting_warnings() as noted, progress_bar("train") as progress:
        files = list_members(shapes)
        check_output(output, [*shapes, *files])
        if report:
            check_output(report, [*shapes, *files])
        files, _ = usable_fits(files)
        members = read_members(files, progress)
        progress("aligning", len(files) / (len(files) + 1))
        model = train(members, modes=modes, variance=variance, align=align, mirror=mirror, missing=missing)
        save_model(model, output)
        if report:
            progress("reporting", len(files) / (len(files) + 1))
            _write_report(
                report, Path(output).name, model, lambda: train(members, align=align, mirror=mirror, missing=missing)
            )
    if as_json:
        show_json({"output": output, "align": align, **model_record(model), "warnings": noted})
    else:
        show_model(output, model)


def _write_report(path: str, name: str, model: "Model", untruncated: "Callable[[], Model]") -> None:
    import numpy as np

    from dld_cli.core.model.quality import model_quality
    from dld_cli.core.model.shape_model import WEAKEST_MODE
    from dld_cli.report.model_page import write_model_report

    whole = model
    if model.discarded_variance > WEAKEST_MODE * model.variances[0]:
        with warnings.catch_warnings(action="ignore"):  # they have been given once
            whole = untruncated()
    write_model_report(path, name, model, model_quality(whole, len(model.variances), np.random.default_rng(0)))
