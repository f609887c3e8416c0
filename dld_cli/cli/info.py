"""`dld info`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from dld_cli.cli.models import model_record, show_model
from dld_cli.cli.quality import quality_record, show_quality
from dld_cli.cli.reading import as_asked
from dld_cli.cli.show import JsonFlag, show_json, show_record
from dld_cli.core.errors import DldError

if TYPE_CHECKING:
    from dld_cli.core.geometry.shape import Shape


def command(
    file: Annotated[str, Argument(metavar="FILE", help="A shape, a stack or a model.")],
    as_json: JsonFlag = False,
) -> None:
    """Describe a shape, a stack or a model."""
    from dld_cli.io.models import is_model_file, load_model
    from dld_cli.io.shapes import read_shapes

    if not is_model_file(file):
        shapes = [as_asked(shape) for shape in read_shapes(file)]
        show_record({"file": file, **_shapes_record(shapes)}, as_json)
    elif as_json:
        model = load_model(file)
        show_json({"file": file, "kind": "model", **model_record(model), **quality_record(model)})
    else:
        model = load_model(file)
        show_model(file, model)
        show_quality(model)


def _shapes_record(shapes: "list[Shape]") -> dict[str, Any]:
    import numpy as np

    first = shapes[0]
    other = next((shape for shape in shapes if shape.points.shape[1] != first.points.shape[1]), None)
    if other:
        raise DldError("holds both 2-D and 3-D shapes", "Keep one kind in a file", other.source)
    points = np.concatenate([shape.points for shape in shapes])
    unused = 0 if first.faces is None else len(first) - int(np.count_nonzero(np.bincount(first.faces.ravel())))
    present = points[np.isfinite(points).all(axis=1)]
    record: dict[str, Any] = {
        "kind": "shape" if len(shapes) == 1 else "stack",
        "shapes": len(shapes),
        "points": len(first),
        "dimension": points.shape[1],
        "faces": 0 if first.faces is None else len(first.faces),
        "missing": len(points) - len(present),
        "min": present.min(axis=0).tolist() if len(present) else None,
        "max": present.max(axis=0).tolist() if len(present) else None,
    }
    if unused:
        record["unused"] = unused
    if first.unit:
        record["unit"] = first.unit
    if names := list(dict.fromkeys(name for shape in shapes for name in shape.point_data)):
        record["point_data"] = names
    return record
