"""Rows such as Mean and SD under the specimens of a wide sheet."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dld_cli import DldWarning, Shape
from dld_cli.io.shapes import read_shapes, write_shapes
from dld_cli.io.specimens.table import read_specimen_table

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
STACK = (10 * RNG.normal(size=(5, 2)) + RNG.normal(size=(8, 5, 2))).round(3)
SHEET = pd.DataFrame(STACK.reshape(8, -1), list("abcdefgh"), [f"{axis}{n}" for n in range(1, 6) for axis in "xy"])
FEET = {
    "plain": pd.DataFrame({"Mean": SHEET.mean(), "SD": SHEET.std()}).T,
    "rounded": pd.DataFrame({"Std. dev. (n = 8)": SHEET.std(ddof=0), "Average": SHEET.mean()}).T.round(1),
    "out of date": pd.DataFrame({"Mittelwert": SHEET[1:].mean(), "CV": SHEET.std() / SHEET.mean()}).T,
    "unlabelled": pd.DataFrame({"": SHEET.mean()}).T,
    "pandas": SHEET.describe(),
}


@pytest.mark.parametrize("foot", FEET)
def test_summaries_are_left_out_of_the_shapes_and_of_their_table(stored, foot):
    text = SHEET.assign(sex=list("FMFMFMFM")).to_csv(index_label="id") + ",,,\n"
    path = stored("a.csv", text + FEET[foot].assign(sex="").to_csv(header=False))
    with pytest.warns(DldWarning, match=f"left out the last {len(FEET[foot])} of its rows"):
        assert_array_equal(shapes := read_shapes(path), STACK)
    assert (
        [shape.name for shape in shapes]
        == [row[0] for row in read_specimen_table(path, ["sex"]).rows]
        == list(SHEET.index)
    )


@pytest.mark.parametrize("name", ["Max", "Mean", "SD"])
def test_a_specimen_that_is_only_called_so_is_kept(stored, name):
    path = stored("a.csv", pd.concat([SHEET.rename({"h": name}), FEET["plain"][:1]]).to_csv(index_label="id"))
    with pytest.warns(DldWarning) as told:
        assert_array_equal(read_shapes(path), STACK)
    assert f"{name!r} counts as a specimen" in str(told[-1].message)


def test_a_mean_that_was_written_as_a_shape_is_read_back(tmp_path):
    shapes = [*(Shape(one, name=f"s{n}") for n, one in enumerate(STACK)), Shape(STACK.mean(axis=0), name="mean")]
    write_shapes(tmp_path / "a.csv", shapes)
    assert read_shapes(tmp_path / "a.csv")[-1].name == "mean"
