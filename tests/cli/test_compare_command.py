import csv
import shutil
from pathlib import Path

import pytest

from dld_cli import read_shape
from dld_cli.io.shapes import list_inputs


def test_a_batch_has_its_summary_and_resumes_only_what_is_unchanged(dld, hand_model, samples):
    def run(*flags):
        return dld("compare", hand_model, samples / "hands/truth", "-o", "out", "--json", "--resume", *flags).records

    records = run()
    (plain,) = dld("register", hand_model, records[0]["target"], "-o", "fit.ply", "--json").records
    assert set(records[0]) > {*plain, "p", "added_volume", "lost_volume"}
    rows = list(csv.DictReader(Path("out/summary.csv").read_text().splitlines()))
    assert [float(row["p"]) for row in rows] == pytest.approx([record["p"] for record in records], rel=1e-3)
    assert [file.name for file in list_inputs("out")] == ["hand_21.ply", "hand_22.ply", "hand_23.ply"]
    assert set(read_shape("out/hand_21.ply").point_data) >= {"outward", "z", "unusual"}

    Path("out/hand_22.expected.ply").unlink()
    assert [record.get("skipped") for record in run()] == [True, None, True]
    for flags in (["--alpha", "0.01"], ["--against", samples / "hands/train/hand_01.csv"]):
        assert not any(record.get("skipped") for record in run(*flags))


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (["-o", "out.csv"], 2, "cannot be stored in a .csv file"),
        (["-o", "out.ply", "--alpha", "5"], 2, "--alpha is 5"),
        (["-o", "out.ply", "--against", "nothing.csv"], 1, "nothing.csv"),
        (["-o", "out.ply", "--ignore", "9000,9000,1"], 1, "no point of its fit in the ignored region"),
        (["-o", "other.ply", "--against", "other.expected.ply"], 1, "is also the input"),
    ],
)
def test_bad_input_writes_nothing(dld, hand_model, samples, flags, code, words):
    shutil.copy(samples / "hands/truth/hand_21.csv", "scan.csv")
    dld("convert", "scan.csv", "other.expected.ply")
    run = dld("compare", hand_model, "scan.csv", *flags)
    assert run.code == code
    assert words in run.err
    assert sorted(file.name for file in Path().iterdir()) == ["other.expected.ply", "scan.csv"]
