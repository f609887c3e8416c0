from dataclasses import replace

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from dld_cli import DldError, DldWarning, evaluate, load_model, read_shape, register, save_model, train

RNG = np.random.default_rng(0)
POINTS = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]])
BASIS, VARIANCES = RNG.normal(size=(15, 4)), np.array([1.0, 9, 4, 2])
DATASETS = {
    "model/mean": POINTS.ravel(),
    "model/pcaBasis": BASIS,
    "model/pcaVariance": VARIANCES,
    "representer/points": POINTS.T + 1,
    "version/majorVersion": 0,
    "version/minorVersion": 9,
}


@pytest.fixture
def stored(tmp_path):
    def make(changes=None, root=""):
        with h5py.File(tmp_path / "m.h5", "w") as file:
            for name, value in (DATASETS | (changes or {})).items():
                if isinstance(value, dict):
                    file.create_dataset(name, **value)
                elif value is not None:
                    file[name if name.startswith("version") else root + name] = value
        return tmp_path / "m.h5"

    return make


@pytest.fixture(scope="module")
def bones(samples):
    stack = np.load(samples / "bones/train.npz")
    return train(stack["shapes"], faces=stack["faces"])


def assert_same_gaussian(model, factor):
    modes = model.modes.reshape(len(model.modes), -1)
    probes = np.random.default_rng(0).normal(size=(len(factor), 20))
    expected = factor @ (factor.T @ probes)
    assert_allclose(modes.T * model.variances @ (modes @ probes), expected, atol=1e-5 * np.abs(expected).max())
    assert_allclose(modes @ modes.T, np.eye(len(modes)), atol=1e-10)
    assert (np.diff(model.variances) <= 0).all()


def volume(model):
    return np.linalg.det((model.mean - model.mean.mean(axis=0) + 1)[model.faces]).sum() / 6


@pytest.mark.parametrize(
    ("basis", "variances", "rank"),
    [
        (BASIS, VARIANCES, 4),
        (np.linalg.qr(BASIS)[0] * 7, VARIANCES, 4),
        (BASIS, VARIANCES * [1, 0, 1, 1], 3),
        (np.c_[BASIS[:, :3], BASIS[:, 0] - BASIS[:, 1]].astype("f4"), VARIANCES, 3),
        (RNG.normal(size=(15, 40)), np.ones(40), 15),
    ],
    ids=["skew", "unsorted", "empty mode", "dependent mode", "more modes than coordinates"],
)
def test_any_basis_keeps_its_distribution(stored, basis, variances, rank):
    model = load_model(stored({"model/pcaBasis": basis, "model/pcaVariance": variances}))
    assert_same_gaussian(model, basis * np.sqrt(variances))
    assert_array_equal(model.mean, POINTS)
    assert model.scores.shape == (0, rank) and model.faces is None


@pytest.mark.parametrize("version", [{"version/minorVersion": 8}, dict.fromkeys(list(DATASETS)[3:])])
def test_the_old_version_has_the_deviations_in_its_basis(stored, version):
    assert_same_gaussian(load_model(stored(version)), BASIS)


def test_a_model_in_a_shape_group_is_found_and_its_noise_is_kept(stored):
    model = load_model(stored({"model/noiseVariance": [0.5]}, root="shape/"))
    assert_same_gaussian(model, BASIS * np.sqrt(VARIANCES))
    assert model.discarded_variance == 0.5 * (15 - 4)


def test_scores_follow_the_change_of_basis_unless_they_are_in_other_units(stored):
    scores = np.random.default_rng(1).normal(size=(4, 6))
    model = load_model(stored({"modelinfo/scores": scores}))
    shapes = POINTS.ravel() + (BASIS * np.sqrt(VARIANCES) @ scores).T
    assert_allclose([model.instance(row).ravel() for row in model.scores], shapes, atol=1e-12)
    assert len(load_model(stored({"modelinfo/scores": 50 * scores})).scores) == 0


@pytest.mark.parametrize("second", [[1, 2, 3, 4], [2, 1, 3, 4]])
def test_tetrahedra_give_their_outward_boundary_whichever_way_they_are_wound(stored, second):
    model = load_model(stored({"representer/cells": np.array([[0, 1, 2, 3], second], "u4").T}))
    assert len(model.faces) == 6 and volume(model) == pytest.approx(1 / 6 + 1 / 3)


def test_quads_are_split_and_lines_are_left_out(stored):
    assert_array_equal(load_model(stored({"representer/cells": [[0], [1], [4], [2]]})).faces, [[0, 1, 4], [0, 4, 2]])
    assert load_model(stored({"representer/cells": [[0, 1], [1, 2]]})).faces is None


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model/pcaBasis": None}, "lacks `model/pcaBasis`"),
        ({"model/pcaBasis": BASIS.T}, "basis of the shape"),
        ({"model/pcaBasis": BASIS * np.nan}, "NaN"),
        ({"model/pcaVariance": -VARIANCES}, "negative"),
        ({"model/pcaVariance": 0 * VARIANCES}, "no variation"),
        ({"model/mean": "text"}, "not an array of numbers"),
        ({"model/mean": np.zeros(14)}, "mean of 14"),
        ({"representer/cells": [[0], [1], [5]]}, "outside its 5"),
        ({"version/majorVersion": 2}, "version 2.9"),
        ({"model/mean": h5py.ExternalLink("other.h5", "mean")}, "link"),
        ({"model/mean": h5py.SoftLink("/model/mean")}, "link"),
        ({"model/mean": {"shape": (15,), "dtype": "f4", "external": [("other.bin", 0, 60)]}}, "link"),
        ({"model/pcaBasis": {"shape": (10**6, 10**6), "dtype": "f4", "compression": "gzip"}}, "the limit is"),
        ({"model/pcaBasis": {"shape": (10**5, 10**3), "dtype": "f4", "compression": "gzip"}}, "more than the file"),
        ({"representer/cells": {"shape": (3, 10**5), "dtype": "i4"}}, "more than the file"),
    ],
)
def test_an_unsound_file_is_refused(stored, changes, cause):
    with pytest.raises(DldError, match=f"m.h5: .*{cause}"):
        load_model(stored(changes))


def test_a_cut_file_and_a_model_of_images_are_refused(stored):
    path = stored()
    with h5py.File(path, "a") as file:
        file["representer"].attrs["datasetType"] = "IMAGE"
    with pytest.raises(DldError, match="type IMAGE"):
        load_model(path)
    whole = path.read_bytes()
    for length in range(8, len(whole), 701):
        path.write_bytes(whole[:length])
        with pytest.raises(DldError, match="m.h5: .*cut-off"):
            load_model(path)


@pytest.mark.parametrize("family", ["mesh", "outline"])
def test_a_round_trip_loses_only_what_float32_does(bones, hand_model, tmp_path, family):
    model = bones.truncate(7) if family == "mesh" else load_model(hand_model)
    save_model(model, tmp_path / "m.H5")
    back = load_model((tmp_path / "m.H5").rename(tmp_path / "no suffix"))
    for field in ("mean", "modes", "variances", "scores", "discarded_variance"):
        assert_allclose(getattr(back, field), getattr(model, field), rtol=1e-6, atol=1e-7)
    assert_array_equal(back.faces, model.faces)


def test_the_written_layout_is_the_one_scalismo_reads(bones, tmp_path):
    save_model(bones, tmp_path / "m.h5")
    count = len(bones.mean)
    layout = {
        "model/mean": ((3 * count,), "<f4"),
        "model/pcaBasis": ((3 * count, 19), "<f4"),
        "model/pcaVariance": ((19,), "<f4"),
        "model/noiseVariance": ((1,), "<f4"),
        "representer/points": ((3, count), "<f4"),
        "representer/cells": ((3, len(bones.faces)), "<i4"),
        "version/majorVersion": ((), "<i4"),
        "version/minorVersion": ((), "<i4"),
    }
    with h5py.File(tmp_path / "m.h5") as file:
        assert {name: (file[name].shape, file[name].dtype.str) for name in layout} == layout
        attributes = file["representer"].attrs
        assert (attributes["name"], attributes["datasetType"]) == (b"itkStandardMeshRepresenter", b"POLYGON_MESH")
    save_model(replace(bones, faces=None), tmp_path / "m.h5")
    with h5py.File(tmp_path / "m.h5") as file:
        assert file["representer"].attrs["datasetType"] == b"POINT_SET" and file["representer/cells"].shape == (3, 0)


def test_what_float32_cannot_hold_is_told(bones, tmp_path):
    with pytest.raises(DldError, match="m.h5: .*float32"):
        save_model(replace(bones, variances=bones.variances * 1e40), tmp_path / "m.h5")
    assert list(tmp_path.iterdir()) == []
    with pytest.warns(DldWarning, match="far from the origin"):
        save_model(replace(bones, mean=bones.mean + 5e6), tmp_path / "m.h5")


@pytest.mark.parametrize(("name", "points", "modes"), [("surface", 1400, 50), ("tetrahedra", 55, 165)])
def test_scalismos_own_files_keep_their_distribution(shared, name, points, modes):
    path = shared / f"formats/models/scalismo_{name}.h5"
    model = load_model(path)
    assert model.modes.shape == (modes, points, 3)
    with h5py.File(path) as file:
        assert_array_equal(model.mean.ravel(), file["model/mean"])
        assert_same_gaussian(model, file["model/pcaBasis"][()].astype(float) * np.sqrt(file["model/pcaVariance"]))
        cells = file["representer/cells"][()].T
    if name == "surface":
        assert_array_equal(model.faces, cells)
    else:
        solids = np.abs(np.linalg.det(model.mean[cells[:, 1:]] - model.mean[cells[:, :1]]))
        assert volume(model) == pytest.approx(solids.sum() / 6)


@pytest.mark.parametrize("scan", ["bone_21.ply", "bone_22.obj", "bone_23.csv"])
def test_a_model_without_scores_fits_as_well_as_with_them(bones, samples, tmp_path, scan):
    save_model(replace(bones, scores=bones.scores[:0]), tmp_path / "m.h5")
    bare, target = load_model(tmp_path / "m.h5"), read_shape(samples / "bones/scans" / scan)
    truth = read_shape((samples / "bones/truth" / scan).with_suffix(".ply")).points
    fits = [register(model, target) for model in (bare, bones)]
    without, with_scores = (np.linalg.norm(fit.points - truth, axis=1).mean() for fit in fits)
    assert (len(bare.scores), fits[0].verdict) == (0, "good")
    assert without < min(1.25 * with_scores, 0.01 * bones.size)


@pytest.fixture(scope="module")
def ring_fits(shared):
    """Draws from scalismo's model, as given and turned. Its mean is a torus, so the surface hardly tells the pose."""
    path = shared / "formats/models/scalismo_surface.h5"
    with h5py.File(path) as file:
        mean, basis, variances = (file[f"model/{name}"][()] for name in ("mean", "pcaBasis", "pcaVariance"))
    model, fits = load_model(path), []
    for seed in range(6):
        rng = np.random.default_rng(100 + seed)
        truth = (mean + basis @ (rng.normal(size=50) * np.sqrt(variances))).reshape(-1, 3) + 40
        truth = Rotation.from_quat(rng.normal(size=4)).apply(truth) if seed > 2 else truth
        fits.append((register(model, rng.permutation(truth)), truth))
    return model, fits


def test_a_fit_of_scalismos_ring_lies_on_it(ring_fits):
    model, fits = ring_fits
    assert max(evaluate(fit.points, truth).chamfer for fit, truth in fits) < 0.015 * model.size


def test_no_fit_that_has_slid_along_the_ring_is_good(ring_fits):
    model, fits = ring_fits
    for fit, truth in fits:
        assert evaluate(fit.points, truth).mean_distance < 0.005 * model.size or fit.verdict != "good"


def test_the_error_bound_counts_the_slide_along_the_ring(ring_fits):
    assert sum(evaluate(fit.points, truth).mean_distance > fit.error_bound for fit, truth in ring_fits[1]) <= 1
