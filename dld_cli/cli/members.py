"""Read a set of shapes in correspondence, and note what was odd about it."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dld_cli.core.errors import warn

if TYPE_CHECKING:
    from dld_cli.core.geometry.shape import Shape


def read_members(files: list[Path], progress: Callable[[str, float], None]) -> "list[Shape]":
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
        warn(f"STL carries no point order{others}, so rows may not correspond. Use PLY, OBJ or VTK.", soups[0])
    return members


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """The warnings so far, which are still shown as they come."""
    noted: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, *details: Any, **named: Any) -> None:
        noted.append(str(message))
        show(message, *details, **named)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield noted
