"""A model file from the first release. If this fails, mend the reader: the file is never written again."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from dld_cli import load_model, read_shape, register

FILE = Path(__file__).resolve().parents[1] / "fixtures/model_v1.npz"


def test_every_field_opens_with_its_values():
    model = load_model(FILE)
    assert (model.modes.shape, model.scores.shape, model.faces.shape) == ((6, 1564, 3), (20, 6), (3124, 3))
    assert model.faces[[0, -1]].tolist() == [[421, 435, 436], [1535, 1557, 1529]]
    assert_allclose(model.mean[700], [6.20150785, -22.2326935, 265.754322])
    assert_allclose(model.modes[-1, 700], [-0.0123149234, 0.00984096428, -0.00372098456])
    assert_allclose(model.variances, [5680.96191, 3476.22931, 2571.70032, 1827.06079, 635.928136, 412.239088])
    assert_allclose(model.scores[-1, :3], [1.57837899, 0.867988503, 1.37276795])
    assert_allclose(model.discarded_variance, 796.957385)


def test_it_fits_a_scan(samples):
    model = load_model(FILE)
    fit = register(model, read_shape(samples / "bones/scans/bone_21.ply"))
    truth = read_shape(samples / "bones/truth/bone_21.ply").points
    assert fit.verdict == "good"
    assert np.linalg.norm(fit.points - truth, axis=1).mean() < 0.01 * model.size
