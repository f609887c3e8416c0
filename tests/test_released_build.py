"""A model and its fits as `dld build` of release 4349ac0 wrote them. If this fails, mend the code and not the files.

They come from `dld build raw -o model.npz --fits fits --points 300 --mirror` on the first seven raw sample bones,
the seventh cut to 60% of its length so that it is left out. The figures quoted here are that release's own.
"""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dld_cli import DldWarning, evaluate, load_model, read_shape, stats

BUILD = Path(__file__).parent / "fixtures/build_4349ac0"
MODEL, FITS = BUILD / "model.npz", BUILD / "fits"
R_SQUARED = 0.4512864308377199  # of the head's size, over the six that are used


def test_the_model_opens_whole():
    model = load_model(MODEL)
    assert (model.modes.shape, model.scores.shape, model.faces.shape) == ((5, 300, 3), (6, 5), (596, 3))
    assert_allclose(np.sqrt(model.variances), [47.12, 33.97, 17.37, 11.5, 9.025], rtol=1e-3)
    with np.load(MODEL) as stored:
        for key in ("mean", "modes", "variances", "scores", "faces", "discarded_variance"):
            assert_array_equal(getattr(model, key), stored[key])


@pytest.mark.parametrize(("flags", "released_chamfer"), [([], 1.398), (["--refine"], 0.693)], ids=["plain", "refined"])
def test_the_model_fits_a_new_mesh_as_closely_as_it_did(dld, samples, flags, released_chamfer):
    scan = samples / "bones/raw/femur_08.ply"
    run = dld("register", MODEL, scan, "-o", "fit.ply", "--json", *flags)
    assert (run.code, run.records[0]["verdict"]) == (0, "good")
    fit = read_shape("fit.ply")
    assert_array_equal(fit.faces, load_model(MODEL).faces)
    assert evaluate(fit, read_shape(scan)).chamfer < 1.15 * released_chamfer


def test_stats_reads_the_fits_and_their_summary(dld, samples):
    run = dld("stats", FITS, "--table", samples / "bones/specimens.csv", "--by", "head", "--mirror", "--json")
    (study,) = run.records
    assert (study["left_out"], study["mirrored"]) == (["femur_07"], ["femur_03", "femur_06"])
    assert study["r_squared"] == pytest.approx(R_SQUARED)


def test_stats_in_python_leaves_out_the_same_fit():
    heads = ["large", "small"] * 3 + ["large"]
    with pytest.warns(DldWarning, match="left out 1 that the model does not use: femur_07"):
        study = stats(FITS, {"head": heads}, by="head", mirror=True)
    assert study.left_out == ["femur_07"]
    assert study.r_squared == pytest.approx(R_SQUARED)


def test_train_reads_the_folder(dld):
    (model,) = dld("train", FITS, "-o", "again.npz", "--mirror", "--json").records
    assert (model["shapes"], model["points"], model["faces"]) == (7, 300, 596)
    assert model["explained"][0] == pytest.approx(0.5514, abs=1e-4)


def test_the_used_fits_train_the_built_model_again(dld):
    used = sorted(FITS.glob("femur_0[1-6].ply"))
    (model,) = dld("train", *used, "-o", "again.npz", "--mirror", "--json").records
    assert_allclose(model["variances"], load_model(MODEL).variances, rtol=1e-4)


def test_eval_pairs_the_fits_with_their_scans(dld, samples):
    records = dld("eval", FITS, samples / "bones/raw", "--json").records
    chamfers = {record["name"]: record["chamfer"] for record in records if "error" not in record}
    assert list(chamfers) == [f"femur_0{number}" for number in range(1, 8)]
    assert_allclose(list(chamfers.values())[:6], [0.6715, 0.6906, 0.6943, 0.7023, 0.6623, 0.6644], atol=1e-4)
