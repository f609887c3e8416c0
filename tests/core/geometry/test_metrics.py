import numpy as np
import pytest
from numpy.testing import assert_allclose
from trimesh.triangles import closest_point

from dld_cli import DldError, DldWarning, evaluate
from dld_cli.core.errors import UsageError
from dld_cli.core.geometry import distances
from dld_cli.core.geometry.shape import Shape

LINE = np.array([[0.0, 0], [10, 0], [20, 0], [30, 0]])
TRIANGLE = Shape(np.array([[0.0, 0, 0], [4, 0, 0], [0, 4, 0]]), np.array([[0, 1, 2]]))


def test_every_metric_on_a_case_worked_by_hand():
    result = evaluate(LINE + [[0, 3], [8, 0], [0, 0], [0, 1]], LINE)
    assert (result.max_distance, result.mean_distance, result.accuracy) == (8, 3, 0.75)
    assert result.rms_distance == pytest.approx(np.sqrt(74 / 4))
    assert (result.chamfer, result.hausdorff) == ((6 / 4 + 12 / 4) / 2, 8)
    assert (result.threshold, result.success, result.note) == (3, False, None)


def test_success_is_strictly_below_the_threshold():
    assert [evaluate(LINE + [0, 2], LINE, threshold=limit).success for limit in (2, 2.001)] == [False, True]


def test_a_rolled_ring_is_far_when_paired_and_exact_when_not():
    angles = np.arange(12) * np.pi / 6
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    result = evaluate(np.roll(ring, 1, axis=0), ring)
    assert result.mean_distance == pytest.approx(2 * np.sin(np.pi / 12))
    assert (result.accuracy, result.chamfer, result.hausdorff) == (0, 0, 0)


def test_coincident_true_points_are_each_the_nearest():
    assert evaluate(LINE[[0, 0, 1]] + 0.1, LINE[[0, 0, 1]]).accuracy == 1


def test_unequal_counts_leave_only_the_unpaired_metrics():
    record = evaluate(LINE[:3], LINE).record()
    assert {record[key] for key in ("max_distance", "mean_distance", "rms_distance", "accuracy", "success")} == {None}
    assert record["hausdorff"] == 10
    assert "3 and 4" in record["note"]


@pytest.mark.parametrize(
    ("point", "distance"),
    [([1, 1, 2], 2), ([2, -3, 4], 5), ([3, 3, 0], np.sqrt(2)), ([-3, -4, 0], 5)],
    ids=["face", "edge", "edge in the plane", "corner"],
)
def test_distances_go_to_the_surface(point, distance):
    assert evaluate(np.vstack([TRIANGLE.points, point]), TRIANGLE).hausdorff == pytest.approx(distance)


def test_flat_and_collapsed_triangles_have_a_surface_too():
    flat = Shape(TRIANGLE.points[:, :2], TRIANGLE.faces)
    assert_allclose(distances.distances_to(flat, np.array([[1.0, 1], [2, -1]])), [0, 1])
    collapsed = Shape(TRIANGLE.points, np.array([[0, 1, 1], [2, 2, 2]]))
    assert_allclose(distances.distances_to(collapsed, np.array([[2.0, 0, 1]])), [1])


def test_the_search_agrees_with_trying_every_triangle(monkeypatch):
    monkeypatch.setattr(distances, "PAIRS_AT_ONCE", 200)
    rng = np.random.default_rng(0)
    triangles = 3 * rng.normal(size=(150, 1, 3)) + rng.lognormal(-1, 1, (150, 1, 1)) * rng.normal(size=(150, 3, 3))
    points = 4 * rng.normal(size=(200, 3))
    expected = [np.linalg.norm(closest_point(triangles, np.tile(p, (150, 1))) - p, axis=1).min() for p in points]
    soup = Shape(triangles.reshape(-1, 3), np.arange(450).reshape(-1, 3))
    assert_allclose(distances.distances_to(soup, points), expected)


def test_nothing_is_aligned_unless_asked(random_rotation):
    moved = 2 * LINE @ random_rotation(2) + 100
    assert evaluate(moved, LINE).mean_distance > 50
    assert evaluate(moved, LINE, align="rigid").mean_distance == pytest.approx(10)
    assert evaluate(moved, LINE, align="similarity").hausdorff == pytest.approx(0, abs=1e-12)


def test_a_missing_point_is_left_out_and_shifts_no_row():
    holed = Shape(np.vstack([[np.nan] * 3, TRIANGLE.points]), np.array([[0, 1, 2], [1, 2, 3]]))
    with pytest.warns(DldWarning, match="1 of its 4"):
        result = evaluate(np.vstack([[1, 1, 2], TRIANGLE.points]), holed)
    assert (result.max_distance, result.hausdorff) == (0, 2)


@pytest.mark.parametrize(
    ("fitted", "options", "error", "message"),
    [
        (TRIANGLE, {}, DldError, "is 3-D"),
        (LINE * np.nan, {}, DldError, "no point"),
        (LINE[:3], {"align": "rigid"}, DldError, "counts differ"),
        (LINE, {"threshold": np.nan}, UsageError, "--threshold"),
        (LINE, {"align": "affine"}, UsageError, "--align"),
    ],
)
def test_refusals(fitted, options, error, message):
    with pytest.raises(error, match=message):
        evaluate(fitted, LINE, **options)
