"""How long a million points take to read, beside the usual reader of each format.

python -m experiments.reading
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import trimesh

from dld_cli import read_shape, write_shape
from experiments.tables import markdown

SIDE = 1000  # of a square grid of points
REPEATS = 3  # the fastest counts, as the others measure the machine's other work


def report() -> str:
    points, faces = _sheet()
    with TemporaryDirectory() as name:
        ply, obj, long, short = (Path(name) / file for file in ("a.ply", "a.obj", "long.csv", "short.csv"))
        write_shape(ply, points)
        write_shape(obj, points.round(6), faces)
        write_shape(long, points)
        write_shape(short, points.round(6))
        header = ply.stat().st_size - points.nbytes
        loadtxt = partial(np.loadtxt, delimiter=",", skiprows=1)
        return markdown(
            [
                _row("binary PLY", ply, "numpy.fromfile", partial(np.fromfile, offset=header)),
                _row("OBJ, 2 million faces", obj, "trimesh", lambda path: trimesh.load(path, process=False).vertices),
                _row("CSV, 17 digits", long, "numpy.loadtxt", loadtxt),
                _row("CSV, 6 decimals", short, "numpy.loadtxt", loadtxt),
            ]
        )


def _sheet() -> tuple[np.ndarray, np.ndarray]:
    grid = np.arange(SIDE**2).reshape(SIDE, SIDE)
    a, b, c, d = (corner.ravel() for corner in (grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]))
    return np.random.default_rng(0).normal(scale=100, size=(SIDE**2, 3)), np.column_stack([a, b, c, a, c, d]).reshape(
        -1, 3
    )


def _row(label: str, path: Path, peer: str, read: Callable[[Path], np.ndarray]) -> dict[str, str]:
    """Both readers take turns."""
    ours, theirs = [], []
    for _ in range(REPEATS):
        start = time.perf_counter()
        points = read_shape(path).points
        middle = time.perf_counter()
        expected = read(path)
        ours.append(middle - start)
        theirs.append(time.perf_counter() - middle)
        np.testing.assert_array_equal(points.ravel(), expected.ravel())
    return {
        "File": label,
        "MB": f"{path.stat().st_size / 1e6:.0f}",
        "dld, s": f"{min(ours):.3f}",
        "Peer": peer,
        "Peer, s": f"{min(theirs):.3f}",
    }
