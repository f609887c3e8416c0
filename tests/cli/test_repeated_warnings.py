"""One warning for a kind of trouble, however many files have it."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from dld_cli import DldWarning
from dld_cli.core.errors import warn
from dld_cli.core.repeats import one_of_a_kind


@pytest.fixture
def with_curves(dld):
    rng = np.random.default_rng(0)
    usual = rng.normal(size=(8, 2))
    Path("in").mkdir()
    for number in range(12):
        rows = "".join(f"{x} {y}\n" for x, y in usual + rng.normal(scale=0.02, size=usual.shape))
        Path(f"in/s{number}.tps").write_text(f"LM=8\n{rows}CURVES=1\nPOINTS=2\n1 1\n2 2\nID=s{number}\n")


def test_a_model_of_many_files_has_one_warning(dld, with_curves):
    run = dld("train", "in", "-o", "m.npz", "--json")
    (warning,) = run.records[0]["warnings"]
    assert run.err == f"warning: {warning}\n"
    assert "s0.tps: its curves are left out" in warning and "also holds for 11 more" in warning


def test_a_batch_tells_the_first_at_once_and_names_the_rest_at_its_end(dld, with_curves):
    dld("train", "in", "-o", "m.npz")
    first, last = (line for line in dld("complete", "m.npz", "in", "-o", "out/").err.splitlines() if "curves" in line)
    assert first.startswith("warning: ") and last.startswith("note: ") and "11 more" in last


def test_figures_do_not_part_a_kind_and_a_few_are_each_told():
    with warnings.catch_warnings(record=True, action="always") as caught, one_of_a_kind():
        for number in range(7):
            warn(f"lacks {number * 1000:,} points.", f"a{number}")
        for number in range(3):
            warn(f"is {number}.5 too large.", f"b{number}")
        warnings.warn("another", RuntimeWarning, stacklevel=1)
    assert [str(one.message) for one in caught if one.category is DldWarning] == [
        "a0: lacks 0 points. This also holds, with other figures, for 6 more: a1, a2, a3, a4, a5, a6.",
        *(f"b{number}: is {number}.5 too large." for number in range(3)),
    ]
    assert RuntimeWarning in [one.category for one in caught]
