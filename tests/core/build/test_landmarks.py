"""`build --landmarks`."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from trimesh import creation

from dld_cli import DldWarning, Shape, build
from experiments.slicing import sliced
from sample_data.bone import LANDMARKS, raw_bone
from sample_data.figure import animal
from tests.scans import difficult_leaves, leaf_marks, leaves, stand_alike, turn

ARE_OVATE = [True] * 4 + [False] * 2


def apart(first, second):
    """The mean distance between two builds' fits, for each scan."""
    return np.linalg.norm([one.points - other.points for one, other in zip(first, second, strict=True)], axis=2).mean(1)


def moved(marks, move):
    return {label: place @ move for label, place in marks.items()}


@pytest.mark.parametrize("marked", [(0, 4), (0, 4, 5), range(6)])
def test_outlines_that_look_turned_over_are_mended_by_their_landmarks_and_a_good_ones(marked):
    upright, turns = difficult_leaves(ARE_OVATE), [turn(137 * row) for row in range(6)]
    landmarks = {row: moved(leaf_marks(upright[row]), turns[row]) for row in marked}
    scans = [leaf @ own for leaf, own in zip(upright, turns, strict=True)]
    fits = build(scans, points=100, landmarks=landmarks, include=range(6)).fits
    are_upright = stand_alike([fit.points @ own.T for fit, own in zip(fits, turns, strict=True)])
    assert are_upright == [is_ovate or row in marked for row, is_ovate in enumerate(ARE_OVATE)]


def test_so_is_a_surface():
    rng, ball, scans, marks = np.random.default_rng(0), creation.icosphere(3), [], []
    turns = Rotation.random(5, random_state=rng).as_matrix()
    for taper, own in zip([0.3, 0.28, 0.32, 0.26, -0.2], turns, strict=True):
        x, y, z = np.vstack([ball.vertices, [(0, 1, 0), (0, -1, 0), (1, 0, 0), (0, 0, 1)]]).T
        points = np.column_stack([0.55 * x * (1 + taper * y), y, 0.3 * z + 0.25 * y**2]) @ own
        scans.append(Shape(points[:-4], ball.faces))
        marks.append(points[-4:] + 0.03 * rng.normal(size=(4, 3)))
    for landmarks in (None, {0: marks[0], 4: marks[4]}):
        fits = build(scans, points=300, landmarks=landmarks, include=[4]).fits
        are_upright = stand_alike([fit.points @ own.T for fit, own in zip(fits, turns, strict=True)])
        assert are_upright == [True] * 4 + [landmarks is not None]


def test_so_is_one_of_a_specimens_parts():
    usual, odd = leaves([True] * 4, seed=1), difficult_leaves([True] * 3 + [False])
    turns = [turn(137 * row) for row in range(4)]
    specimens = [moved({"a": a + (90, 0), "b": b}, own) for a, b, own in zip(usual, odd, turns, strict=True)]
    assert stand_alike([fit.points for fit in build(odd, points=50, include=[3]).fits]) == [True, True, True, False]
    landmarks = {row: moved(leaf_marks(odd[row]), turns[row]) for row in (0, 3)}
    fits = build(specimens, parts=True, points=100, landmarks=landmarks, include=[3]).fits
    for name in "ab":
        assert all(
            stand_alike([fit.points[fit.parts.rows(name)] @ own.T for fit, own in zip(fits, turns, strict=True)])
        )


@pytest.mark.parametrize("count", [2, 3])
def test_a_misplaced_landmark_is_named_and_neither_it_nor_rough_ones_drag_a_fit(raw, built, count):
    rng = np.random.default_rng(0)
    marks = [dict(zip(LANDMARKS, own + 3 * rng.normal(size=own.shape), strict=True)) for own in raw[1][:count]]
    marks[1]["lesser trochanter"] = marks[1]["medial condyle"]
    with pytest.warns(DldWarning, match="the landmark lesser trochanter seems misplaced") as caught:
        fits = build(raw[0], points=1200, landmarks=dict(enumerate(marks))).fits
    assert len(caught) == 1
    assert count == 2 or "of b1" in str(caught[0].message)  # between two, nothing says which is wrong
    assert [fit.verdict for fit in fits] == ["good"] * 6
    assert apart(fits, built.fits).max() < 0.7  # mm, on a bone of 430


def test_with_cuts_they_keep_the_shared_part_and_a_misplaced_one_is_named(misses, one_template):
    rng, scans, marks = np.random.default_rng(11), [], []
    for row in range(4):
        points, faces, own = raw_bone(rng)
        scans.append(
            sliced(Shape(points, faces), (0, 0, points[:, 2].max() - (140, 145, 210, 245)[row]), np.eye(3)[2], row % 2)
        )
        marks.append(own[:3])
    landmarks = [dict(zip(LANDMARKS, own, strict=False)) for own in marks[:3]] + [None]
    landmarks[2]["lesser trochanter"] = marks[2][0]
    with pytest.warns(DldWarning, match="of scan 2: the landmark lesser trochanter seems misplaced"):
        built = build(scans, points=800, landmarks=landmarks)
    assert (built.limited_by in (0, 1), [fit.used for fit in built.fits]) == (True, [True] * 4)
    assert misses(built.fits, marks).mean() < 2.0


def test_with_limbs_they_leave_each_foot_its_own(misses, one_template):
    rng = np.random.default_rng(0)
    made = [animal(rng) for _ in range(3)]
    scans, tips = [Shape(points, faces) for points, faces, _ in made], [own for _, _, own in made]
    built = build(scans, points=600, method="limbs", landmarks=[tips[0], tips[1], None])
    assert (built.method, [fit.used for fit in built.fits]) == ("limbs", [True] * 3)
    assert misses(built.fits, tips).max() < 15  # mm. Two feet that are exchanged would add 30.
