from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dld_cli import read_shape
from dld_cli.core.geometry.damage import perturb


@pytest.fixture
def bone(samples):
    return samples / "bones/truth/bone_21.ply"


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--resample 300", {"resample": 300}),
        ("--cut view --cut end:0.2", {"cut": ["view", "end:0.2"]}),
        ("--delete 0.3", {"delete": 0.3}),
        ("--keep 40", {"keep": 40}),
        ("--replicate 3", {"replicate": 3}),
        ("--noise 0.01", {"noise": 0.01}),
        ("--outliers 0.2", {"outliers": 0.2}),
        ("--mirror", {"mirror": True}),
        ("--rotate -30", {"rotate": -30}),
        ("--rotate random", {"rotate": "random"}),
        ("--translate 0.5", {"translate": 0.5}),
        ("--scale 0.001", {"scale": 0.001}),
        ("--shuffle", {"shuffle": True}),
    ],
)
def test_each_flag_does_what_its_keyword_does(dld, bone, flags, options):
    run = dld("perturb", bone, "-o", "out.ply", "--seed", 3, *flags.split())
    written, expected = read_shape("out.ply"), perturb(read_shape(bone), seed=3, **options).target
    assert (run.code, run.err) == (0, "")
    assert f"out.ply: {len(written)} points" in run.out
    assert not np.array_equal(written.points, read_shape(bone).points)
    assert_array_equal(written.points, expected.points)
    assert_array_equal(written.faces, expected.faces)


def test_the_record_rebuilds_the_truth_and_counts_the_points(dld, bone):
    flags = "--mirror --rotate random --translate 1 --scale 2 --keep 300 --outliers 0.25 --shuffle --seed 5"
    (record,) = dld("perturb", bone, "-o", "scan.csv", "--truth", "truth.obj", "--json", *flags.split()).records
    shape, truth = read_shape(bone), read_shape("truth.obj")
    rebuilt = record["scale"] * shape.points * [-1, 1, 1] @ np.transpose(record["rotation"]) + record["translation"]
    assert_allclose(truth.points, rebuilt, atol=1e-9)
    assert_array_equal(truth.faces, shape.faces[:, ::-1])
    counts = [record[key] for key in ("points", "removed", "outliers", "seed", "mirrored")]
    assert counts == [400, len(shape) - 300, 100, 5, True]
    assert len(set(map(tuple, read_shape("scan.csv").points)) & set(map(tuple, truth.points))) == 300


def test_the_seed_decides_the_bytes(dld, bone):
    for name, seed in {"a": 1, "b": 1, "c": 2}.items():
        dld("perturb", bone, "-o", f"{name}.ply", "--noise", 0.01, "--seed", seed)
    assert Path("a.ply").read_bytes() == Path("b.ply").read_bytes() != Path("c.ply").read_bytes()


def test_a_failure_to_write_the_truth_leaves_the_old_output(dld, bone, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("dld_cli.io.formats.obj.write", full_disk)
    Path("scan.ply").write_text("old")
    run = dld("perturb", bone, "-o", "scan.ply", "--truth", "truth.obj")
    assert (run.code, "error: truth.obj: cannot be written" in run.err) == (1, True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"scan.ply": "old"}
