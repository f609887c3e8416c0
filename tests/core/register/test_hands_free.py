"""The default method, with no options, on scans that are turned, cluttered or partial."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from dld_cli import DldError, read_shape, register, train
from dld_cli.core.geometry.distances import distances_to
from dld_cli.core.geometry.mesh import surface_samples, triangle_normals
from dld_cli.core.geometry.shape import Shape


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def surface(bone, rng):
    return surface_samples(bone.points, bone.faces, 6000, rng)


def along(points, reference):
    """Each point's place along the reference's long axis, from 0 to 1."""
    axis = np.linalg.svd(reference - reference.mean(axis=0), full_matrices=False)[2][0]
    return (points @ axis - (reference @ axis).min()) / np.ptp(reference @ axis)


def volume(points, faces):
    return np.vdot(points[faces[:, 0]], triangle_normals(points, faces)) / 6


@pytest.mark.parametrize("seed", range(3))
def test_a_bone_turned_any_way(bones, bone, bone_scan, random_rotation, gap, seed):
    turn = random_rotation(3, seed)
    fit = register(bones, bone_scan @ turn.T)
    assert gap(fit.points, bone.points @ turn.T) < 0.005 * bones.size
    assert fit.verdict == "good"


@pytest.mark.parametrize("degrees", [50, 130, 180, 275])
def test_a_hand_turned_any_way(samples, hands, gap, degrees):
    scan, truth = (read_shape(samples / f"hands/{kind}/hand_22.csv").points for kind in ("scans", "truth"))
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cos, -sin], [sin, cos]])
    fit = register(hands, scan @ turn.T)
    assert gap(fit.points, truth @ turn.T) < 0.01 * hands.size
    assert fit.verdict == "good"


def test_keeping_the_pose_does_not_turn_the_model_over(bones, bone, gap):
    assert gap(register(bones, bone.points, pose="keep").points, bone.points) < 0.005 * bones.size
    upside_down = register(bones, bone.points * (1, -1, -1), pose="keep")
    assert upside_down.rotation[2, 2] > 0
    assert upside_down.verdict != "good"


@pytest.mark.parametrize("scale", ["auto", "fixed", "0.8:1.2"])
@pytest.mark.parametrize("end", [0, 1])
def test_the_model_does_not_shrink_into_a_fragment(bones, bone, surface, scale, end):
    fit = register(bones, surface[np.abs(along(surface, surface) - end) < 0.45], scale=scale)
    assert np.ptp(along(fit.points, bone.points)) == pytest.approx(1, abs=0.15)
    assert 0.3 < fit.coverage < 0.7
    assert scale != "fixed" or fit.scale == 1


@pytest.mark.parametrize("method", ["auto", "dld"])
def test_the_scale_stays_within_its_bounds(bones, bone, method):
    assert register(bones, bone.points, method=method, scale="1.3:1.4").scale == pytest.approx(1.3)
    assert register(bones, bone.points, method=method, scale="fixed").scale == 1


def test_the_far_side_keeps_its_depth(bones, bone, rng, gap):
    front = bone.faces[triangle_normals(bone.points, bone.faces)[:, 1] > 0]
    scan = surface_samples(bone.points, front, 4000, rng)
    fit = register(bones, scan)
    assert np.median(distances_to(Shape(fit.points, fit.faces), scan)) < 0.002 * bones.size
    assert volume(fit.points, fit.faces) == pytest.approx(volume(bone.points, bone.faces), rel=0.15)
    assert gap(fit.points, bone.points) < 0.01 * bones.size


def test_one_far_point_changes_nothing(bones, bone_scan, gap):
    stray = np.vstack([bone_scan, bone_scan[0] + 1000 * bones.size])
    assert gap(register(bones, stray).points, register(bones, bone_scan).points) < 2e-4 * bones.size


def test_uniform_clutter_is_left_unexplained(bones, bone, surface, rng, gap):
    clutter = rng.uniform(surface.min(axis=0) - 60, surface.max(axis=0) + 60, (2 * len(surface), 3))
    fit = register(bones, np.vstack([surface, clutter]))
    assert gap(fit.points, bone.points) < 0.006 * bones.size
    assert 0.5 < fit.outlier_fraction < 0.67


def test_a_table_is_left_unexplained(bones, bone, surface, rng, gap):
    table = surface.mean(axis=0) + rng.uniform(-300, 300, (12000, 3))
    table[:, 1] = surface[:, 1].min() + rng.normal(0, 0.3, len(table))
    fit = register(bones, np.vstack([surface, table]))
    assert gap(fit.points, bone.points) < 0.006 * bones.size
    assert fit.verdict == "good"


def test_a_second_object_is_left_unexplained(bones, bone, surface, rng, gap):
    ball = rng.normal(size=(2000, 3))
    ball = 40 * ball / np.linalg.norm(ball, axis=1, keepdims=True) + surface.mean(axis=0) + (90, 0, 60)
    assert gap(register(bones, np.vstack([surface, ball])).points, bone.points) < 0.006 * bones.size


def test_an_unevenly_meshed_surface_fits_as_well_as_an_even_one(bones, bone, gap):
    points, faces = bone.points, bone.faces
    for _ in range(3):
        split = along(points[faces].mean(axis=1), bone.points) > 0.8
        middles = len(points) + np.arange(split.sum())
        points = np.vstack([points, points[faces[split]].mean(axis=1)])
        fans = [np.column_stack([faces[split, corner - 1], faces[split, corner], middles]) for corner in range(3)]
        faces = np.vstack([faces[~split], *fans])
    assert gap(register(bones, Shape(points, faces)).points, register(bones, bone).points) < 0.001 * bones.size


def test_a_few_uneven_model_points_fit_a_dense_scan(samples, bone, surface, rng, gap):
    shapes = np.load(samples / "bones/train.npz")["shapes"]
    chosen = rng.choice(shapes.shape[1], 150, replace=False)
    model = train(shapes[:, chosen])
    assert gap(register(model, surface).points, bone.points[chosen]) < 0.005 * model.size


def test_a_mirror_image(bones, bone, surface, gap):
    flip = np.array([1, -1, 1])
    fit = register(bones, surface * flip, mirror=True)
    assert fit.mirrored
    assert gap(fit.points, bone.points * flip) < 0.005 * bones.size
    assert volume(fit.points, fit.faces) * volume(bones.mean, bones.faces) > 0
    rebuilt = fit.scale * (bones.instance(fit.coefficients) * (-1, 1, 1)) @ fit.rotation.T + fit.translation
    np.testing.assert_allclose(rebuilt, fit.points, atol=1e-9)
    assert np.linalg.det(fit.rotation) == pytest.approx(1)
    assert not register(bones, surface, mirror=True).mirrored


def test_the_verdict_suggests_the_mirror_image(bones, surface):
    fit = register(bones, surface * (1, -1, 1))
    assert fit.verdict != "good"
    assert any("--mirror" in reason for reason in fit.reasons)


@pytest.mark.parametrize("side", [1, -1])
def test_landmarks_decide_the_pose_of_a_nearly_symmetric_shape(rng, gap, side):
    sphere = rng.normal(size=(600, 3))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    model = train(sphere * (np.array([3, 2, 1]) + 0.1 * rng.normal(size=(12, 1, 3))))
    target = model.instance([0.5, -0.5])
    wanted = target * (side, side, 1)
    fit = register(model, target, landmarks={index: wanted[index] for index in (0, 100, 200, 300)})
    assert gap(fit.points, wanted) < 0.03 * model.size
    assert gap(fit.points, target * (-side, -side, 1)) > 0.3 * model.size


def test_a_landmark_must_be_a_model_point(bones, surface):
    with pytest.raises(DldError, match="landmark 99999"):
        register(bones, surface, landmarks={99999: [0, 0, 0]})


def test_refining_follows_the_scan_and_leaves_the_unseen_part(bones, bone, rng):
    place = along(bone.points, bone.points)
    bumped = bone.points + np.exp(-(((place - 0.3) / 0.05) ** 2))[:, None] * (4, 0, 0)
    scan = surface_samples(bumped, bone.faces, 9000, rng)
    scan = scan[along(scan, bone.points) < 0.7]
    plain, refined = (register(bones, scan, refine=refine) for refine in (False, True))
    before, after = (np.quantile(distances_to(Shape(fit.points, fit.faces), scan), 0.95) for fit in (plain, refined))
    assert after < before / 2
    assert np.abs(refined.points - plain.points)[place > 0.9].max() < 0.001 * bones.size


def test_the_mean_is_its_own_fit(bones, gap):
    fit = register(bones, bones.mean)
    assert gap(fit.points, bones.mean) < 1e-4 * bones.size
    assert fit.verdict == "good"


@pytest.mark.parametrize("method", ["auto", "dld"])
@pytest.mark.parametrize("kind", ["noise", "ball", "box", "flat", "four points"])
def test_what_is_no_bone_is_not_good(bones, rng, kind, method):
    cloud = rng.uniform(-1, 1, (3000, 3))
    target = {
        "noise": cloud,
        "ball": cloud / np.linalg.norm(cloud, axis=1, keepdims=True),
        "box": cloud / np.abs(cloud).max(axis=1, keepdims=True) * (1, 1.5, 8),
        "flat": cloud * (1, 1, 0),
        "four points": cloud[:4],
    }[kind]
    fit = register(bones, target, method=method)
    assert fit.verdict != "good"
    assert fit.reasons
    if method == "auto" and kind != "four points":
        assert fit.verdict == "failed"
        assert "kind of object" in fit.reasons[0]
        assert "--landmarks" not in fit.reasons[0]
    assert np.isfinite(fit.points).all()


@pytest.mark.parametrize("method", ["auto", "dld"])
def test_a_fit_stopped_early_is_not_good(bones, bone_scan, method):
    fit = register(bones, bone_scan, method=method, max_iterations=2)
    assert not fit.converged
    assert fit.verdict != "good"


def test_a_large_target_with_repeats_is_thinned(bones, bone, rng, gap):
    points = surface_samples(bone.points, bone.faces, 40_000, rng)
    fit = register(bones, rng.permutation(np.vstack([points, points[:30_000], points[:500].repeat(40, axis=0)])))
    assert gap(fit.points, bone.points) < 0.005 * bones.size
    assert np.median(KDTree(points).query(fit.points)[0]) < 0.003 * bones.size


@pytest.mark.parametrize("row", ["clean", "noise+clutter+pose", "cut", "hole", "head"])
def test_a_case_from_the_benchmark(shared, row):
    from experiments.suite import Plan, cases

    case = next(cases(Plan(shared / "data", (row,))))
    assert case.judge(register(case.model, case.target))["success"]


@pytest.mark.parametrize("damage", ["deleted", "copied", "outliers"])
def test_a_damaged_set_of_landmarks_turned_over(samples, rng, gap, damage):
    files = sorted((samples / "hands/train").iterdir())
    truth, *others = (read_shape(file).points[::4] for file in files)
    model = train(others)
    target = {
        "deleted": rng.permutation(truth)[15:],
        "copied": rng.normal(truth.repeat(20, axis=0), 0.02 * model.size),
        "outliers": np.vstack([truth, rng.uniform(truth.min(axis=0), truth.max(axis=0), (30, 2))]),
    }[damage]
    assert gap(register(model, -target).points, -truth) < 0.01 * model.size
