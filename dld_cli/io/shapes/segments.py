"""The labels or segments of a volume, each as a part."""

from dataclasses import replace
from pathlib import Path
from typing import Protocol, cast

import numpy as np

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.options import ReadOptions, current_options, using
from dld_cli.io.files.source import reading
from dld_cli.io.formats import reader_for
from dld_cli.io.formats.volume.choice import labels_meant
from dld_cli.io.formats.volume.grid import Grid, Segment
from dld_cli.io.formats.volume.surface import labels_in, surface_of


class _VolumeFormat(Protocol):
    def read_grid(self, path: Path) -> Grid: ...


def segments_in(path: Path) -> list[Segment]:
    """Those that have voxels and that `--label` allows. A label with no name is called by its number."""
    options = current_options()
    with reading(path), np.errstate(invalid="ignore", over="ignore"):
        if options.level is not None:
            raise DldError("has one surface at --level, and so no parts", "Give label volumes, and leave out --level")
        grid = cast(_VolumeFormat, reader_for(path)).read_grid(path)
        names = {(segment.layer, segment.value): segment.name for segment in grid.segments}
        present = labels_in(grid)
        if options.label is not None:
            asked = set(labels_meant(grid, options.label, skip_unknown=True))  # a missing part is told later
            present = [(layer, value) for layer, value in present if {(layer, value), (None, value)} & asked]
        segments = [Segment(names.get((layer, value)) or str(value), layer, value) for layer, value in present]
        _check_names(segments)
    return segments


def read_segment(path: Path, segment: Segment) -> Shape:
    with reading(path), using(ReadOptions(label=("part",))), np.errstate(invalid="ignore", over="ignore"):
        grid = cast(_VolumeFormat, reader_for(path)).read_grid(path)
        return surface_of(replace(grid, segments=(segment._replace(name="part"),)), str(path))


def _check_names(segments: list[Segment]) -> None:
    values: dict[str, int] = {}
    for name, _, value in segments:
        if name in values:
            cause = f"has two segments of one name: the values {values[name]} and {value} are both called {name!r}"
            raise DldError(cause, "Give each a name of its own, or take one with --label value:N")
        values[name] = value
