"""`--values` and `--aligned`. Each scan carries its own coordinates, so a fit's values must be its points."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree
from trimesh import Trimesh

from dld_cli import DldError, Shape, build, read_shape, register, save_model, train, write_shape
from dld_cli.core.geometry.topology import compacted
from tests.scans import FLIP, hands_with_eggs, write_scans

NAME = "place (mm)"


def marked(points, faces=None):
    return Shape(points, faces, point_data={NAME: points})


def radii(shape):
    return np.linalg.norm(shape.points - shape.points[0], axis=1)


@pytest.fixture(scope="module")
def bones(samples):
    with np.load(samples / "bones/train.npz") as stack:
        return train(stack["shapes"], faces=stack["faces"])


def test_a_mirrored_bone_comes_to_the_mean_at_its_own_size(dld, bones, random_rotation):
    turn = random_rotation(3) * [-1, 1, 1]
    scan = marked(2 * bones.mean @ turn + 500, bones.faces[:, ::-1])
    scan.point_data["Normals"] = np.tile(turn[2], (len(scan), 1))
    write_shape("scan.vtp", scan)
    save_model(bones, "m.npz")
    line = ("register", "m.npz", "scan.vtp", "-o", "fit.ply", "--mirror", "--properties")
    assert dld(*line, "--values", NAME, "--aligned", "moved").code == 0
    fit, aligned = read_shape("fit.ply"), read_shape("moved/fit.ply")
    assert_allclose(fit.point_data[NAME], fit.points, atol=2)
    assert "residual" in fit.point_data
    assert_allclose(aligned.points, 2 * bones.mean - bones.mean.mean(axis=0), atol=2)
    assert_allclose(aligned.point_data[NAME], scan.points)
    assert_allclose(aligned.point_data["Normals"][0], (0, 0, 1), atol=0.02)
    volume = Trimesh(aligned.points, aligned.faces).volume
    assert volume == pytest.approx(8 * Trimesh(bones.mean, bones.faces).volume, rel=1e-4)


def test_the_part_that_a_fit_guesses_has_no_values(bones):
    heights = bones.mean[:, 2] - np.quantile(bones.mean[:, 2], 0.25)
    scan = marked(*compacted(bones.mean, bones.faces[(heights[bones.faces] > 0).all(axis=1)]))
    fit = register(bones, scan, values=NAME)
    assert np.isnan(fit.point_data[NAME][heights < -5]).all()
    assert_allclose(fit.point_data[NAME][heights > 20], fit.points[heights > 20], atol=2)
    assert fit.aligned is None and "point_data" not in fit.record()


def test_a_batch_resumes_only_what_has_its_values_and_its_aligned_scan(dld, hand_model, raw_hands):
    scans = [marked(points) for points in raw_hands[0][:2]]
    write_scans(scans, suffix=".npz")
    line = ("register", hand_model, "in", "-o", "fits/", "--resume", "--json", "--aligned", "moved")

    def skipped(*flags):
        return [bool(record.get("skipped")) for record in dld(*line, *flags).records]

    assert [skipped(), skipped("--values", NAME, "--jobs", 2)] == [[False, False]] * 2
    assert_allclose(radii(read_shape("moved/s1.ply")), radii(scans[1]), atol=1e-3)
    Path("moved/s0.ply").unlink()
    assert skipped("--values", NAME) == [False, True]
    write_shape("in/s1.npz", replace(scans[1], point_data={NAME: np.full(len(scans[1]), 4)}))
    assert skipped("--values", NAME) == [True, False]
    assert np.nanmedian(read_shape("fits/s1.ply").point_data[NAME]) == 4


def test_a_build_of_outlines_of_both_sides(dld, raw_hands, one_template):
    scans = [marked(points * (FLIP if number == 1 else 1)) for number, points in enumerate(raw_hands[0][:4])]
    write_scans(scans, suffix=".vtk")
    Path("in/s4.vtk").write_text("broken")
    line = ("build", "in", "-o", "m.npz", "--mirror", "--points", 200, "--aligned", "moved")
    assert dld(*line, "--fits", "fits", "--values", NAME).code == 1
    mean = KDTree(np.load("m.npz")["mean"])
    for number, scan in enumerate(scans):
        fit, aligned = (read_shape(f"{folder}/s{number}.ply") for folder in ("fits", "moved"))
        assert_allclose(fit.point_data[NAME], fit.points, atol=2)
        assert_allclose(radii(aligned), radii(scan), atol=1e-3)
        assert mean.query(aligned.points)[0].mean() < 8


@pytest.mark.filterwarnings("ignore::dld_cli.DldWarning")
def test_parts_from_python_and_from_folders(dld, one_template):
    specimens = [{name: marked(points) for name, points in one.items()} for one in hands_with_eggs(3)]
    built = build(specimens, parts=True, mirror=True, points=200, values=[NAME], aligned=True)
    for number, (specimen, fit) in enumerate(zip(specimens, built.fits, strict=True)):
        assert np.linalg.norm(fit.point_data[NAME] - fit.points, axis=1).mean() < 3
        egg = fit.aligned.points[fit.aligned.parts.rows("egg")]
        assert_allclose(egg.mean(axis=0), built.model.mean[built.model.parts.rows("egg")].mean(axis=0), atol=20)
        Path(f"in/p{number}").mkdir(parents=True)
        for name, shape in specimen.items():
            write_shape(f"in/p{number}/{name}.vtp", shape)
    line = ("build", "in", "--parts", "--mirror", "--points", 200, "-o", "m.npz")
    assert dld(*line, "--aligned", "moved", "--format", "vtp").code == 0
    assert_allclose(read_shape("moved/p2.vtp").points, built.fits[2].aligned.points, atol=0.01)
    for name in ("egg", "hand"):
        write_shape(f"in/p0/{name}.vtp", marked(built.model.mean[built.model.parts.rows(name)] + 40))
    dld("register", "m.npz", "in/p0", "-o", "fit.vtp", "--pose", "keep", "--values", NAME)
    fit = read_shape("fit.vtp")
    assert np.linalg.norm(fit.point_data[NAME] - fit.points, axis=1).mean() < 3


def test_mistakes_are_found_before_any_work(dld, hand_model, raw_hands, monkeypatch):
    for work in ("core.register.fitter.ModelFitter.fit", "batch.build.command.assemble", "api.build.assemble"):
        monkeypatch.setattr(f"dld_cli.{work}", lambda *_, **__: pytest.fail("the work began"))
    scans = [marked(points) for points in raw_hands[0][:3]]
    write_scans(scans, suffix=".ply")
    building, fitting = ("build", "in", "-o", "m.npz"), ("register", hand_model, "in/s0.ply", "-o", "fit.ply")
    lacking = f"in/s0.ply: has no array 'depth' at its points. Give --values one that it has: '{NAME}'"
    for line, code, words in [
        ((*building, "--fits", "fits", "--values", "depth"), 1, lacking),
        ((*fitting, "--values", "depth"), 1, lacking),
        ((*building, "--values", NAME), 2, "Give --fits"),
        ((*building, "--fits", "fits", "--format", "csv", "--values", NAME), 2, "cannot be stored in a .csv"),
        ((*fitting[:-1], "fit.csv", "--values", NAME), 2, "cannot be stored in a .csv"),
        ((*building, "--aligned", "in"), 1, "holds the input"),
        ((*fitting, "--aligned", "in"), 1, "holds the input"),
        ((*building, "--fits", "fits", "--aligned", "fits"), 1, "where the fits go"),
        ((*fitting, "--aligned", "."), 1, "where the fits go"),
    ]:
        run = dld(*line)
        assert (run.code, run.err.count("\n"), words in run.err) == (code, 1, True), run.err
    assert [path.name for path in Path().iterdir()] == ["in"]
    with pytest.raises(DldError, match=r"scan 2: has no array .* It has none"):
        build([*scans[:2], scans[2].points], values=NAME)
