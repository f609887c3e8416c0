"""Sizes of random shapes, a model's quality as numbers, mirror images in `eval`, and a fit's own properties."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dld_cli import DldError, evaluate, load_model, read_shape, save_model, train, write_shape
from sample_data.hand import hand


def log_sizes(shapes):
    return np.log([np.linalg.norm(shape - shape.mean(axis=0)) for shape in shapes])


def widths(shapes):
    return [np.log(shape[:, 0].std() / shape[:, 1].std()) for shape in shapes]


@pytest.fixture(scope="module")
def growing():
    """Hands, of which the larger are the wider."""
    rng = np.random.default_rng(0)
    return [hand(rng) * np.exp(age * np.array([0.3, 0.2]) + rng.normal(0, 0.1)) for age in rng.normal(size=30)]


@pytest.mark.parametrize(("align", "modes"), [("similarity", None), ("similarity", 3), ("rigid", None)])
def test_drawn_sizes_vary_and_go_with_shape_as_in_life(growing, align, modes):
    drawn = train(growing, align=align, modes=modes).sample(2000, sizes=True)
    assert log_sizes(drawn).mean() == pytest.approx(log_sizes(growing).mean(), abs=0.03)
    assert log_sizes(drawn).std() == pytest.approx(log_sizes(growing).std(ddof=1), rel=0.08)
    in_life, in_draws = (np.corrcoef(log_sizes(shapes), widths(shapes))[0, 1] for shapes in (growing, drawn))
    assert in_life > 0.5 and in_draws == pytest.approx(in_life, abs=0.15)


@pytest.mark.parametrize("name", ["m.npz", "m.h5"])
def test_the_command_draws_the_same_sizes_and_an_older_model_says_what_to_do(dld, growing, name):
    model = train(growing, modes=3)
    save_model(model, name)
    records = dld("sample", name, "-o", "drawn.npz", "--random", 4, "--sizes", "--json").records
    drawn = np.load("drawn.npz")["shapes"]
    assert_allclose(drawn, model.sample(9, sizes=True)[:4], atol=0.01)
    assert_allclose(np.log([record["centroid_size"] for record in records]), log_sizes(drawn))
    assert dld("sample", name, "-o", "a.ply", "--sizes").code == 2
    save_model(replace(model, sizes=None), name)
    run = dld("sample", name, "-o", "a.npz", "--random", 4, "--sizes")
    assert (run.code, f"{name}: does not know the sizes" in run.err, "dld train" in run.err) == (1, True, True)


def test_info_gives_the_quality_of_a_whole_model_only(dld, growing):
    shapes = np.array(growing)
    save_model(train(shapes, align="none"), "m.npz")
    (record,) = dld("info", "m.npz", "--json").records
    misses = [shape - np.delete(shapes, row, axis=0).mean(axis=0) for row, shape in enumerate(shapes)]
    by_hand = np.mean(np.linalg.norm(misses, axis=(1, 2))) / shapes.shape[1] ** 0.5
    assert record["generalisation"][0] == pytest.approx(by_hand)
    assert record["specificity"] == load_model("m.npz").quality().specificity.tolist()
    assert f"{by_hand:.4g}" in dld("info", "m.npz").out

    save_model(train(shapes, modes=3), "few.npz")
    assert dld("info", "few.npz", "--json").records[0]["generalisation"] is None
    assert "without --modes" in dld("info", "few.npz").out
    with pytest.raises(DldError, match="has dropped some modes"):
        replace(load_model("few.npz"), discarded_variance=0.0, sizes=None).quality()


def test_eval_names_mirror_images_and_no_others(dld, samples):
    one, other = (read_shape(samples / f"bones/truth/bone_{number}.ply").points for number in (21, 22))
    write_shape("left.ply", one * [-1, 1, 1])
    write_shape("right.ply", one)
    assert "mirror images" in dld("eval", "left.ply", "right.ply", "--align", "rigid").out
    assert "mirror images" in evaluate(one * [-1, 1, 1], other, align="rigid").note
    flat = one * [1, 0, 1]
    assert [evaluate(*pair, align="rigid").note for pair in ((one, other), (flat * [-1, 1, 1], flat))] == [None] * 2


def test_a_fit_keeps_its_properties_from_ply_to_vtp(dld, samples, hand_model):
    dld("register", hand_model, samples / "hands/scans/hand_21.csv", "-o", "fit.ply", "--properties")
    assert dld("convert", "fit.ply", "fit.vtp").err == ""
    for name in ("residual", "seen", "uncertainty"):
        assert np.array_equal(read_shape("fit.vtp").point_data[name], read_shape("fit.ply").point_data[name])
