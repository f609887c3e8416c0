"""All that a caller may pass for a shape. A reader is imported only when its path or its library's mesh comes."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from os import PathLike
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape, as_shape
from dld_cli.core.repeats import one_of_a_kind

MESH_LIBRARIES = ("trimesh", "pyvista", "open3d")


class _HasPoints(Protocol):
    @property
    def points(self) -> Any: ...


class _HasVertices(Protocol):
    @property
    def vertices(self) -> Any: ...


class _TrimeshScene(Protocol):
    def to_mesh(self) -> Any: ...


class _Open3dTensors(Protocol):
    def to_legacy(self) -> Any: ...


PathName = str | PathLike[str]
ShapeLike = Shape | PathName | ArrayLike | _HasPoints | _HasVertices | _TrimeshScene | _Open3dTensors
ShapesLike = Iterable[ShapeLike] | PathName


def given_shape(value: ShapeLike, faces: ArrayLike | None = None, source: str = "") -> Shape:
    """Read or convert what a caller passed, and check it. `source` names it unless it has a name already."""
    return as_shape(converted(value, source), faces, source)


def given_shapes(
    values: ShapesLike,
    noun: str,
    faces: ArrayLike | None = None,
    *,
    in_correspondence: bool = False,
    arrays: Sequence[str] = (),
    table: PathName | None = None,
) -> list[Shape]:
    """Check many shapes. A path stands for all that it holds: it may be a folder, a stack or a text list.

    Messages call a shape with no name by `noun` and its place, as in "scan 3". Files of shapes in
    correspondence keep only these `arrays` of their point data, and the `table` among them is no shape.
    """
    shapes: list[Shape] = []
    for are_paths, group in groupby(each_given(values, noun), is_path):
        run: Iterable[Any] = group
        if are_paths:
            run = _read_all(list(run), in_correspondence, arrays, table)
        for value in run:
            shapes.append(given_shape(value, faces, f"{noun} {len(shapes)}"))
    return shapes


def each_given(values: Any, noun: str) -> Iterator[Any]:
    """The items of a collection of shapes, still unchecked. A lone path is a collection of one."""
    if is_path(values):
        return iter([values])
    remedy = "Pass a list of shapes or paths, a (B, M, D) array, or the path of a folder or a stack"
    refusal = DldError(f"are given as one {type(values).__name__}", remedy, f"the {noun}s")
    is_one_mesh = _library_of(values) and (hasattr(values, "points") or hasattr(values, "vertices"))
    if is_one_mesh or isinstance(values, Mapping | bytes):
        raise refusal
    try:
        return iter(values)
    except TypeError:
        raise refusal from None


def given_places(places: Mapping[Any, ArrayLike]) -> dict[Any, ArrayLike]:
    """Landmarks, with each place as an array of numbers."""
    found: dict[Any, ArrayLike] = {}
    for key, place in places.items():
        try:
            found[key] = np.asarray(place, np.float64)
        except (TypeError, ValueError):
            raise DldError(f"landmark {key!r} has no valid position", "Give its coordinates as numbers") from None
    return found


def scan_name(value: object) -> str:
    """The name of a shape, or that of the scan that a fit was made for. It is empty for anything else."""
    return str(getattr(value, "name", "")) if isinstance(value, Shape) or hasattr(value, "verdict") else ""


def is_path(value: object) -> bool:
    return isinstance(value, str | PathLike)


def _read_all(
    paths: Sequence[PathName], in_correspondence: bool, arrays: Sequence[str], table: PathName | None
) -> list[Shape]:
    """Every shape in these files, folders, stacks and text lists, as a command would take them."""
    from dld_cli.io.shapes import list_inputs, read_shapes
    from dld_cli.io.shapes.members import list_members, read_members
    from dld_cli.io.shapes.path_list import expand_lists

    if in_correspondence:
        return read_members(list_members(paths, table), lambda stage, share: None, arrays=arrays)
    with one_of_a_kind():
        return [shape for file in list_inputs(expand_lists(paths)) for shape in read_shapes(file)]


def converted(value: Any, source: str = "") -> Any:
    """The shape of a path, or of another library's mesh or cloud. Anything else stays as it is."""
    if is_path(value):
        from dld_cli.io.shapes import read_shape

        return read_shape(value)
    library = _library_of(value)
    if library is None:
        return value
    from dld_cli.io.shapes.libraries import from_library

    try:
        shape = from_library(value, library, source)
    except DldError as error:
        raise error.about(source) from None
    return value if shape is None else shape


def _library_of(value: object) -> str | None:
    """The mesh library that defines the value's class, or one that it derives from."""
    packages = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return next((library for library in MESH_LIBRARIES if library in packages), None)
