"""Volumes that hold one part each, as in TotalSegmentator's folders. A fault shows when the file is read."""

import warnings
from pathlib import Path
from typing import Any, cast

from dld_cli.core.errors import DldError
from dld_cli.io.files.source import reading
from dld_cli.io.formats import format_of, reader_for
from dld_cli.io.formats.volume.grid import Grid


def is_unnamed(path: Path) -> bool:
    grid = _grid(path)
    return grid is not None and not grid.segments


def is_empty(path: Path) -> bool:
    grid = _grid(path)
    try:
        with reading(path), warnings.catch_warnings(action="ignore"):
            return grid is not None and not any(block.any() for block in grid.blocks())
    except DldError:
        return False


def _grid(path: Path) -> Grid | None:
    entry = format_of(path)
    if entry is None or not entry.module.startswith("volume."):
        return None
    try:
        with reading(path), warnings.catch_warnings(action="ignore"):
            return cast(Grid, cast(Any, reader_for(path)).read_grid(path))
    except DldError:
        return None
