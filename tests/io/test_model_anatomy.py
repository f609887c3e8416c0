"""A model's side, its scanner's frame, and its landmarks and regions, in its files."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from dld_cli import DldError, load_model, save_model, train
from dld_cli.core.model.anatomy import Anatomy


@pytest.fixture(params=[2, 3])
def model(request, random_rotation):
    rng = np.random.default_rng(0)
    plain = train(rng.normal(size=(30, request.param)) + 0.02 * rng.normal(size=(4, 30, request.param)))
    landmarks = {"tip, left": plain.mean[3] + 0.01, "Größe 100%": plain.mean[7]}
    regions = {"a=b": np.array([0, 4, 29]), "头": np.array([4])}
    return replace(plain, anatomy=Anatomy(False, random_rotation(request.param), landmarks, regions))


@pytest.mark.parametrize("is_left", [None, False, True])
def test_they_survive_every_conversion(dld, model, is_left):
    save_model(replace(model, anatomy=replace(model.anatomy, is_left=is_left)).truncate(2), "a.npz")
    for source, output in (("a.npz", "b.h5"), ("b.h5", "c.h5.json"), ("c.h5.json", "d.npz")):
        assert dld("convert", source, output).code == 0
        anatomy = load_model(output).anatomy
        assert anatomy.is_left is is_left
        assert_allclose(anatomy.scanner_turn, model.anatomy.scanner_turn, atol=1e-6)
        for kind in ("landmarks", "regions"):
            assert_equal(getattr(anatomy, kind), getattr(model.anatomy, kind))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("scanner_turn", np.eye(4)),
        ("is_left", np.ones(2)),
        ("scanner_turn", 2),
        ("region_rows", 2),
        ("landmarks", np.eye(5)),
    ],
)
def test_damaged_ones_are_refused(model, tmp_path, key, value):
    save_model(model, tmp_path / "model.npz")
    arrays = dict(np.load(tmp_path / "model.npz"))
    np.savez(tmp_path / "model.npz", **arrays | {key: value * arrays[key] if np.isscalar(value) else value})
    pytest.raises(DldError, load_model, tmp_path / "model.npz").match(key)
