"""Stacks: an .npy array (B, M, D) or (M, D), or an .npz with `shapes` and what goes with them."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.point_data import PART
from dld_cli.core.geometry.polygons import split_alike
from dld_cli.core.geometry.shape import Shape, checked_faces
from dld_cli.io.conventions.part_names import PART_KEYS, part_arrays, parts_from
from dld_cli.io.files.arrays import as_floats, npz_keys, read_npy, read_npz, write_npz
from dld_cli.io.formats import stem_of
from dld_cli.io.text.plain import excerpt, warn_of_code_page

_DATA = "point_data."  # before the name of an array that has a row for each point of each shape


def read(path: Path) -> list[Shape]:
    arrays = {"shapes": read_npy(path)} if path.suffix.lower() == ".npy" else _read_archive(path)
    stack = as_floats(arrays["shapes"], "the stack")
    if stack.ndim not in (2, 3) or stack.shape[-1] not in (2, 3) or stack.size == 0:
        remedy = "Save (shapes, points, 2 or 3), or (points, 2 or 3) for one shape"
        raise DldError(f"holds an array of shape {stack.shape}", remedy)
    point_data = _point_data(arrays, stack.shape[:-1])
    stack = stack.reshape(-1, *stack.shape[-2:])
    faces = checked_faces(arrays.get("faces"), stack.shape[1])
    names = shape_names(arrays.get("names"), len(stack), path.stem)
    parts = parts_from(arrays, stack.shape[1])
    shapes = []
    for index, label in enumerate(names if "names" in arrays else range(len(stack))):
        source = f"{path}[{label}]" if len(stack) > 1 else ""
        own = {name: values[index] for name, values in point_data.items()}
        shapes.append(Shape(stack[index], faces, names[index], source, parts=parts, point_data=own))
    return shapes


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    if suffix == ".npy":
        np.save(file, np.ascontiguousarray(shape.points))
    else:
        write_stack(file, [shape], suffix)


def write_stack(file: BinaryIO, shapes: Sequence[Shape], suffix: str) -> None:
    arrays = {"shapes": stacked(shapes)}
    if suffix == ".npy":
        np.save(file, arrays["shapes"])
        return
    meshes = [shape.faces for shape in shapes if shape.faces is not None]
    if any(not split_alike(faces, meshes[0]) for faces in meshes[1:]):
        warn("the shapes have different faces and a stack holds one set, so the faces are left out")
    elif meshes:
        arrays["faces"] = meshes[0]
    if any(shape.name for shape in shapes):
        arrays["names"] = np.array([shape.name for shape in shapes])
    named = [shape.parts for shape in shapes if shape.parts is not None]
    if any(not parts.equals(named[0]) for parts in named[1:]):
        warn("the shapes have different parts and a stack holds one set, so the parts are left out")
    elif named:
        arrays |= part_arrays(named[0])
    write_npz(file, arrays | _stacked_data(shapes))


def _stacked_data(shapes: Sequence[Shape]) -> dict[str, Array]:
    """Without the parts, which all shapes share."""
    by_name = defaultdict(list)
    for shape in shapes:
        for name, values in shape.point_data.items():
            if name != PART or shape.parts is None:
                by_name[name].append(values)
    alike = [name for name, own in by_name.items() if [values.shape for values in own] == [own[0].shape] * len(shapes)]
    if others := [name for name in by_name if name not in alike]:
        warn(f"a stack holds only the point data that all its shapes have, so these are left out: {listed(others)}.")
    return {_DATA + name: np.stack(by_name[name]) for name in alike}


def _point_data(arrays: Mapping[str, Array], size: tuple[int, ...]) -> dict[str, Array]:
    """With a first axis for the shapes, even where the `size` of the stack has none."""
    found = {}
    for key, values in arrays.items():
        if key.startswith(_DATA):
            if values.shape[: len(size)] != size:
                remedy = f"Give it a row for each point, so that its shape begins with {size}"
                raise DldError(f"has {excerpt(key)} with the shape {values.shape}", remedy)
            found[key.removeprefix(_DATA)] = values if len(size) == 2 else values[None]
    return found


def stacked(shapes: Sequence[Shape]) -> Array:
    if not shapes:
        raise DldError("would hold no shapes", "Pass at least one")
    count, dimension = shapes[0].points.shape
    for index, shape in enumerate(shapes):
        if shape.points.shape != (count, dimension):
            raise DldError(
                f"has {len(shape)} points in {shape.points.shape[1]}-D, "
                f"but {shapes[0].source or 'the first shape'} has {count} in {dimension}-D",
                "A stack holds shapes of one size; write these to separate files",
                shape.source or f"shape {index}",
            )
    return np.ascontiguousarray(np.stack([shape.points for shape in shapes]))


def _read_archive(path: Path) -> dict[str, Array]:
    keys = npz_keys(path)
    if "shapes" in keys:
        return read_npz(path, ("shapes", "faces", "names", *PART_KEYS, *(key for key in keys if key.startswith(_DATA))))
    if "format_version" in keys and "modes" in keys:
        raise DldError("is a model, not a shape", "Give a shape file here, and check the order of the arguments")
    held = " ".join(", ".join(keys[:8]).split())
    cause = f"has no array named `shapes` (it holds {held or 'nothing'})"
    raise DldError(cause, "Save it with numpy.savez(path, shapes=...)")


def named_shapes(points: Sequence[Array], stored: Sequence[str] | None, path: Path) -> list[Shape]:
    """The specimens of a text file. A lone one has the file's name."""
    if len(points) == 1:
        return [Shape(points[0])]
    warn_of_code_page(path, stored or ())
    names = shape_names(None if stored is None else np.array(stored, dtype=object), len(points), stem_of(path))
    return [Shape(one, None, name, f"{path}[{name}]") for one, name in zip(points, names, strict=True)]


def shape_names(stored: Array | None, count: int, stem: str) -> list[str]:
    """A name for each shape that is safe as the name of a visible file in the output folder."""
    numbered = [f"{stem}_{index:0{len(str(count - 1))}}" for index in range(count)] if count > 1 else [stem]
    if stored is None:
        return numbered
    if stored.size != count:
        raise DldError(f"has {stored.size} names for {count} shapes", "Give one name a shape, or none")
    texts = [name.decode(errors="replace") if isinstance(name, bytes) else str(name) for name in stored.flat]
    safe = [re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", text).strip().lstrip(".") for text in texts]
    return [name or fallback for name, fallback in zip(safe, numbered, strict=True)]
