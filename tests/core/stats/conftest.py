from pathlib import Path

import numpy as np
import pytest

from dld_cli import write_shape


@pytest.fixture
def cohort():
    """`make(count)` gives noisy copies of one set of 3-D landmarks."""

    def make(count, points=8, noise=0.05, seed=0):
        rng = np.random.default_rng(seed)
        return rng.normal(size=(points, 3)) + rng.normal(scale=noise, size=(count, points, 3))

    return make


@pytest.fixture
def study_files(dld, cohort):
    """Twelve shapes in `fits`, of which the odd ones have a point moved, and `table.csv`."""
    shapes = cohort(12)
    shapes[1::2, 0] += 0.3
    Path("fits").mkdir()
    rows = [["name", "sex", "age", "site"]]
    for index, points in enumerate(shapes):
        write_shape(f"fits/s{index}.ply", points, [[0, 1, 2], [0, 2, 3], [4, 5, 6], [4, 6, 7]])
        rows.append([f"s{index}", "FM"[index % 2], str(1000.25 + index * 7 % 12), "abc"[index // 4]])
    Path("table.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    return shapes, rows
