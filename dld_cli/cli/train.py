"""`dld train`."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from dld_cli.cli.models import model_record, show_model
from dld_cli.cli.progress import progress_bar
from dld_cli.cli.show import JsonFlag, show_json
from dld_cli.core.errors import UsageError, warn

if TYPE_CHECKING:
    from dld_cli.core.geometry.shape import Shape
    from dld_cli.core.model import ShapeModel


def command(
    shapes: Annotated[list[str], Argument(metavar="SHAPES", help="Files, folders, stacks, or text lists of them.")],
    output: Annotated[str, Option("--output", "-o", metavar="MODEL", help="The model file; .h5 is for statismo.")],
    modes: Annotated[int | None, Option(metavar="K", help="Keep K modes. By default, all the data support.")] = None,
    variance: Annotated[float | None, Option(metavar="F", help="Keep the modes that explain this share.")] = None,
    align: Annotated[str, Option(metavar="similarity|rigid|none", help="What to take out first.")] = "similarity",
    report: Annotated[str | None, Option(metavar="FILE.html", help="Also write a page on the model.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Build a model from shapes in correspondence.

    Row i must be the same point in every shape.
    """
    from dld_cli.core.model.training import train
    from dld_cli.io.atomic import check_output
    from dld_cli.io.model_file import save_model
    from dld_cli.io.path_list import expand_lists
    from dld_cli.io.shapes import list_inputs

    if report is not None and Path(report).suffix.lower() not in (".html", ".htm"):
        raise UsageError("is not a name for a web page", "Give --report a file that ends in .html", report)
    if report is not None and os.path.realpath(report) == os.path.realpath(output):
        raise UsageError("is both the model and the report", "Give --report another path", report)
    with _noting_warnings() as noted, progress_bar("train") as progress:
        files = list_inputs(expand_lists(shapes))
        check_output(output, [*shapes, *files])
        if report:
            check_output(report, [*shapes, *files])
        members = _read(files, progress)
        progress("aligning", len(files) / (len(files) + 1))
        model = train(members, modes=modes, variance=variance, align=align)
        save_model(model, output)
        if report:
            progress("reporting", len(files) / (len(files) + 1))
            _write_report(report, Path(output).name, model, members, align)
    if as_json:
        show_json({"output": output, "align": align, **model_record(model), "warnings": noted})
    else:
        show_model(output, model)


def _write_report(path: str, name: str, model: "ShapeModel", members: "list[Shape]", align: str) -> None:
    import numpy as np

    from dld_cli.core.model.quality import model_quality
    from dld_cli.core.model.shape_model import WEAKEST_MODE
    from dld_cli.core.model.training import train
    from dld_cli.report.model_page import write_model_report

    whole = model
    if model.discarded_variance > WEAKEST_MODE * model.variances[0]:
        with warnings.catch_warnings(action="ignore"):  # they have been given once
            whole = train(members, align=align)
    write_model_report(path, name, model, model_quality(whole, len(model.variances), np.random.default_rng(0)))


def _read(files: list[Path], progress: Callable[[str, float], None]) -> "list[Shape]":
    """Meshes with the same faces share one array of them, which would otherwise outweigh the points."""
    import numpy as np

    from dld_cli.io.shapes import read_shapes

    members: list[Shape] = []
    for done, file in enumerate(files):
        progress("reading", done / (len(files) + 1))
        for shape in read_shapes(file):
            earlier = members[-1].faces if members else None
            same = earlier is not None and shape.faces is not None and np.array_equal(shape.faces, earlier)
            members.append(replace(shape, faces=earlier) if same else shape)
    if soups := [file for file in files if file.suffix.lower() == ".stl"]:
        others = f" (one of {len(soups)} such files)" * (len(soups) > 1)
        warn(f"STL carries no point order{others}, so rows may not correspond. Train on PLY, OBJ or VTK.", soups[0])
    return members


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """The warnings so far, which are still shown as they come."""
    noted: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, *details: Any, **named: Any) -> None:
        noted.append(str(message))
        show(message, *details, **named)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield noted
