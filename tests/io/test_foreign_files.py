"""Files written by other programs, kept beside the repository."""

import json
from pathlib import Path

import numpy as np
import pytest

from dld_cli.core.errors import DldError
from dld_cli.io.formats import FORMATS
from dld_cli.io.shapes import read_shape

SHARED = Path(__file__).resolve().parents[3] / "shared"


def files_in(folder):
    files = sorted(path for path in (SHARED / folder).glob("*") if path.suffix.lower() in FORMATS)
    absent = pytest.param(None, marks=pytest.mark.skip(reason=f"../shared/{folder} is absent"))
    return pytest.mark.parametrize("path", [pytest.param(path, id=path.name) for path in files] or [absent])


def clean_points():
    return np.loadtxt(SHARED / "inputs/same/clean.csv", delimiter=",", skiprows=1)


@files_in("formats")
def test_file_matches_an_independent_reader(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.name]
    shape = read_shape(path)
    assert shape.points.shape == (expected["points"], expected["dim"])
    assert shape.points[[0, -1]].tolist() == [expected["first"], expected["last"]]
    assert len(np.unique(shape.points, axis=0)) == expected["unique_points"]
    if "tristrips" not in path.name:
        assert (None if shape.faces is None else len(shape.faces)) == expected.get("triangles")


@files_in("inputs/same")
def test_every_spelling_gives_the_same_points(path):
    np.testing.assert_array_equal(read_shape(path).points, clean_points())


@files_in("inputs/holes")
def test_a_hole_shifts_no_row(path):
    expected = clean_points()
    expected[2] = np.nan
    np.testing.assert_array_equal(read_shape(path).points, expected)


@files_in("inputs/refused")
def test_broken_file_is_refused_with_its_name_and_a_remedy(path):
    with pytest.raises(DldError) as caught:
        read_shape(path)
    assert caught.value.source == str(path)
    assert caught.value.remedy
