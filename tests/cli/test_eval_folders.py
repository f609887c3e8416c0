import csv
from pathlib import Path

import numpy as np
import pytest

from dld_cli import write_shape

SQUARE = np.array([[0.0, 0], [100, 0], [100, 100], [0, 100]])
SHIFTS = {"=1+1": 1, "s2": 3, "s10": 20}


@pytest.fixture
def folders(dld):
    for folder in ("fits", "truth"):
        Path(folder).mkdir()
    for name, shift in SHIFTS.items():
        write_shape(f"fits/{name}.ply", SQUARE + np.array([shift, 0]))
        write_shape(f"truth/{name}.csv", SQUARE)


def test_folders_give_a_row_a_pair_then_the_spread_and_the_rate(dld, folders):
    run = dld("eval", "fits", "truth", "-o", "scores.csv")
    cells = {words[0]: words[1] for words in map(str.split, run.out.splitlines()) if words}
    assert (run.code, cells["s10"], cells["mean"], cells["sd"], cells["median"]) == (0, "20", "8", "10.44", "3")
    assert run.out.endswith("success rate: 2 of 3 (66.7%)\n")
    rows = {row["name"]: row["max_distance"] for row in csv.DictReader(Path("scores.csv").read_text().splitlines())}
    assert rows == {"'=1+1": "1.0", "s2": "3.0", "s10": "20.0"}


def test_unpaired_broken_and_ambiguous_files_cost_only_their_rows(dld, folders):
    for file in ("fits/lone.ply", "truth/other.ply", "truth/s10.ply"):
        write_shape(file, SQUARE)
    Path("fits/=1+1.ply").write_text("broken")
    run = dld("eval", "fits", "truth", "--json")
    assert (run.code, len(run.records), len(run.err.splitlines())) == (1, 5, 4)
    assert [record["name"] for record in run.records if "error" not in record] == ["s2"]
    assert all(file in run.err for file in ("fits/lone.ply", "truth/other.ply", "truth/s10.ply", "fits/=1+1.ply"))
    assert dld("eval", "fits", "truth").out.endswith("1 of 1 (100.0%); 4 could not be judged\n")


def test_stacks_pair_by_name_or_else_by_position(dld, folders):
    np.savez("named.npz", shapes=[SQUARE] * 3, names=list(SHIFTS)[::-1])
    assert {row["name"]: row["max_distance"] for row in dld("eval", "fits", "named.npz", "--json").records} == SHIFTS
    np.save("a.npy", [SQUARE, 2 * SQUARE])
    np.save("b.npy", [SQUARE, 2 * SQUARE])
    assert [row["max_distance"] for row in dld("eval", "a.npy", "b.npy", "--json").records] == [0, 0]


@pytest.mark.parametrize(("options", "code"), [("-o fits/a.csv", 1), ("-o a.xlsx", 2), ("--threshold 0", 2)])
def test_a_bad_option_is_one_error(dld, folders, options, code):
    run = dld("eval", "fits", "truth", *options.split())
    assert (run.code, run.out, len(run.err.splitlines())) == (code, "", 1)
