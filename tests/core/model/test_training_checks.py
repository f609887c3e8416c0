import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dld_cli import DldError, read_shape, train
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import procrustes
from dld_cli.core.model.sides import one_side


def warned(shapes, faces=None, **options):
    members = [Shape(points, faces and faces[i], source=f"s{i}") for i, points in enumerate(shapes)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        train(members, **options)
    return [str(warning.message) for warning in caught]


@pytest.fixture(scope="module")
def sets(samples):
    hands = [read_shape(file).points for file in sorted((samples / "hands/train").iterdir())]
    return {"hands": np.array(hands), "bones": np.load(samples / "bones/train.npz")["shapes"].astype(float)}


def mirrored(points):
    return points * np.r_[-1, np.ones(points.shape[1] - 1)]


def shuffled(points, seed=0):
    return np.random.default_rng(seed).permutation(points)


def swapped(points):
    order = np.arange(len(points))
    order[[9, 120]] = 120, 9
    return points[order]


def mistyped(points):
    return points + np.ptp(points) * (np.arange(len(points)) == 30)[:, None]


@pytest.mark.parametrize("count", [3, 20])
@pytest.mark.parametrize("place", [0, 2])
@pytest.mark.parametrize(
    ("family", "spoil", "finding"),
    [
        *[(family, shuffled, "shuffled") for family in ("hands", "bones")],
        *[(family, swapped, "points 10 and 121") for family in ("hands", "bones")],
        ("hands", lambda points: points[::-1], "reverse order"),
        ("hands", lambda points: np.roll(points, 40, axis=0), "starts elsewhere"),
        ("bones", lambda points: points / 25.4, "outlier in size"),
        ("bones", mistyped, "outlier at point 31"),
    ],
)
def test_only_the_odd_shape_is_named(sets, random_rotation, family, spoil, finding, place, count):
    shapes = sets[family][:count].copy()
    shapes[place] = spoil(shapes[place])
    (message,) = warned([s @ random_rotation(s.shape[1], i) + i for i, s in enumerate(shapes)], align="rigid")
    assert message.startswith(f"s{place}: ") and finding in message


def test_a_swap_in_the_most_central_shape_is_found(sets):
    (message,) = warned([swapped(sets["bones"].mean(axis=0)), *sets["bones"]])
    assert message.startswith("s0: has points 10 and 121")


def test_a_distorted_shape_is_a_far_outlier(sets):
    shapes = sets["bones"].copy()
    shapes[0, :, shapes[0].std(axis=0).argmin()] *= 8
    (message,) = warned(shapes)
    assert message.startswith("s0: is a far outlier")


@pytest.mark.parametrize(
    ("factor", "shift", "harmless", "harmful"), [(1000, 0, "similarity", "rigid"), (1, 5000, "rigid", "none")]
)
def test_size_and_place_matter_only_where_the_alignment_leaves_them(sets, factor, shift, harmless, harmful):
    shapes = sets["hands"].copy()
    shapes[0] = shapes[0] * factor + shift
    assert warned(shapes, align=harmless) == []
    assert [message[:20] for message in warned(shapes, align=harmful)] == ["s0: is a far outlier"]


@pytest.mark.parametrize("family", ["hands", "bones"])
@pytest.mark.parametrize(("count", "flipped"), [(2, [1]), (3, [0]), (20, [2]), (20, range(8)), (20, range(1, 20, 2))])
def test_the_rarer_side_is_refused_or_reflected(sets, random_rotation, family, count, flipped):
    plain = [s @ random_rotation(s.shape[1], i) + i for i, s in enumerate(sets[family][:count])]
    mixed = [mirrored(points) if i in flipped else points for i, points in enumerate(plain)]
    with pytest.raises(DldError, match=rf"^s{flipped[0]}: is mirrored.*--mirror"):
        warned(mixed)
    ours, theirs = train(mixed, mirror=True), train(plain)
    assert_allclose(ours.variances, theirs.variances, rtol=1e-5)
    assert_allclose(procrustes(ours.mean, theirs.mean)(ours.mean), theirs.mean, atol=1e-5 * theirs.size)


def test_real_landmarks_are_sorted_into_left_and_right(shared):
    folder = shared / "data/raw/femurs"
    sides = dict(line.split(",")[:2] for line in (folder / "specimens.csv").read_text().splitlines()[1:])
    members = [read_shape(folder / f"landmarks/{name}.csv") for name in sides]
    kept = [ours is theirs for ours, theirs in zip(one_side(members, True), members, strict=True)]
    assert kept == [side == sides[members[0].name] for side in sides.values()]


@pytest.mark.parametrize("family", ["hands", "bones"])
def test_a_copy_in_another_pose_and_size_is_named_with_its_original(sets, random_rotation, family):
    shapes = sets[family]
    moved = 0.3 * shapes[4] @ random_rotation(shapes.shape[2]) + 100
    (message,) = warned([*shapes, np.char.mod("%.6g", moved).astype(float)])
    assert message.startswith("s20: is the same shape as s4")


def test_shapes_that_all_differ_very_little_are_not_copies(sets):
    mean = sets["hands"].mean(axis=0)
    assert warned(mean + 1e-4 * (sets["hands"] - mean)) == []


def test_a_set_with_no_correspondence_gets_one_warning(sets):
    (message,) = warned([shuffled(points, seed) for seed, points in enumerate(sets["hands"])])
    assert message.startswith("most shapes")


@pytest.mark.parametrize("points", [5, 200])
@pytest.mark.parametrize("noise", [0, 0.5])
def test_flat_shapes_in_space_have_no_handedness(sets, noise, points):
    flat = sets["hands"][:, :: 200 // points]
    depth = noise * np.random.default_rng(0).normal(size=(20, points, 1))
    assert warned(np.concatenate([flat, depth], axis=2)) == []


def test_the_model_takes_the_commonest_faces_in_whatever_order_they_come(sets):
    usual, other = np.array([[0, 1, 2], [2, 1, 3]]), np.array([[0, 1, 3], [0, 3, 2]])
    faces = [other, usual, np.roll(usual, 1, axis=1)[::-1], None]
    (message,) = warned(sets["hands"][:4], faces)
    assert message.startswith("s0: has different faces from s1")
    with pytest.warns(match="different faces"):
        assert_array_equal(train(map(Shape, sets["hands"], faces)).faces, usual)


@pytest.mark.parametrize("align", ["similarity", "rigid", "none"])
@pytest.mark.parametrize("count", [2, 3, 5, 20])
def test_the_sample_sets_raise_no_alarm(sets, count, align):
    assert [warned(shapes[:count], align=align) for shapes in sets.values()] == [[], []]


@pytest.mark.parametrize("name", ["scape_bodies", "imm_hands", "femurs", "particles"])
def test_real_sets_raise_no_alarm(shared, name):
    if name == "particles":
        shapes = [np.loadtxt(file) for file in sorted((shared / "data/proximal_femurs/particles").iterdir())]
    else:
        shapes = np.load(shared / f"data/{name}.npz")["shapes"]
    assert warned(shapes, align="rigid", modes=1) + warned(shapes[:3]) == []


def test_among_real_faces_only_those_with_an_eye_traced_backwards_are_named(shared):
    shapes = np.load(shared / "data/imm_faces.npz")["shapes"]
    backwards = (shapes[:, 25, 0] < shapes[:, 21, 0]) | (shapes[:, 17, 0] > shapes[:, 13, 0])  # the eyes' corners
    named = [int(message.split(":")[0][1:]) for message in warned(shapes)]
    assert backwards.sum() == 9 and backwards[named].all()
    assert warned(shapes[~backwards]) == []
