"""Read and write shapes in any known format. Row order is the correspondence, and is always kept."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arguments import as_declared
from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape, Surface, as_shape, checked_faces
from dld_cli.io.conventions.units import note_unit
from dld_cli.io.files.atomic import atomic_write
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.options import ReadOptions, current_options, using
from dld_cli.io.files.source import COPY_AGAIN, PathName, reading
from dld_cli.io.formats import (
    FORMATS,
    WRITABLE_STACKS,
    LabelledFormat,
    StackWriter,
    reader_for,
    stem_of,
    suffix_of,
    writer_for,
)
from dld_cli.io.formats.volume import is_label_map
from dld_cli.io.shapes.folders import list_inputs as list_inputs
from dld_cli.io.shapes.names import is_labelled
from dld_cli.io.shapes.summary import SUMMARY_NAME as SUMMARY_NAME


@as_declared
def read_shape(
    path: PathName,
    *,
    columns: str | Sequence[str | int] | None = None,
    decimal: str | None = None,
    tps_scale: bool = False,
    tps_curves: bool = False,
    label: str | int | Sequence[str | int] | None = None,
    level: float | None = None,
    inside: str | None = None,
) -> Shape:
    """The one shape in a file. A missing point is a row of NaN.

    For a table, `columns` gives the coordinates by name or by number from 1, and `decimal` is "point" or "comma".
    `tps_scale` multiplies TPS landmarks by their SCALE, and `tps_curves` appends their curves' points.
    A volume gives the surface of the labels or named segments in `label`, or that at the intensity `level`.
    `inside` says whether the object is "above" or "below" it; by default it is the side that does not fill the border.
    """
    options = ReadOptions.checked(columns, decimal, tps_scale, tps_curves, label, level, inside=inside)
    shapes = read_shapes(path, None if options == ReadOptions() else options)
    if len(shapes) > 1:
        raise DldError(f"holds {len(shapes)} shapes where one is needed", "Save that shape to its own file", path)
    return shapes[0]


def read_shapes(path: PathName, options: ReadOptions | None = None) -> list[Shape]:
    """Every shape in a file or stack, each with a `name` for outputs and a `source` for messages.

    Without `options`, those of the running command hold.
    """
    path = Path(path)
    options = _options_for(path, options or current_options())
    with reading(path), using(options), np.errstate(invalid="ignore", over="ignore"):
        shapes = reader_for(path).read(path)
        shapes = [checked_shape(shape, path) for shape in shapes]
    for shape in shapes:
        note_unit(shape.unit, shape.source)
    return shapes


def write_shape(
    path: PathName,
    shape: Shape | Surface | ArrayLike,
    faces: ArrayLike | None = None,
    *,
    ascii: bool = False,
    like: PathName | None = None,
) -> None:
    """Write a shape, a fit or an array. `ascii` asks for text where there is a choice, and `like` for a label map."""
    path = Path(path)
    if is_label_map(path, like):
        from dld_cli.io.formats.volume.label_map import write_label_map

        write_label_map(path, finite_shape(shape, faces), Path(cast(PathName, like)))
        return
    check_format(path)
    with atomic_write(path) as file:
        _write(file, path, finite_shape(shape, faces), ascii)


def write_labelled(path: PathName, shape: Shape, labels: Sequence[str]) -> None:
    """As `write_shape`, with a label for each point if there are any and the format has a place for them."""
    path = Path(path)
    writer, entry = writer_for(path, shape.faces is not None), FORMATS[suffix_of(path)]
    if not labels or not entry.labels or suffix_of(path) == ".txt":
        write_shape(path, shape)
        return
    with atomic_write(path) as file:
        cast(LabelledFormat, writer).write_labelled(file, finite_shape(shape), labels, suffix_of(path))


def write_together(outputs: Iterable[tuple[PathName, Shape]]) -> None:
    """Write each shape to its own file. None is replaced until all are complete."""
    with ExitStack() as pending:
        for path, shape in outputs:
            file = pending.enter_context(atomic_write(path))
            _write(file, Path(path), finite_shape(shape), False)
            file.flush()


def write_shapes(path: PathName, shapes: Iterable[Any]) -> None:
    """Write shapes of one size as a float64 stack, or as a table of specimens."""
    suffix = suffix_of(Path(path))
    if suffix not in WRITABLE_STACKS:
        raise DldError("cannot hold a stack of shapes", f"End the name in one of {', '.join(WRITABLE_STACKS)}", path)
    with atomic_write(path) as file:
        cast(StackWriter, writer_for(Path(path))).write_stack(file, list(map(finite_shape, shapes)), suffix)


def finite_shape(value: Any, faces: ArrayLike | None = None) -> Shape:
    """The last guard before a file is written. A shape or an array may lack some points; a fit may lack none."""
    shape = as_shape(value, faces)
    if not np.isfinite(shape.points).all():
        absent = ~np.isfinite(shape.points).all(axis=1)
        is_result = hasattr(value, "points") and not isinstance(value, Shape)
        if is_result or absent.all() or np.isinf(shape.points).any():
            cause = f"is not written, as {np.count_nonzero(absent)} of its {len(shape)} points are not finite"
            raise DldError(cause, "Check that all the inputs and options are in one unit and frame")
    return shape


def check_format(path: PathName, has_faces: bool = True) -> None:
    """Refuse an output name whose suffix cannot be written, or needs faces that the shape will lack."""
    writer_for(Path(path), has_faces)


def _write(file: BinaryIO, path: Path, shape: Shape, ascii: bool) -> None:
    writer_for(path, shape.faces is not None).write(file, shape, suffix_of(path), ascii)


def checked_shape(shape: Shape, path: Path) -> Shape:
    source = shape.source or str(path)
    if len(shape.points) == 0:
        raise DldError("holds no points", COPY_AGAIN, source)
    check_limit(len(shape.points), "points")
    points = shape.points if np.isfinite(shape.points).all() else _with_whole_gaps(shape.points, source)
    faces = checked_faces(shape.faces, len(points), source)
    return replace(shape, points=points, faces=faces, name=shape.name or stem_of(path), source=source)


def _with_whole_gaps(points: Array, source: str) -> Array:
    """A point that lacks any coordinate lacks them all."""
    infinite = np.flatnonzero(np.isinf(points).any(axis=1))
    if len(infinite):
        cause = f"point {infinite[0] + 1} (counting from 1) has an infinite coordinate"
        raise DldError(cause, "Correct it, or write NaN for a missing point", source)
    missing = np.isnan(points).any(axis=1, keepdims=True)
    if missing.all():
        raise DldError("has no point with all its coordinates", "Check for an empty or NaN column", source)
    return np.where(missing, np.nan, points)


def _options_for(path: Path, options: ReadOptions) -> ReadOptions:
    """A mask that names no segment is taken whole, where `--label` has its file's name."""
    if is_labelled(path, options.label):
        from dld_cli.io.shapes.masks import is_unnamed

        if is_unnamed(path):
            return replace(options, label=None)
    return options
