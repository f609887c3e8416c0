"""`--ignore`, and what a fit says of the points over a hole."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from trimesh import Trimesh

from dld_cli import DldError, DldWarning, Shape, load_model, read_shape, register, save_model, write_shape
from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.topology import compacted

MODEL = Path(__file__).parents[2] / "fixtures/builds_9216266/smooth/model.npz"
RADIUS = 24  # mm


@pytest.fixture(scope="module")
def healthy(samples):
    """A bone, its fit, and a place on its lower end."""
    bone = read_shape(samples / "bones/raw/femur_08.ply")
    fit = register(MODEL, bone, refine=True, mirror=True)
    return bone, fit, fit.points[np.linalg.norm(fit.points - fit.points.mean(axis=0), axis=1).argsort()[-200]]


@pytest.fixture(scope="module")
def swollen(healthy):
    bone, _, centre = healthy
    heights = 7 * np.exp(-np.sum((bone.points - centre) ** 2, axis=1) / 150)
    mesh = Trimesh(bone.points, bone.faces, process=False)
    return Shape(bone.points + np.sign(mesh.volume) * heights[:, None] * mesh.vertex_normals, bone.faces)


def is_within(points, centre, radius):
    return np.linalg.norm(points - centre, axis=1) < radius


def off_the_bone(points, healthy):
    bone, fit, centre = healthy
    return ClosestPoints.of(bone.points, bone.faces).distances(points[is_within(fit.points, centre, 10)]).mean()


@pytest.mark.parametrize("kind", ["ball", "patch", "name"])
def test_a_swelling_that_is_ignored_is_not_copied(dld, healthy, swollen, kind):
    _, fit, centre = healthy
    model, is_near = load_model(MODEL), is_within(fit.points, centre, RADIUS)
    save_model(replace(model, anatomy=replace(model.anatomy, regions={"Knob": np.flatnonzero(is_near)})), "m.npz")
    on_patch = is_within(swollen.points, centre, RADIUS)[swollen.faces].all(axis=1)
    write_shape("patch.ply", *compacted(swollen.points, swollen.faces[on_patch]))
    write_shape("scan.ply", swollen)
    region = {"ball": ",".join(map(str, [*centre, RADIUS])), "patch": "patch.ply", "name": "knob"}[kind]
    run = dld(
        "register", "m.npz", "scan.ply", "-o", "f.ply", "--refine", "--mirror", "--properties", "--ignore", region
    )
    assert run.code == 0, run.err
    found = read_shape("f.ply")
    assert off_the_bone(found.points, healthy) < 2
    assert not found.point_data["seen"][is_within(fit.points, centre, 15)].any()
    assert found.point_data["seen"][~is_within(fit.points, centre, 45)].all()


def test_one_that_is_not_ignored_is(healthy, swollen):
    fit = register(MODEL, swollen, refine=True, mirror=True)
    assert fit.ignored is None
    assert off_the_bone(fit.points, healthy) > 3.5


def test_no_point_over_a_hole_is_seen_and_each_is_less_certain(healthy):
    bone, _, centre = healthy
    holed = Shape(*compacted(bone.points, bone.faces[~is_within(bone.points, centre, RADIUS)[bone.faces].any(axis=1)]))
    whole, fit = (register(MODEL, scan, refine=True, mirror=True, details=True) for scan in (bone, holed))
    is_over = is_within(fit.points, centre, RADIUS - 6)
    assert is_over.sum() >= 3
    assert not fit.details.seen[is_over].any()
    assert (fit.details.uncertainty[is_over] > whole.details.uncertainty[is_over]).all()


@pytest.mark.parametrize(
    ("ignore", "words"),
    [
        ("neck", "neck: is neither a region of the model nor a file"),
        ("1,2,3,-4", "is not a ball"),
        ((1, 2, 3), "x,y,z,radius"),
        ((0, 0, 0, 1e6), "nearly all ignored"),
        (np.eye(4, 3) + 1e4, "does not lie on"),
    ],
)
def test_a_region_that_cannot_be_meant_is_refused(healthy, ignore, words):
    with pytest.raises(DldError, match=words):
        register(MODEL, healthy[0], ignore=ignore)


def test_a_ball_that_misses_the_scan_gets_a_word(healthy):
    with pytest.warns(DldWarning, match="no point in the ball"):
        assert not register(MODEL, healthy[0], mirror=True, ignore=(1e4, 0, 0, 5)).ignored.any()


def test_a_batch_is_fitted_anew_for_another_region(dld, healthy):
    write_shape("scan.ply", healthy[0])
    line = ("register", MODEL, "scan.ply", "-o", "fits/", "--mirror", "--resume", "--json", "--ignore")
    balls = [",".join(map(str, [*healthy[2], radius])) for radius in (20, 20, 25)]
    assert [dld(*line, ball).records[0].get("skipped", False) for ball in balls] == [False, True, False]
