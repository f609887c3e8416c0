"""The page of one comparison."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.compare.comparison import Comparison
from dld_cli.core.geometry.mesh import unit
from dld_cli.io.files.source import PathName
from dld_cli.report.comparison_words import sentences
from dld_cli.report.page import columns, run_of, write_page
from dld_cli.report.scene import links, simplified, upright, widest_view

NEARBY = 0.5  # radii of the shape: so much of it tells which way a place faces


def write_comparison_report(path: PathName, name: str, comparison: Comparison, model: str = "") -> None:
    points, expected = comparison.points, comparison.expected.points
    ignored = np.zeros(len(points), bool) if comparison.ignored is None else comparison.ignored
    if points.shape[1] == 3:
        points, expected = upright(comparison, expected)
        turn = widest_view(points)
        turn = turn @ _facing(points @ turn, _focus(comparison, ignored))
        points, expected = points @ turn, expected @ turn
    rows, faces = simplified(points, comparison.faces)
    record = {key: value for key, value in comparison.record().items() if key != "seconds"}
    data = {
        "name": name,
        "run": run_of(model, {name: value for name, value in comparison.settings.items() if name != "refine"}),
        "record": record,
        "sentences": sentences(record),
        "points": columns(points[rows]),
        "expected": columns(expected[rows]),
        "faces": None if faces is None else list(faces.T),
        "links": links(points[rows]),
        "rows": rows,
        "outward": comparison.outward[rows].astype(np.float32),
        "z": None if comparison.p is None else comparison.z[rows].astype(np.float32),
        "unusual": comparison.unusual[rows],
        "seen": comparison.seen[rows],
        "ignored": ignored[rows],
    }
    write_page(path, "comparison", data)


def _focus(comparison: Comparison, ignored: Array) -> int:
    """The point that differs most, among those that the reader has come for."""
    wanted = next(rows for rows in (comparison.unusual, ignored, comparison.seen) if rows.any())
    return int(np.argmax(np.abs(comparison.outward) * wanted))


def _facing(points: Array, row: int) -> Array:
    """The turn about the upright axis that brings that point to the front."""
    near = np.linalg.norm(points - points[row], axis=1) <= NEARBY * points.var(axis=0).sum() ** 0.5
    towards = (points[row] - points[near].mean(axis=0)) * (1, 0, 1)
    if not towards.any():
        return np.eye(3)
    towards, up = unit(towards[None])[0], np.eye(3)[1]
    return np.column_stack([np.cross(up, towards), up, towards])
