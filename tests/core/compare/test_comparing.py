from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from dld_cli import DldError, Parts, Shape, ShapeModel, compare, read_shape, register, train
from dld_cli.core.compare.alignment import laid_on
from dld_cli.core.compare.norms import RIDGE, Norms, _predictions
from dld_cli.core.compare.surface import ModelSurface
from experiments.defects import bent, swollen, volume_of
from sample_data.bone import bone, template

BALL = (14, -25, 376, 22)  # round the bump of the sample patient


@pytest.fixture(scope="module")
def model(samples):
    with np.load(samples / "bones/train.npz") as stack:
        return train(stack["shapes"], faces=stack["faces"])


@pytest.fixture(scope="module")
def patient(samples):
    return [read_shape(samples / f"bones/patient/{side}.ply") for side in ("right", "left")]


@pytest.fixture(scope="module")
def ball():
    steps = np.arange(1500) + 0.5
    heights, angles = 1 - 2 * steps / len(steps), np.pi * (1 + 5**0.5) * steps
    points = np.column_stack([np.sqrt(1 - heights**2) * [np.cos(angles), np.sin(angles)][axis] for axis in (0, 1)])
    points = np.column_stack([points, heights])
    faces = ConvexHull(points).simplices
    return points, np.where(np.linalg.det(points[faces])[:, None] > 0, faces, faces[:, ::-1])


@pytest.mark.parametrize("winding", [1, -1])
def test_heights_and_volumes_between_spheres(ball, winding):
    points, faces = ball
    surface = ModelSurface(ShapeModel.rigid(points, faces[:, ::winding]))
    assert surface.heights(1.2 * points, points) == pytest.approx(0.2, abs=1e-3)
    assert surface.volumes(1.2 * points, points).sum() == pytest.approx(4 / 3 * np.pi * (1.2**3 - 1), rel=0.01)
    slid = Rotation.from_euler("x", 15, degrees=True).apply(points)
    assert np.abs(surface.heights(slid, points)).max() < 0.01  # along one normal, it would be 0.034


@pytest.mark.parametrize("way", [1, -1])
def test_heights_and_areas_between_circles(way):
    angles = way * np.linspace(0, 2 * np.pi, 200, endpoint=False)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    surface = ModelSurface(ShapeModel.rigid(points, None))
    assert surface.heights(0.5 * points, points) == pytest.approx(-0.5)
    assert surface.volumes(0.5 * points, points).sum() == pytest.approx(-0.75 * np.pi, rel=1e-3)


def test_each_part_is_laid_on_its_own(ball):
    egg, faces = ball[0] * (1, 2, 3), ball[1]
    both = ShapeModel.rigid(np.vstack([egg, egg + 9]), np.vstack([faces, faces + len(egg)]))
    surface = ModelSurface(replace(both, parts=Parts.in_turn("ab", [len(egg)] * 2)))
    flexed = np.vstack([egg, Rotation.from_euler("x", 40, degrees=True).apply(egg) + 7])
    assert laid_on(surface, both.mean, flexed, np.ones(len(flexed)), scaling=False) == pytest.approx(flexed, abs=1e-6)


def test_the_closed_form_is_ridge_regression_with_each_left_out():
    fields = np.random.default_rng(0).normal(size=(7, 30))
    ridge = RIDGE * np.sum((fields[:-1] - fields[:-1].mean(axis=0)) ** 2)
    for row, predicted in enumerate(_predictions(fields) @ fields[:-1]):
        others = fields[[other for other in range(6) if other != row]]
        mean = others.mean(axis=0)
        scatter = (others - mean).T @ (others - mean)
        assert predicted == pytest.approx(
            mean + scatter @ np.linalg.solve(scatter + ridge * np.eye(30), fields[row] - mean)
        )


@pytest.mark.parametrize("has_region", [False, True])
def test_the_p_of_normal_shapes_is_even(has_region):
    rng, (typical, faces) = np.random.default_rng(0), template()
    norms = Norms(ModelSurface(train([bone(typical, rng) for _ in range(60)], faces=faces)))
    seen, region = typical[:, 2] > 100, typical[:, 2] > 370 if has_region else None
    p = np.array([norms.standing(bone(typical, rng), seen, region).p().min() for _ in range(80)])
    assert 0.35 < p.mean() < 0.65  # four standard errors
    assert np.mean(p <= 0.1) < 0.25


def test_an_ignored_bump_is_measured_against_the_fit_that_ignores_it(model, patient):
    found = compare(model, patient[0], ignore=BALL)
    assert found.expected.points == pytest.approx(register(model, patient[0], ignore=BALL, refine=True).points)
    assert found.added_volume - found.lost_volume == pytest.approx(
        volume_of(patient[0]) - volume_of(patient[1]), rel=0.3
    )
    assert found.most_outward == pytest.approx(6, abs=1.5)
    assert found.p == 1 / 21
    assert found.unusual.any()
    assert found.ignored[found.unusual].all()


@pytest.mark.parametrize("side", [1, -1])
def test_a_dent_is_lost_against_the_other_side_in_any_pose(model, patient, random_rotation, side):
    healthy = Shape(patient[1].points * (-side, 1, 1) @ random_rotation(3) + 500, patient[1].faces[:, ::-side])
    other = Shape(patient[1].points * (side, 1, 1), patient[1].faces[:, ::side])
    row = patient[1].points[:, 2].argmax()
    dented = swollen(healthy, row, -5, 9)
    found = compare(model, dented, ignore=[*healthy.points[row], 26], against=other, mirror=True)
    assert (found.reflected, found.mirrored) == (True, side < 0)
    assert found.lost_volume == pytest.approx(volume_of(healthy) - volume_of(dented), rel=0.2)
    assert found.added_volume < 0.1 * found.lost_volume
    assert volume_of(found.expected) == pytest.approx(volume_of(healthy), rel=0.03)


def test_a_bend_is_unusual_and_has_its_angle(model, patient):
    left, down = patient[1], np.array([0, 0, -1.0])
    pivot = left.points[np.abs(left.points[:, 2] - 200) < 8].mean(axis=0)
    broken = bent(left, pivot, down, Rotation.from_euler("y", 20, degrees=True), 20)
    assert compare(model, broken, mirror=True).p == 1 / 21
    found = compare(model, broken, ignore=broken.points[left.points[:, 2] < 215], against=patient[0], mirror=True)
    assert found.angle == pytest.approx(20, abs=2)


def test_what_is_not_seen_does_not_count(model, patient):
    right = patient[0]
    lower = Shape(right.points, right.faces[right.points[right.faces, 2].max(axis=1) < 300])
    found = compare(model, lower, against=patient[1])
    beyond = found.points[:, 2] > 320
    assert beyond.sum() > 100
    assert not np.any([found.seen[beyond], found.outward[beyond], found.z[beyond], found.unusual[beyond]])
    assert np.abs(found.outward).mean() < 0.3


def test_a_model_without_all_its_modes_gives_no_p(model, patient):
    found = compare(model.truncate(5), patient[0])
    assert (found.p, found.unusual.any(), found.specimens) == (None, False, 0)
    assert "--modes" in found.cautions[0]
    assert found.most_outward > 3


def test_a_scan_that_is_in_the_model_gets_a_caution(model, patient, samples):
    assert compare(model, patient[0]).cautions == []
    with np.load(samples / "bones/train.npz") as stack:
        member = Shape(2 * stack["shapes"][3] + 10, stack["faces"])
    (caution,) = compare(model, member).cautions
    assert "leave it out of the model" in caution


def test_landmarks_alone_are_refused(model, patient):
    with pytest.raises(DldError, match="has no faces"):
        compare(replace(model, faces=None), patient[0])
    scattered = np.random.default_rng(0).normal(size=(12, 2))
    with pytest.raises(DldError, match="do not run along a line"):
        compare(ShapeModel.rigid(scattered, None), scattered)
