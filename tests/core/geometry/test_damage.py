import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from scipy.stats import kstest

from dld_cli import DldError, DldWarning, read_shape
from dld_cli.core.geometry.cuts import visible
from dld_cli.core.geometry.damage import perturb
from dld_cli.core.geometry.shape import Shape

LOSSES = [{"cut": [cut]} for cut in ("end:0.2", "ends:0.2", "plane:0.2", "hole:0.2", "view")] + [{"delete": 0.2}]


@pytest.fixture(params=[2, 3])
def box(request):
    """1,000 points that fill a box off the origin, whose longest side is exactly 50, along x."""
    points = np.random.default_rng(0).random((1000, request.param))
    points[:2] = [[0], [1]]
    return points * [50, 10, 5][: request.param] + 100


@pytest.fixture(scope="module")
def bone(samples):
    return read_shape(samples / "bones/truth/bone_21.ply")


def rows(points):
    return set(map(tuple, np.asarray(points)))


def triangles(shape):
    return rows(shape.points[shape.faces].reshape(-1, 9))


def volume(shape):
    return np.linalg.det(shape.points[shape.faces]).sum() / 6


def sphere(count, dimension):
    points = np.random.default_rng(0).normal(size=(count, dimension))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def test_no_damage_changes_nothing(bone):
    result = perturb(bone)
    for shape in (result.target, result.truth):
        assert_array_equal(shape.points, bone.points)
        assert_array_equal(shape.faces, bone.faces)


def test_the_pose_has_the_angle_shift_and_scale_asked_for(box):
    result = perturb(box, rotate=60, translate=0.5, scale=0.001)
    assert np.trace(result.rotation) == pytest.approx(box.shape[1] - 1)  # 2 cos 60 in the plane of the turn
    assert_allclose(pdist(result.target.points), pdist(box) / 1000)
    assert np.linalg.norm(1000 * result.target.points.mean(axis=0) - box.mean(axis=0)) == pytest.approx(25)
    assert_array_equal(result.target.points, result.truth.points)


def test_a_positive_angle_is_counterclockwise_in_the_plane():
    assert_allclose(perturb([[1, 0], [-1, 0]], rotate=90).target.points, [[0, 1], [0, -1]], atol=1e-15)


@pytest.mark.parametrize("dimension", [2, 3])
def test_random_rotations_are_uniform(dimension):
    turns = np.array([perturb(np.eye(dimension), rotate="random", seed=seed).rotation for seed in range(500)])
    angles = np.arccos((np.trace(turns, axis1=1, axis2=2) - dimension + 2) / 2)
    assert kstest(angles, lambda angle: (angle - (dimension - 2) * np.sin(angle)) / np.pi).pvalue > 0.001
    assert_allclose(turns.mean(axis=0), 0, atol=0.12)


def test_a_mirror_image_stays_in_place_with_its_faces_outward(bone):
    result = perturb(bone, mirror=True, shuffle=True)
    centre = bone.points.mean(axis=0)
    assert_allclose(result.truth.points - centre, (bone.points - centre) * [-1, 1, 1], atol=1e-10)
    assert [volume(result.target), volume(result.truth)] == pytest.approx([volume(bone)] * 2)


def test_copies_are_dispersed_by_the_noise(box):
    copies = perturb(box, replicate=20, noise=0.01).target.points.reshape(20, *box.shape)
    assert np.sqrt(copies.var(axis=0, ddof=1).mean()) == pytest.approx(0.5, rel=0.02)
    assert (copies.mean(axis=0) - box).std() == pytest.approx(0.5 / np.sqrt(20), rel=0.05)


def test_outliers_make_up_their_share_and_fill_the_grown_box(box):
    result = perturb(box, cut=["end:0.5"], replicate=2, outliers=0.75)
    assert (len(result.target), result.removed, result.outliers) == (4000, 500, 3000)
    for column in ((result.target.points[1000:] - 95) / (np.ptp(box, axis=0) + 10)).T:
        assert kstest(column, "uniform").pvalue > 0.001


def test_ends_are_cut_along_the_long_axis_however_it_lies(random_rotation):
    rod = np.outer(np.arange(100), random_rotation(3)[0])
    assert_array_equal(perturb(rod, cut=["ends:0.2"]).target.points, rod[10:90])
    outcomes = {frozenset(rows(perturb(rod, cut=["end:0.2"], seed=seed).target)) for seed in range(10)}
    assert outcomes == {frozenset(rows(rod[20:])), frozenset(rows(rod[:80]))}


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_plane_leaves_half_a_sphere(dimension):
    left = perturb(sphere(4000, dimension), cut=["plane:0.5"]).target.points
    assert len(left) == 2000
    assert np.linalg.norm(left.mean(axis=0)) == pytest.approx({2: 2 / np.pi, 3: 0.5}[dimension], abs=0.02)


def test_a_hole_is_a_ball_about_one_point_and_a_second_lies_elsewhere(box):
    one = rows(perturb(box, cut=["hole:0.1"]).target)
    assert any(rows(box[np.argsort(np.linalg.norm(box - centre, axis=1))[100:]]) == one for centre in box)
    assert rows(perturb(box, cut=["hole:0.1", "hole:0.1"]).target) < one


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_camera_sees_the_near_side_and_not_what_lies_in_its_shadow(dimension):
    near, towards = sphere(3000, dimension), np.eye(dimension)[0]
    seen = visible(np.vstack([near, near, near / 2 - 3 * towards]), None, towards).reshape(3, -1)
    assert seen[0, near[:, 0] > 0.3].mean() > 0.95
    assert seen[0, near[:, 0] < -0.3].mean() < 0.02
    assert_array_equal(seen[1], seen[0])
    assert seen[2].mean() < 0.02


def test_one_large_triangle_hides_what_is_behind_it():
    points = np.array([[-9.0, -9, 0], [9, -9, 0], [0, 9, 0], [0, 0, -1], [0, 1, 1], [9, 9, -1]])
    assert visible(points, np.array([[0, 1, 2]]), np.array([0.0, 0, 1])).tolist() == [1, 1, 1, 0, 1, 1]


def test_samples_lie_on_the_faces_in_proportion_to_area():
    mesh = Shape(np.array([[0.0, 0, 0], [0, 1, 0], [3, 0, 0], [-1, 0, 0]]), np.array([[0, 2, 1], [0, 1, 3]]))
    result = perturb(mesh, resample=4000)
    x, y, z = result.target.points.T
    assert (y >= 0).all() and (y <= np.minimum(1 + x, 1 - x / 3)).all() and not z.any()
    assert (x > 0).mean() == pytest.approx(0.75, abs=0.03)
    assert_array_equal(result.truth.points, mesh.points)


@pytest.mark.parametrize("loss", LOSSES, ids=str)
def test_no_damage_changes_another(box, loss):
    others = {"noise": 0.01, "rotate": "random", "translate": 1, "cut": ["hole:0.1"]}
    if loss == {"cut": ["hole:0.2"]}:
        others["cut"] = ["end:0.1"]
    both = others | loss | {"cut": loss.get("cut", []) + others["cut"]}
    first, second = (rows(perturb(box, **options).target) for options in (others, others | {"cut": []} | loss))
    assert rows(perturb(box, **both).target) == first & second < first
    assert rows(perturb(box, **both, replicate=2, outliers=0.5, shuffle=True).target) > first & second


def test_a_smaller_sample_is_part_of_a_larger_one(box):
    few, many, rest = (rows(perturb(box, delete=0.3, keep=count).target) for count in (50, 200, None))
    assert (len(few), len(many), len(rest)) == (50, 200, 700)
    assert few < many < rest
    with pytest.warns(DldWarning, match="700 are left"):
        assert rows(perturb(box, delete=0.3, keep=701).target) == rest


def test_the_result_does_not_depend_on_the_units(box):
    options = {"cut": ["view"], "noise": 0.01, "outliers": 0.2, "rotate": 30, "translate": 1, "shuffle": True}
    assert_allclose(perturb(box * 1024, **options).target.points, perturb(box, **options).target.points * 1024)


def test_a_cut_and_shuffled_mesh_has_just_the_triangles_that_stay_whole(bone):
    target = perturb(bone, cut=["hole:0.3"], shuffle=True).target
    left = rows(target)
    assert triangles(target) == {row for row in triangles(bone) if {row[:3], row[3:6], row[6:]} <= left}


@pytest.mark.parametrize("options", [{"delete": 0.1}, {"keep": 900}, {"replicate": 2}, {"outliers": 0.1}], ids=str)
def test_only_the_truth_keeps_faces_that_no_longer_describe_the_points(bone, options):
    result = perturb(bone, **options)
    assert result.target.faces is None
    assert_array_equal(result.truth.faces, bone.faces)


def test_a_missing_point_stays_in_the_truth_alone():
    mesh = Shape(np.array([[np.nan] * 3, [0, 0, 0], [1, 0, 0], [0, 1, 0]]), np.array([[0, 1, 2], [1, 2, 3]]))
    with pytest.warns(DldWarning, match="1 missing point"):
        result = perturb(mesh, rotate=40)
    assert np.isnan(result.truth.points[0]).all()
    assert_allclose(result.target.points, result.truth.points[1:])
    assert result.target.faces.tolist() == [[0, 1, 2]]


def test_a_shape_without_size_is_refused():
    with pytest.raises(DldError, match="no size"):
        perturb(np.ones((5, 3)), noise=0.1)
