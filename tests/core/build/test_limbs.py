"""Shapes whose limbs move are recognised, followed, and judged."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from trimesh import creation

from dld_cli import DldWarning, Fitter, Settings, Shape, build, load_model, read_shape, save_model
from dld_cli.core.geometry.topology import compacted
from dld_cli.core.scan.spectrum import Spectrum
from dld_cli.core.template.correspondence import Correspondence
from dld_cli.core.template.distortion import Distortion, UsualShape
from dld_cli.core.template.warps.as_rigid import RestShape
from dld_cli.core.verdict.findings import verdict_of
from dld_cli.core.verdict.of_members import Checked, Signs, findings_on_member
from sample_data.figure import animal

POINTS = 1000
NEAR = 15.0  # mm, on an animal 350 long. Two feet that are exchanged would add 30.


@pytest.fixture(scope="module")
def animals():
    rng, scans, tips = np.random.default_rng(0), [], []
    for _ in range(6):
        points, faces, own = animal(rng)
        turn = Rotation.from_quat(rng.normal(size=4)).as_matrix()
        scans.append(Shape(points @ turn, faces))
        tips.append(own @ turn)
    return scans, tips


@pytest.fixture(scope="module")
def herd(animals):
    return build(animals[0][:5], points=POINTS)


def test_a_balls_eigenvalues_are_those_of_the_spherical_harmonics():
    ball = creation.icosphere(4, radius=7)
    degrees = np.repeat([1, 2, 3], [3, 5, 7])
    assert_allclose(Spectrum.of(ball.vertices, ball.faces).values[:15], 4 * np.pi * degrees * (degrees + 1), rtol=0.07)


def test_a_turned_mesh_costs_nothing_and_unbends_to_itself():
    ring, turn = creation.torus(3, 1), Rotation.from_rotvec((2, 0.5, -1)).as_matrix()
    rest, points = RestShape(ring.vertices, ring.faces), ring.vertices @ turn.T + 5
    rotations = rest.rotations(points)
    assert_allclose(rotations, np.broadcast_to(turn, rotations.shape), atol=1e-4)
    assert rest.energy(points, rotations) < 1e-8
    assert_allclose(rest.solve(30, rotations, points), points, atol=1e-3)
    assert_allclose(rest.with_edges(rest.unbent(points)), ring.vertices, atol=1e-2)


def test_rotations_reach_the_best_ones_from_a_rough_start():
    ring, turn = creation.torus(3, 1), Rotation.from_rotvec((0.4, 0.5, -0.3)).as_matrix()
    rest, rotations = RestShape(ring.vertices, ring.faces), np.tile(np.eye(3), (len(ring.vertices), 1, 1))
    for _ in range(60):
        rotations = rest.rotations(ring.vertices @ turn.T, rotations)
    assert_allclose(rotations, np.broadcast_to(turn, rotations.shape), atol=1e-3)


def test_limbs_are_followed_and_left_is_told_from_right(herd, animals, misses):
    assert herd.method == "limbs"
    assert all(fit.used and not fit.mirrored for fit in herd.fits)
    assert misses(herd.fits, animals[1][:5]).max() < NEAR


def test_bones_keep_the_smooth_warp(built):
    assert built.method == "smooth"


def test_teeth_with_tall_cusps_keep_the_smooth_warp(shared):
    teeth = [shared / f"data/raw/molars/scans/{name}.ply" for name in ("i15", "i11", "j11", "x14", "t14")]
    assert build(teeth, mirror=True).method == "smooth"


def test_a_stored_model_fits_a_pose_that_it_has_not_seen(herd, animals, misses, tmp_path):
    save_model(herd.model, tmp_path / "herd.npz")
    model = load_model(tmp_path / "herd.npz")
    refined, plain = (Fitter(model, Settings(refine=refine)).fit(animals[0][5]) for refine in (True, False))
    assert misses([*herd.fits, refined], animals[1])[-1] < NEAR
    assert json.loads(json.dumps(refined.record()))["verdict"] == "good"
    assert plain.verdict == "doubtful" and "--refine" in " ".join(plain.reasons)
    assert_allclose(
        plain.points, plain.scale * model.instance(plain.coefficients) @ plain.rotation.T + plain.translation
    )


@pytest.mark.filterwarnings("ignore", category=DldWarning)
def test_a_limb_that_is_cut_off_is_not_good_and_spoils_no_other(animals, misses):
    scans, tips = list(animals[0][:4]), animals[1]
    is_kept = np.linalg.norm(scans[0].points - tips[0][2], axis=1) > 55
    scans[0] = Shape(*compacted(scans[0].points, scans[0].faces[is_kept[scans[0].faces].all(axis=1)]))
    fits = build(scans, points=POINTS).fits
    assert fits[0].verdict != "good"
    assert misses(fits, tips[:4])[1:].max() < NEAR


def test_the_command_says_which_way_it_took_whatever_the_jobs(dld, samples):
    line = ("build", *sorted((samples / "animals").iterdir())[:3], "-o", "model.npz", "--points", 200)
    assert "limbs that move" in dld(*line).out
    model = Path("model.npz").read_bytes()
    assert dld(*line, "--jobs", 2, "--json").records[-1]["method"] == "limbs"
    assert Path("model.npz").read_bytes() == model


def test_distortion_is_measured_whatever_the_pose_and_size(samples):
    bone = read_shape(samples / "bones/truth/bone_21.ply")
    features = np.random.default_rng(0).normal(size=(len(bone), 6))
    usual, fit = (
        UsualShape.of(bone.faces, [bone.points], features),
        Correspondence(None, bone.points, features=features, states=None, cost=0.0),
    )
    moved = 3 * bone.points @ Rotation.from_rotvec((1, 2, 0)).as_matrix()
    assert_allclose(usual.distortion(replace(fit, points=moved)), (0, 0, 1), atol=1e-5)
    stretched = usual.distortion(replace(fit, points=bone.points * (1, 1, 3), features=-features))
    assert stretched.stretch > 0.2 and stretched.likeness == pytest.approx(-1)


@pytest.mark.parametrize("usual_likeness", [None, 0.8])
@pytest.mark.parametrize("distortion", [Distortion(stretch=0.25), Distortion(folded=0.01)])
def test_a_distorted_fit_is_not_good_even_if_all_are_as_loose(distortion, usual_likeness):
    signs = Signs(strain=0.005, usual_likeness=usual_likeness)
    assert findings_on_member(signs) == []
    unconfirmed = signs._replace(check=Checked(worst=0.3))
    assert findings_on_member(unconfirmed) == []
    assert verdict_of(findings_on_member(unconfirmed._replace(distortion=distortion))) == "doubtful"
    is_just_unusual = usual_likeness is None and not distortion.folded  # where a second template gives the same
    assert (findings_on_member(signs._replace(distortion=distortion)) == []) == is_just_unusual
    turned = findings_on_member(signs._replace(distortion=Distortion(likeness=0.55)))
    assert any(one.keeps_out for one in turned) == (usual_likeness is not None)
