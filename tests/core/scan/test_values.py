"""Values at a fit's points, against functions that are known everywhere."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from trimesh.creation import icosphere

from dld_cli import Parts, Shape
from dld_cli.core.geometry.joining import joined
from dld_cli.core.geometry.topology import compacted
from dld_cli.core.scan.values import values_at

BALL, COARSE = icosphere(4), icosphere(2)
FIT = Shape(COARSE.vertices @ np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0], COARSE.faces)
X, Z = FIT.points[:, 0], FIT.points[:, 2]


def read(scan, name, fit=FIT):
    return values_at(fit, np.ones(len(fit), bool), scan, [name])[name]


@pytest.mark.parametrize(("is_cloud", "error"), [(False, 0.003), (True, 0.04)])
def test_numbers_are_mixed_labels_are_not_and_a_hole_has_none(is_cloud, error):
    points, faces = compacted(BALL.vertices, BALL.faces[BALL.triangles_center[:, 2] < 0.6])
    arrays = {"place": points, "label": np.where(points[:, 0] > 0, 7, 2)}
    scan = Shape(points * 1e-4 + 30, None if is_cloud else faces, point_data=arrays)
    fit = replace(FIT, points=FIT.points * 1e-4 + 30)
    places, labels = read(scan, "place", fit), read(scan, "label", fit)
    assert_allclose(places[Z < 0.55], FIT.points[Z < 0.55], atol=error)
    assert np.isnan(places[Z > 0.78]).all() and np.isnan(labels[Z > 0.78]).all()
    assert set(labels[Z < 0.55]) == {2, 7}
    clear = (Z < 0.55) & (np.abs(X) > 0.1)
    assert np.array_equal(labels[clear] == 7, X[clear] > 0)


def test_a_point_that_is_not_seen_has_none_and_a_gap_in_the_values_does_not_spread():
    own = np.where(np.arange(len(BALL.vertices)) % 2, np.nan, BALL.vertices[:, 0])
    scan = Shape(BALL.vertices, BALL.faces, point_data={"x": own})
    seen = scan.points[:, 2] > 0
    assert_allclose(values_at(scan, seen, scan, ["x"])["x"], np.where(seen, own, np.nan), atol=1e-4)


def ball(radius, value):
    return Shape(BALL.vertices * radius, BALL.faces, point_data={"v": np.full(len(BALL.vertices), value)})


def test_an_inner_surface_lends_no_value():
    hollow = replace(joined([ball(1.05, 1.0), ball(0.99, 2.0)], "ab", "", ""), parts=None)
    assert_allclose(read(hollow, "v"), 1, rtol=1e-5)


def test_a_part_takes_its_own_values_though_another_lies_nearer():
    scan = joined([ball(1.05, 1.0), ball(1.0, 2.0), Shape(BALL.vertices + 3, BALL.faces)], "abc", "", "")
    labels = np.arange(len(FIT)) % 2
    assert_allclose(read(scan, "v", replace(FIT, parts=Parts("AB", labels))), 1 + labels, rtol=1e-5)
    assert np.isnan(scan.point_data["v"][scan.parts.rows("c")]).all()
