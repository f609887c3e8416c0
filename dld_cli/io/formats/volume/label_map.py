"""A mesh written as labels on the grid of a scan. Of that scan, only the size and the placement are taken."""

import re
from collections.abc import Iterator, Sequence
from gzip import GzipFile
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.parts import faces_among
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.solid import Solid
from dld_cli.io.files.atomic import atomic_write, check_output
from dld_cli.io.files.options import ReadOptions, using
from dld_cli.io.files.source import reading
from dld_cli.io.formats import format_of, reader_for, suffix_of
from dld_cli.io.formats.volume.grid import Grid, Segment

_MOST_LABEL = 65535
_SLIGHT_OVERLAP = 0.01  # of a part's voxels, as where two fits meet at a joint


def write_label_map(path: Path, shape: Shape, like: Path) -> dict[str, int]:
    """Returns the label of each part. A shape with no parts has one, called 1."""
    check_output(path, [like])
    grid = _grid_of(like)
    names = shape.parts.names if shape.parts else ("1",)
    values = _values(names)
    try:
        labels = _labels(dict(_solids(shape, grid)), values, grid.size, shape.source)
    except DldError as error:
        raise error.about(shape.source) from None
    segments = [Segment(_one_line(name), 0, value) for name, value in values.items()]
    is_named = shape.parts is not None or suffix_of(path) == ".seg.nrrd"
    header = cast(Any, reader_for(path)).label_header(labels, grid.affine, segments if is_named else [])
    with atomic_write(path) as file:
        _write(file, suffix_of(path), header, labels)
    return values


def _grid_of(like: Path) -> Grid:
    with reading(like), using(ReadOptions()):  # the command's options are for the mesh
        entry = format_of(like)
        if entry is None or not entry.volume:
            raise DldError("is not a volume", "Give --like the scan or its segmentation, such as a .nii.gz or .nrrd")
        return cast(Grid, cast(Any, reader_for(like)).read_grid(like))


def _values(names: Sequence[str]) -> dict[str, int]:
    """From 1, in the parts' order. A part that is called by a number came from that label, and keeps it."""
    if len(names) > _MOST_LABEL:
        raise DldError(f"a label map cannot hold {len(names):,} parts", f"Keep at most {_MOST_LABEL:,}")
    own = {name: int(name) for name in names if re.fullmatch("[1-9][0-9]{0,4}", name) and int(name) <= _MOST_LABEL}
    taken = set(own.values())
    free = (value for value in range(1, _MOST_LABEL + 1) if value not in taken)
    return {name: own.get(name) or next(free) for name in names}


def _one_line(name: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in name)


def _solids(shape: Shape, grid: Grid) -> Iterator[tuple[str, Solid]]:
    """Each part that has triangles, in the grid's indices."""
    if shape.points.shape[1] == 2:
        raise DldError("is 2-D, and a label map needs a surface", "Give a 3-D mesh")
    if shape.faces is None:
        raise DldError("has no faces, so it encloses no voxels", "Give a mesh, such as the fit of a model with faces")
    if not np.isfinite(shape.points[shape.faces]).all():
        raise DldError("has missing points, so it encloses no voxels", "Estimate them with `dld complete`")
    rows = {name: shape.parts.rows(name) for name in shape.parts.names} if shape.parts else {"1": np.arange(len(shape))}
    to_grid = np.linalg.inv(grid.affine)
    for name, own in rows.items():
        if (faces := faces_among(shape.faces, own, len(shape))) is not None:
            yield name, Solid.of(shape.points[own], faces).moved(to_grid)


def _labels(solids: dict[str, Solid], values: dict[str, int], size: Sequence[int], source: str) -> Array:
    """With the fastest axis last. A voxel in two parts goes to the first."""
    labels = np.zeros(size[::-1], "u1" if max(values.values()) < 256 else "<u2")
    filled, overlapping = set(), []
    for name, solid in solids.items():
        box, inside = solid.voxels(size)
        free = inside & (labels[box] == 0)
        labels[box][free] = values[name]
        if free.any():
            filled.add(name)
        if np.count_nonzero(free) < (1 - _SLIGHT_OVERLAP) * np.count_nonzero(inside):
            overlapping.append(name)
    leaves = any(((solid.points < -1) | (solid.points > size)).any() for solid in solids.values())
    if not filled:
        cause = "lies outside the grid of --like" if leaves else "is too small or thin to enclose a voxel of --like"
        raise DldError(cause, "Give the mesh in that scan's own frame and in millimetres, as its fit is")
    if leaves:
        warn("lies partly outside the grid of --like, and is cut off there.", source)
    if any(solid.is_capped for solid in solids.values()):
        warn("is open, so each opening is closed with a lid.", source)
    if overlapping:
        warn(f"some voxels of {listed(overlapping)} lie in an earlier part too, which keeps them.", source)
    if empty := [name for name in values if name not in filled]:
        warn(f"no voxel has the label of {listed(empty)}.", source)
    return labels


def _write(file: BinaryIO, suffix: str, header: bytes, labels: Array) -> None:
    if suffix != ".nii.gz":
        file.write(header)
    if suffix == ".nii":
        file.write(labels.data)
        return
    with GzipFile("", "wb", 6, file, mtime=0) as packed:
        if suffix == ".nii.gz":
            packed.write(header)
        for plane in labels:
            packed.write(plane.tobytes())
