"""Models and their fits as `dld build` of each release wrote them. If this fails, mend the code and not the files.

Those of 4349ac0 come from `dld build raw -o model.npz --fits fits --points 300 --mirror` on the first seven raw sample
bones, the seventh cut to 60% of its length so that it is left out. Those of 9216266 are one of each kind, built from
the scans that their summaries name, with the flags in `KINDS`. The figures quoted here are each release's own.
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from dld_cli import DldWarning, Shape, evaluate, load_model, read_shape, save_model, stats, train, write_shape
from sample_data.bone import raw_bone

BUILD = Path(__file__).parent / "fixtures/build_4349ac0"
MODEL, FITS = BUILD / "model.npz", BUILD / "fits"
R_SQUARED = 0.4512864308377199  # of the head's size, over the six that are used


@dataclass
class Kind:
    name: str
    flags: str  # of the build, besides --points
    modes: tuple[int, int, int]
    scan: str  # a sample that the build did not see
    chamfer: float  # of `register --refine` on it
    verdict: str
    r_squared: float  # of size
    left_out: tuple[str, ...] = ()

    @property
    def folder(self):
        return Path(__file__).parent / "fixtures/builds_9216266" / self.name

    @property
    def mirror(self):
        return [flag for flag in self.flags.split() if flag == "--mirror"]


KINDS = [
    Kind("smooth", "--mirror", (3, 300, 3), "bones/raw/femur_08.ply", 0.690, "good", 0.31822836),
    Kind("cut", "--mirror", (3, 200, 3), "bones/cut/femur_06.ply", 0.801, "good", 0.13760540, ("femur_05",)),
    Kind("pieces", "", (3, 300, 3), "", 1.650, "doubtful", 0.29211518),
    Kind("parts", "--mirror --align parts", (3, 300, 3), "ankles/people/P07", 0.329, "good", 0.22485574),
    Kind("limbs", "", (3, 400, 3), "animals/animal_5.ply", 0.836, "good", 0.36465716),
    Kind("outline", "", (7, 150, 2), "hands/train/hand_09.csv", 1.685, "good", 0.18100624),
]
each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)


@pytest.mark.parametrize(
    "kind", [kind for kind in KINDS if kind.name in ("cut", "parts", "outline")], ids=lambda kind: kind.name
)
def test_a_scan_is_compared_with_itself_and_the_few_specimens_tell_nothing(dld, samples, kind):
    scan = samples / kind.scan
    run = dld("compare", kind.folder / "model.npz", scan, "--against", scan, "-o", "out.ply", "--json", *kind.mirror)
    (record,) = run.records
    assert (run.code, record["p"], record["reflected"]) == (0, None, False)
    assert "too few to tell" in record["cautions"][0]
    fit = read_shape("out.ply")
    assert np.abs(fit.point_data["outward"]).mean() < 0.002 * np.ptp(fit.points, axis=0).max()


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
    """That release took the seventh fit too."""
    (model,) = dld("train", FITS, "-o", "again.npz", "--mirror", "--json").records
    assert (model["shapes"], model["points"], model["faces"]) == (6, 300, 596)
    assert_allclose(model["variances"], load_model(MODEL).variances, rtol=1e-4)
    assert any("left out 1 that the model does not use: femur_07" in warning for warning in model["warnings"])


@pytest.mark.parametrize("shapes", [FITS, sorted(FITS.glob("*.ply"))], ids=["folder", "files"])
def test_train_in_python_leaves_out_the_same_fit(shapes):
    with pytest.warns(DldWarning, match="left out 1 that the model does not use: femur_07"):
        model = train(shapes, mirror=True)
    assert_allclose(model.variances, load_model(MODEL).variances, rtol=1e-4)


def test_fits_that_lie_apart_from_their_summary_all_count(dld):
    shutil.copytree(FITS, "all", ignore=shutil.ignore_patterns("summary.csv"))
    (model,) = dld("train", "all", "-o", "again.npz", "--mirror", "--json").records
    assert (model["shapes"], model["explained"][0]) == (7, pytest.approx(0.5514, abs=1e-4))


def test_eval_pairs_the_fits_with_their_scans(dld, samples):
    records = dld("eval", FITS, samples / "bones/raw", "--json").records
    chamfers = {record["name"]: record["chamfer"] for record in records if "error" not in record}
    assert list(chamfers) == [f"femur_0{number}" for number in range(1, 8)]
    assert_allclose(list(chamfers.values())[:6], [0.6715, 0.6906, 0.6943, 0.7023, 0.6623, 0.6644], atol=1e-4)


def joined(shapes):
    firsts = np.cumsum([0] + [len(shape) for shape in shapes])
    faces = [shape.faces + first for shape, first in zip(shapes, firsts, strict=False)]
    return Shape(np.vstack([shape.points for shape in shapes]), np.vstack(faces))


def knee(seed, angle):
    """The model of pieces was built from the seeds 0 to 3, bent by 0, 20, 40 and 60 degrees."""
    rng = np.random.default_rng(seed)
    (upper, upper_faces, _), (lower, lower_faces, _) = raw_bone(rng), raw_bone(rng)
    lower = Rotation.from_euler("x", angle, degrees=True).apply((lower - (0, 0, 470)) * (1.2, 1.2, 0.5)) + (5, 0, -10)
    turn = Rotation.random(random_state=rng)
    return joined([Shape(turn.apply(upper), upper_faces), Shape(turn.apply(lower), lower_faces)])


@each_kind
def test_a_model_of_each_kind_opens_whole(kind, tmp_path):
    model = load_model(kind.folder / "model.npz")
    assert model.modes.shape == kind.modes
    save_model(model, tmp_path / "again.npz")
    with np.load(kind.folder / "model.npz") as stored, np.load(tmp_path / "again.npz") as again:
        for key in set(stored) - {"format_version"}:
            assert_array_equal(again[key], stored[key], err_msg=key)


@each_kind
def test_a_model_of_each_kind_fits_a_new_scan_as_closely_as_it_did(kind, dld, samples):
    scan = samples / kind.scan
    if kind.name == "pieces":
        write_shape(scan := Path("knee.ply"), knee(7, -70))
    run = dld("register", kind.folder / "model.npz", scan, "-o", "fit.ply", "--refine", "--json", *kind.mirror)
    assert run.code == 0
    assert run.records[0]["verdict"] in ("good", kind.verdict)
    fit = read_shape("fit.ply")
    surface = joined([read_shape(file) for file in sorted(scan.iterdir())]) if scan.is_dir() else read_shape(scan)
    assert evaluate(fit, surface).chamfer < 1.15 * kind.chamfer
    assert (fit.parts.names if fit.parts else ()) == (("fibula", "talus", "tibia") if scan.is_dir() else ())


@each_kind
def test_stats_reads_the_fits_of_each_kind(kind, dld):
    (study,) = dld("stats", kind.folder / "fits", "--by", "size", "--permutations", 9, "--json", *kind.mirror).records
    assert study["left_out"] == list(kind.left_out)
    assert study["r_squared"] == pytest.approx(kind.r_squared)


@each_kind
def test_the_fits_of_each_kind_train_their_model_again(kind, dld):
    (model,) = dld("train", kind.folder / "fits", "-o", "again.npz", "--json", *kind.flags.split()).records
    assert_allclose(model["variances"], load_model(kind.folder / "model.npz").variances, rtol=1e-4)
