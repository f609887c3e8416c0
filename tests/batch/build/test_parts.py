"""`build --parts` gives the same bytes when resumed and in processes."""

import csv
from pathlib import Path

from dld_cli import write_shape
from tests.scans import hands_with_eggs

BUILD = ("build", "people", "--parts", "-o", "model.npz", "--fits", "fits", "--points", 100, "--mirror")


def test_resuming_and_jobs_change_no_byte(dld, saves, one_template):
    for number, specimen in enumerate(hands_with_eggs(4)):
        Path(f"people/{number}").mkdir(parents=True)
        for name, points in specimen.items():
            write_shape(f"people/{number}/{name}.csv", points)

    def outputs():
        return {path.name: path.read_bytes() for path in [Path("model.npz"), *Path("fits").iterdir()]}

    done, allowed = saves
    assert dld(*BUILD).code == 0
    expected, tasks = outputs(), len(done)
    assert [row["name"] for row in csv.DictReader(Path("fits/summary.csv").read_text().splitlines())] == list("0123")
    allowed[0] = tasks + tasks // 2
    assert dld(*BUILD, "--threads", 1).code == 130
    allowed[0] = 1000
    assert (dld(*BUILD, "--resume", "--jobs", 2).code, len(done), outputs()) == (0, 2 * tasks, expected)
