"""Files written by other programs, kept beside the repository."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from dld_cli.io.shapes import read_shape, read_shapes

SHARED = Path(__file__).resolve().parents[3] / "shared"
# Where the expected values count no triangles, these are from VTK's own triangle filter.
TRIANGLES = {"vtk_ascii_v2_brain.vtk": 9522, "vtp_appended_base64_zlib.vtp": 5804, "vtp_inline_base64.vtp": 1140}


def files_in(folder):
    """Every data file, known suffix or not. Without the folder, one case remains for the fixture to skip."""
    files = [path for path in (SHARED / folder).glob("*.*") if path.name not in ("README.md", "expected.json")]
    return pytest.mark.parametrize("name", [f"{folder}/{path.name}" for path in sorted(files)] or [folder])


@pytest.fixture
def path(shared, name):
    return shared / name


@pytest.fixture
def clean(shared):
    return np.loadtxt(shared / "inputs/same/clean.csv", delimiter=",", skiprows=1)


@pytest.mark.filterwarnings("ignore:.*SCALE")
@files_in("formats")
def test_file_matches_an_independent_reader(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.name]
    shape, *others = read_shapes(path)
    assert 1 + len(others) == expected.get("specimens", 1)
    assert shape.points.shape == (expected["points"], expected["dim"])
    assert shape.points[[0, -1]].tolist() == [expected["first"], expected["last"]]
    assert len(np.unique(shape.points, axis=0)) == expected["unique_points"]
    if "tristrips" not in path.name:
        triangles = TRIANGLES.get(path.name, expected.get("triangles", expected["faces"]))
        assert (None if shape.faces is None else len(shape.faces)) == triangles


@files_in("inputs/same")
def test_every_spelling_gives_the_same_points(path, clean):
    np.testing.assert_array_equal(read_shape(path).points, clean)


@files_in("inputs/holes")
def test_a_hole_shifts_no_row(path, clean):
    clean[2] = np.nan
    np.testing.assert_array_equal(read_shape(path).points, clean)


@files_in("inputs/refused")
def test_broken_file_is_refused_in_one_line_and_nothing_is_written(path, dld):
    run = dld("convert", path, "out.ply")
    assert (run.code, run.out, run.err.count("\n"), os.listdir()) == (1, "", 1, [])
    assert run.err.startswith(f"error: {path}: ")
    if path.stem in ("short_row", "one_column", "face_out_of_range"):
        assert f"{path}: line " in run.err
