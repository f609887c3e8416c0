"""The fast parser of large tables, against Python's own `float`."""

from decimal import Decimal

import numpy as np
import pytest

from dld_cli.core.errors import DldError
from dld_cli.io.shapes import read_shape
from dld_cli.io.text.bulk import bulk_rows
from dld_cli.io.text.reader import open_table

VALUES = np.random.default_rng(0).normal(scale=1000, size=36_000).tolist()
ODD = ["-0.0", "1e-05", "5.", "-.5", "+2", "0." + "3" * 30, "9007199254740993", "9" * 19, "9" * 20, "nan", "007", "1E3"]
wide = pytest.mark.skipif(np.finfo(np.longdouble).nmant < 63, reason="long numbers go to numpy.loadtxt here")


def table(cells, row="{},{},{}\n"):
    return "".join(row.format(*cells[at : at + 3]) for at in range(0, len(cells), 3))


def near_midpoint(value):
    """19 digits of the number half way to the next double, where rounding twice goes wrong."""
    return f"{(Decimal(value) + Decimal(np.nextafter(value, np.inf))) / 2:.19g}"


@pytest.mark.parametrize(
    "spell",
    ["{:.6f}".format, "{:.0f}".format, pytest.param(repr, marks=wide), pytest.param(near_midpoint, marks=wide)],
)
@pytest.mark.parametrize(("row", "columns"), [("{},{},{}\n", [0, 1, 2]), ("p.1.a {2} {1} {0} 7\r\n", [3, 2, 1])])
def test_numbers_are_bit_for_bit_those_of_float(stored, spell, row, columns):
    cells = [(spell if at % 11 == 0 or spell is not near_midpoint else repr)(value) for at, value in enumerate(VALUES)]
    cells[900 : 900 + len(ODD)] = ODD
    path = stored("a.csv", table(cells, row))
    assert bulk_rows(path, open_table(path).layout, columns).tobytes() == np.array(list(map(float, cells))).tobytes()


@pytest.mark.parametrize("fault", ["1.2.3,4,5", "1-2,4,5", "-,4,5", "1_0,4,5", "1:,4,5", "1,2\n3,4,5,6", "1,2,3,4"])
def test_fault_deep_in_a_large_table_is_refused_with_its_line(stored, fault):
    with pytest.raises(DldError, match="line 12001"):
        read_shape(stored("a.csv", table(VALUES) + fault + "\n1.5,2.5,3.5\n"))


def test_row_that_is_commented_out_of_a_large_table_is_skipped(stored):
    assert len(read_shape(stored("a.csv", table(VALUES, "p,{},{},{}\n") + "#q,1.5,2.5,3.5\n"))) == 12_000
