"""Which parts the model has, which specimens have them all, and how many points each part gets."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.executor import Executor
from dld_cli.core.build.group import FEWEST_SCANS, Source, require_enough
from dld_cli.core.build.options import FEWEST_POINTS
from dld_cli.core.build_tuning import OUTLINES, ROUNDS
from dld_cli.core.errors import DldError, UsageError, warn
from dld_cli.core.geometry.joining import joined
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.scan.points import usable_points

LAYOUT = "Give a folder for each specimen with a file for each part, named alike in all, or volumes with several labels"


@dataclass(frozen=True, eq=False)
class PartedScan:
    """One specimen as it was given: what reads each of its parts, by name, or why it has none."""

    source: str
    parts: Mapping[str, Source] | DldError
    name: str = ""


@dataclass(frozen=True, eq=False)
class Pairing:
    """The specimens that have every part. A *row* is a specimen's place among those given."""

    names: list[str]
    rows: list[int]
    sources: list[list[Source]]  # by part, then as `rows`
    shares: Array  # by part, of the area
    points: list[int]  # by part
    errors: dict[int, DldError]  # by row


class _Extent(NamedTuple):
    dimension: int
    radius: float
    area: float  # 0 without faces


def pair_parts(scans: Sequence[PartedScan], points: int | None, executor: Executor) -> Pairing:
    if len(scans) < FEWEST_SCANS:
        cause = f"a build needs at least {FEWEST_SCANS} specimens, and with --parts these are {len(scans)}"
        raise DldError(cause, LAYOUT, scans[0].source if scans else "")
    names = _usual_names(scans)
    if points is not None and points < FEWEST_POINTS * len(names):
        raise UsageError(f"--points is {points}, for {len(names)} parts", f"Give {FEWEST_POINTS * len(names)} or more")
    paired = [_in_order(scan, names) for scan in scans]
    tasks = (partial(_itself, sources) for sources in paired)
    extents = list(executor("measuring", _measured, tasks, len(paired)))
    errors = {row: one for row, one in enumerate(extents) if isinstance(one, DldError)}
    rows = [row for row in range(len(scans)) if row not in errors]
    require_enough(len(rows), len(scans), map(str, errors.values()))
    whole = [sources for row, sources in enumerate(paired) if row not in errors and isinstance(sources, list)]
    measures = np.array([extents[row] for row in rows])
    is_outline = np.median(measures[..., 0]) < 3
    shares = _shares(measures, bool(is_outline))
    total = points or len(names) * (OUTLINES.points if is_outline else ROUNDS.points)
    return Pairing(
        names, rows, [list(part) for part in zip(*whole, strict=True)], shares, _shared(total, shares), errors
    )


def whole_scans(scans: Sequence[PartedScan]) -> list[Source]:
    """For each specimen, what reads those of its parts that the model will have as one shape."""
    with warnings.catch_warnings(action="ignore"):  # `pair_parts` gives them
        names = _usual_names(scans)
    return [partial(_whole, scan, names) for scan in scans]


def _whole(scan: PartedScan, names: list[str]) -> Shape:
    sources = _in_order(scan, names)
    if isinstance(sources, DldError):
        raise sources
    shapes = [source() for source in sources]
    if any(shape.faces is None for shape in shapes):
        shapes = [replace(shape, faces=None) for shape in shapes]
    return joined(shapes, names, scan.name, scan.source)


def _usual_names(scans: Sequence[PartedScan]) -> list[str]:
    """The parts that at least half of the specimens have, in any case of letters, as most spell them."""
    given = [(scan.source, scan.parts) for scan in scans if not isinstance(scan.parts, DldError)]
    require_enough(len(given), len(scans), (str(scan.parts) for scan in scans if isinstance(scan.parts, DldError)))
    spellings = Counter(name for _, parts in given for name in parts)
    counts = Counter(name.casefold() for name in spellings.elements())
    usual: dict[str, str] = {}
    for name in sorted(spellings, key=lambda name: (-spellings[name], name)):
        if 2 * counts[name.casefold()] >= len(given):
            usual.setdefault(name.casefold(), name)
    if len(usual) < 2:
        common = f"only the part {next(iter(usual.values()))}" if usual else "no part"
        raise DldError(f"the specimens have {common} in common, and --parts needs two", LAYOUT, given[0][0])
    for source, parts in given:
        others = [name for name in parts if name.casefold() not in usual]
        if others:
            warn(f"most specimens have no {', '.join(others)}, so the model has none.", source)
    return sorted(usual.values(), key=_natural_order)


def _natural_order(name: str) -> list[int | str]:
    runs = re.split(r"([0-9]+)", name.casefold())
    return [int(run) if place % 2 else run for place, run in enumerate(runs)]


def _in_order(scan: PartedScan, names: list[str]) -> list[Source] | DldError:
    if isinstance(scan.parts, DldError):
        return scan.parts.about(scan.source)
    own = {name.casefold(): source for name, source in scan.parts.items()}
    if len(own) < len(scan.parts):
        return DldError("has parts whose names differ only in case", "Rename one of them", scan.source)
    lacking = [name for name in names if name.casefold() not in own]
    if lacking:
        noun = "part" if len(lacking) == 1 else "parts"
        return DldError(f"lacks the {noun} {', '.join(lacking)}", "Add what it lacks, or leave it out", scan.source)
    return [own[name.casefold()] for name in names]


def _itself(sources: list[Source] | DldError) -> list[Source] | DldError:
    return sources


def _measured(sources: list[Source] | DldError) -> list[_Extent] | DldError:
    if isinstance(sources, DldError):
        return sources
    try:
        return [_extent(source()) for source in sources]
    except DldError as error:
        return error


def _extent(shape: Shape) -> _Extent:
    points = usable_points(shape)
    area = 0.0
    if shape.faces is not None:
        area = float(np.nansum(np.linalg.norm(triangle_normals(shape.points, shape.faces), axis=1)) / 2)
    return _Extent(points.shape[1], float(np.sqrt(points.var(axis=0).sum())), area)


def _shares(measures: Array, is_outline: bool) -> Array:
    """Each part's usual share of a specimen's area. Where none is all meshes, the parts' radii stand in."""
    _, radii, areas = measures.transpose(2, 0, 1)
    sizes = areas[areas.all(axis=1)]
    if is_outline or not len(sizes):
        sizes = np.maximum(radii if is_outline else radii**2, np.finfo(float).tiny)
    usual = np.median(sizes / sizes.sum(axis=1, keepdims=True), axis=0)
    return np.asarray(usual / usual.sum())


def _shared(total: int, shares: Array) -> list[int]:
    """Counts that sum to `total`, none of them too small for a mesh."""
    counts = np.maximum(np.floor(total * shares).astype(int), FEWEST_POINTS)
    while counts.sum() != total:
        counts[counts.argmax()] += np.sign(total - counts.sum())
    return counts.tolist()
