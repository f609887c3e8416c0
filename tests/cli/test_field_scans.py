"""Scans and landmarks as they come from a clinic."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dld_cli import Fitter, load_model, prepare_scan, read_shape, register, save_model, train, write_shape
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.shape import Shape
from dld_cli.report.scene import scene_of

MARKED = [0, 500, 1000, 1500]


@pytest.fixture(scope="module")
def stack(samples):
    with np.load(samples / "bones/train.npz") as stack:
        return stack["shapes"].astype(float), stack["faces"]


@pytest.fixture(scope="module")
def model(stack, tmp_path_factory):
    path = tmp_path_factory.mktemp("field") / "bones.npz"
    save_model(train(stack[0][1:], faces=stack[1]), path)
    return path


@pytest.fixture(scope="module")
def bone(stack):
    return Shape(stack[0][0] + [100, 200, 0], stack[1])


def hollow(points, faces):
    """With a second wall 4 mm under the first, and the same winding."""
    normals = np.zeros(points.shape)
    np.add.at(normals, faces, triangle_normals(points, faces)[:, None])
    inner = points - 4 * normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return Shape(np.vstack([points, inner]), np.vstack([faces, faces + len(points)]))


def volume(shape):
    return np.vdot(shape.points[shape.faces[:, 0]], triangle_normals(shape.points, shape.faces)) / 6


def write_marks(rows, places, header="index,x,y,z"):
    np.savetxt("marks.csv", np.column_stack([rows, places]), "%.10g", ",", header=header, comments="")


def test_a_hollow_bone_with_far_unused_points_gets_the_outer_surfaces_fit(dld, model, bone):
    walls = hollow(bone.points, bone.faces)
    write_shape("scan.ply", np.vstack([np.eye(3) * 9000, walls.points]), walls.faces + 3)
    assert dld("register", model, "scan.ply", "-o", "fit.ply", "--matches", "--strict").code == 0
    assert dld("register", model, "scan.ply", "-o", "all.ply", "--surfaces", "all").code == 0
    solid, fit = register(load_model(model), bone), read_shape("fit.ply")
    assert_array_equal(fit.points, solid.points)
    assert volume(read_shape("all.ply")) < 0.9 * volume(fit)
    rows = [line.split(",") for line in Path("fit.matches.csv").read_text().splitlines() if line.startswith("target")]
    assert len(rows) == len(walls) + 3 and [row[2] for row in rows[:3]] == [""] * 3


def test_python_takes_the_same_choice_and_pictures_leave_out_what_was_ignored(model, bone):
    fitter, walls = Fitter(load_model(model)), hollow(bone.points, bone.faces)
    scan = Shape(np.vstack([walls.points, bone.points[:1] + 60]), walls.faces)
    outer, every = fitter.fit(prepare_scan(scan), details=True), fitter.fit(prepare_scan(scan, "all"))
    assert_array_equal(every.points, register(fitter.model, scan, surfaces="all").points)
    assert volume(outer) == pytest.approx(volume(bone), rel=0.02)
    assert len(scene_of(scan, outer).unexplained) == 0


@pytest.mark.parametrize("with_faces", [True, False])
def test_a_model_with_inner_surfaces_is_fitted_to_them(stack, with_faces):
    scan, *others = (hollow(points, stack[1]) for points in stack[0])
    fit = register(train(other if with_faces else other.points for other in others), scan)
    assert np.linalg.norm(fit.points - scan.points, axis=1).mean() < 2


@pytest.mark.parametrize(
    ("factor", "shift", "cause"),
    [(1e-3, 0, "multiplied by 1000"), (10, 0, "divided by 10"), ([-1, -1, 1], 0, "RAS"), (1, 400, "another frame")],
)
def test_landmarks_in_other_units_or_another_frame_are_refused(dld, model, bone, factor, shift, cause):
    write_shape("scan.ply", bone)
    write_marks(MARKED, bone.points[MARKED] * factor + shift)
    run = dld("register", model, "scan.ply", "-o", "fit.ply", "--landmarks", "marks.csv")
    assert (run.code, run.err.count("\n"), Path("fit.ply").exists()) == (1, 1, False)
    assert run.err.startswith("error: marks.csv: ") and "scan.ply" in run.err and cause in run.err


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_landmarks_on_the_part_that_is_not_seen_are_welcome(dld, model, bone, count):
    heights = bone.points[:, 2]
    rows = np.argsort(-heights)[:: len(bone) // 12][:count]
    write_shape("scan.ply", bone.points[heights < np.quantile(heights, 0.4)])
    write_marks(rows, bone.points[rows])
    run = dld("register", model, "scan.ply", "-o", "fit.ply", "--landmarks", "marks.csv", "--max-iterations", 1)
    assert (run.code, run.err) == (0, "")


@pytest.mark.parametrize("header", ["index,x,y,z", "index,r,a,s"])
def test_a_mesh_in_ras_and_its_landmarks_are_in_one_frame(dld, model, bone, header):
    write_shape("scan.obj", bone)
    Path("scan.obj").write_text("# SPACE=RAS\n" + Path("scan.obj").read_text())
    write_marks(MARKED, bone.points[MARKED], header)
    assert dld("register", model, "scan.obj", "-o", "fit.ply", "--landmarks", "marks.csv", "--strict").code == 0
    assert np.linalg.norm(read_shape("fit.ply").points - bone.points * [-1, -1, 1], axis=1).mean() < 3


def test_an_absurd_scale_gives_an_error_or_a_finite_fit_that_failed(dld, hand_model, samples):
    """Which of the two depends on where float32 overflows."""
    run = dld(
        "register", hand_model, samples / "hands/scans/hand_21.csv", "-o", "fit.ply", "--scale", "1e30:1e31", "--json"
    )
    if run.code:
        assert not Path("fit.ply").exists()
    else:
        assert run.records[0]["verdict"] == "failed"
        assert np.isfinite(read_shape("fit.ply").points).all()


def test_a_fit_that_cannot_be_finite_is_an_error(dld, hand_model, samples):
    write_shape("scan.csv", read_shape(samples / "hands/scans/hand_21.csv").points * 1e200)
    run = dld("register", hand_model, "scan.csv", "-o", "fit.ply", "--matches", "--report", "fit.html")
    assert (run.code, [path.name for path in Path().iterdir()]) == (1, ["scan.csv"])
    assert run.err.startswith("error: scan.csv: ") and run.err.count("\n") == 1


def test_a_model_of_few_landmarks_on_a_dense_mesh_says_what_to_do(stack, bone):
    fit = register(train(stack[0][1:, :: len(bone) // 14 + 1]), bone)
    assert (len(fit.points), fit.verdict != "good") == (14, True)
    assert "dld build --transfer" in fit.reasons[0]
