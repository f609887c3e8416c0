from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dld_cli import load_model, read_shape
from dld_cli.io.shapes import read_shapes


def test_the_default_is_the_mean_with_its_faces(dld, samples):
    dld("train", samples / "bones/train.npz", "-o", "model.npz")
    assert dld("sample", "model.npz", "-o", "mean.ply").code == 0
    assert_array_equal(read_shape("mean.ply").points, load_model("model.npz").mean)
    assert_array_equal(read_shape("mean.ply").faces, load_model("model.npz").faces)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--mode 2 --sd -3 -o a.csv", [[0, -3, 0]]),
        ("--mode 1 -o a.npz", [[-2, 0, 0], [2, 0, 0]]),
        ("--mode 3 --sd 1,0.5 -o a --format csv", [[0, 0, 0.5], [0, 0, 1]]),
        ("--coefficients -1,0.5 -o a/", [[-1, 0.5, 0]]),
    ],
)
def test_shapes_lie_where_they_were_asked_for(dld, hand_model, options, expected):
    records, model = dld("sample", hand_model, *options.split(), "--json").records, load_model(hand_model)
    shapes = [shape for file in sorted({record["output"] for record in records}) for shape in read_shapes(file)]
    assert_allclose([model.coefficients(shape.points)[:3] for shape in shapes], expected, atol=1e-9)
    assert sorted(record["coefficients"][:3] for record in records) == expected


def test_random_shapes_follow_the_model_and_the_seed(dld, hand_model):
    for name, count, seed in (("a", 200, 1), ("b", 2, 1), ("c", 2, 2)):
        dld("sample", hand_model, "--random", count, "--seed", seed, "-o", f"{name}.npy")
    weights = np.array([load_model(hand_model).coefficients(points) for points in np.load("a.npy")])
    assert_allclose([weights.mean(), weights.std()], [0, 1], atol=0.07)
    assert_array_equal(np.load("a.npy")[:2], np.load("b.npy"))
    assert not np.allclose(np.load("b.npy"), np.load("c.npy"))


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ("--mode 99 -o a/", 1, "mode 99"),
        ("--mode 0 -o a/", 2, "--mode is 0"),
        ("--sd 1 -o a.ply", 2, "--mode"),
        ("--mode 1 --random 2 -o a/", 2, "exclude"),
        ("--coefficients 1,nan -o a.ply", 2, "--coefficients"),
        ("--coefficients 1;2 -o a.ply", 2, "commas"),
        ("--random 2 --seed -1 -o a/", 2, "--seed"),
        ("--random 2 -o a.ply", 2, "a.ply: can hold one"),
        ("--random 2 -o a/ --format stl", 1, "no faces"),
        ("-o a.ply --format csv", 2, "--format"),
        ("-o {}", 1, "also the input"),
    ],
)
def test_a_bad_request_writes_nothing(dld, hand_model, options, code, words):
    run = dld("sample", hand_model, *(word.format(hand_model) for word in options.split()))
    assert (run.code, run.out, list(Path().iterdir())) == (code, "", [])
    assert words in run.err
