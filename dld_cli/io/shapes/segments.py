"""The labels or segments of a volume, each as a part."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast, runtime_checkable

import numpy as np

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.options import ReadOptions, current_options, using
from dld_cli.io.files.source import reading
from dld_cli.io.formats import reader_for
from dld_cli.io.formats.volume.choice import labels_meant
from dld_cli.io.formats.volume.grid import Grid, Segment
from dld_cli.io.formats.volume.surface import labels_in, surface_of

if TYPE_CHECKING:
    from dld_cli.io.formats.dicom.segmented import Segmented


class _VolumeFormat(Protocol):
    def read_grid(self, path: Path) -> Grid: ...


@runtime_checkable
class _SegmentedFormat(Protocol):
    """One that keeps its segments apart, so that no grid need hold them all."""

    def read_segmented(self, path: Path) -> "Segmented": ...


def segments_in(path: Path) -> list[Segment]:
    """Those that have voxels and that `--label` allows. A label with no name is called by its number."""
    options = current_options()
    with reading(path), np.errstate(invalid="ignore", over="ignore"):
        if options.level is not None:
            raise DldError("has one surface at --level, and so no parts", "Give label volumes, and leave out --level")
        reader = reader_for(path)
        if isinstance(reader, _SegmentedFormat):
            segments = _segments_kept_apart(reader.read_segmented(path), options.label)
        else:
            segments = _segments_of_grid(cast(_VolumeFormat, reader).read_grid(path), options.label)
        _check_names(segments)
    return segments


def read_segment(path: Path, segment: Segment) -> Shape:
    with reading(path), using(ReadOptions(label=("part",))), np.errstate(invalid="ignore", over="ignore"):
        reader = reader_for(path)
        if isinstance(reader, _SegmentedFormat):
            return reader.read_segmented(path).surface([segment])
        grid = cast(_VolumeFormat, reader).read_grid(path)
        return surface_of(replace(grid, segments=(segment._replace(name="part"),)), str(path))


def _segments_of_grid(grid: Grid, label: Sequence[str] | None) -> list[Segment]:
    names = {(segment.layer, segment.value): segment.name for segment in grid.segments}
    present = labels_in(grid)
    if label is not None:
        asked = set(labels_meant(grid, label, skip_unknown=True))  # a missing part is told later
        present = [(layer, value) for layer, value in present if {(layer, value), (None, value)} & asked]
    return [Segment(names.get((layer, value)) or str(value), layer, value) for layer, value in present]


def _segments_kept_apart(segmented: "Segmented", label: Sequence[str] | None) -> list[Segment]:
    asked = None if label is None else segmented.numbers_meant(label, skip_unknown=True)
    return [segment for segment in segmented.filled() if asked is None or segment.value in asked]


def _check_names(segments: list[Segment]) -> None:
    values: dict[str, int] = {}
    for name, _, value in segments:
        if name in values:
            cause = f"has two segments of one name: the values {values[name]} and {value} are both called {name!r}"
            raise DldError(cause, "Give each a name of its own, or take one with --label value:N")
        values[name] = value
