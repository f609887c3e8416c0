"""`register --refine` with a built model gives the fit that `build` gives."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dld_cli import DldError, Fitter, Settings, Shape, build, load_model, register, save_model, write_shape
from dld_cli.core.geometry.distances import distances_to
from dld_cli.core.geometry.mesh import surface_samples, unit, vertex_normals
from dld_cli.core.geometry.topology import compacted
from sample_data.bone import raw_bone

SAME = 0.7  # mm between two fits of a bone of 430, whose model's points lie 7 apart


def apart(first, second):
    return np.linalg.norm(first.points - second.points, axis=1).mean()


@pytest.fixture(scope="module")
def few_points(raw):
    return build(raw[0], points=150)


@pytest.mark.parametrize("which", ["built", "few_points"])
@pytest.mark.parametrize("side", [1, -1])
def test_a_builds_own_scan_gets_the_same_fit_again(raw, request, which, side):
    result, scan = request.getfixturevalue(which), raw[0][2]
    fit = register(result.model, Shape(scan.points * (side, 1, 1), scan.faces), refine=True, mirror=True)
    assert apart(Shape(fit.points * (side, 1, 1)), result.fits[2]) < SAME


def test_a_scan_added_later_carries_landmarks_as_well_as_in_the_build(raw, built, misses):
    first = build(raw[0][:4], points=1200)
    fitter = Fitter(first.model, Settings(refine=True))
    fits = [*first.fits, *map(fitter.fit, raw[0][4:])]
    assert misses(fits, raw[1]).mean() < 1.25 * misses(built.fits, raw[1]).mean()
    assert distances_to(raw[0][5], fits[5].points).mean() < 0.01


def test_a_cloud_is_refined_like_its_mesh(raw, built):
    scan = raw[0][1]
    cloud = surface_samples(scan.points, scan.faces, 12000, np.random.default_rng(0))
    assert apart(register(built.model, cloud, refine=True), built.fits[1]) < 1.5 * SAME


def test_a_table_under_the_scan_does_not_pull(built):
    points, faces, _ = raw_bone(np.random.default_rng(4))
    low = points[:, 1].min() - 1
    table = [(-150, low, -50), (150, low, -50), (150, low, 500), (-150, low, 500)]
    both = Shape(np.vstack([points, table]), np.vstack([faces, len(points) + np.array([(0, 2, 1), (0, 3, 2)])]))
    alone, on_table = (register(built.model, scan, refine=True) for scan in (Shape(points, faces), both))
    assert apart(alone, on_table) < 2 * SAME


def test_the_part_that_a_scan_lacks_is_not_drawn_onto_it(built):
    points, faces, _ = raw_bone(np.random.default_rng(4))
    upper = Shape(*compacted(points, faces[points[faces, 2].min(axis=1) > 130]))
    fit = register(built.model, upper, refine=True)
    assert np.ptp(fit.points[:, 2]) == pytest.approx(np.ptp(points[:, 2]), rel=0.12)
    assert distances_to(upper, fit.points[fit.points[:, 2] > 150]).mean() < 0.05


@pytest.mark.parametrize("first_is_left", [False, True])
@pytest.mark.parametrize("points", [150, 1000])
def test_the_stored_normals_are_those_of_the_model(raw, first_as_template, first_is_left, points):
    first = Shape(raw[0][0].points * (-1 if first_is_left else 1, 1, 1), raw[0][0].faces)
    model = build([first, *raw[0][1:3]], points=points, mirror=True).model
    features = model.features
    mesh = Shape(model.mean, model.faces) if features.points is None else Shape(features.points, features.faces)
    assert np.vecdot(unit(vertex_normals(mesh.points, mesh.faces)), features.values[:, :3]).mean() > 0.95
    assert distances_to(mesh, model.mean).mean() < 0.5


@pytest.mark.parametrize("which", ["built", "few_points"])
@pytest.mark.parametrize("name", ["model.npz", "model.h5", "model.h5.json"])
def test_the_features_survive_every_model_file(request, tmp_path, which, name):
    model = request.getfixturevalue(which).model
    save_model(model, tmp_path / name)
    stored = load_model(tmp_path / name).features
    for key in ("values", "reliability", "points", "faces"):
        assert_array_equal(getattr(stored, key), getattr(model.features, key))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("features", np.zeros((3, 6)), "has the shape"),
        ("feature_reliability", np.full(6, np.nan), "NaN"),
        ("template_faces", None, "lacks"),
    ],
)
def test_damaged_features_are_refused(few_points, tmp_path, key, value, words):
    save_model(few_points.model, tmp_path / "model.npz")
    arrays = dict(np.load(tmp_path / "model.npz")) | {key: value}
    np.savez(tmp_path / "model.npz", **{name: array for name, array in arrays.items() if array is not None})
    with pytest.raises(DldError, match=words):
        load_model(tmp_path / "model.npz")


def test_a_model_without_features_refines_whichever_way_it_is_wound(raw, built):
    outward = replace(built.model, features=None)
    inward = replace(outward, faces=outward.faces[:, ::-1])
    for model in (outward, inward):
        assert apart(register(model, raw[0][0], refine=True), built.fits[0]) < 2 * SAME


def test_build_and_fitter_take_paths(raw_hands, tmp_path, one_template):
    for number, points in enumerate(raw_hands[0][:4]):
        write_shape(tmp_path / f"h{number}.csv", points)
    result = build(tmp_path, points=200)
    assert_allclose(result.fits[1].points, build(raw_hands[0][:4], points=200).fits[1].points, atol=1e-3)
    save_model(result.model, tmp_path / "model.npz")
    assert Fitter(tmp_path / "model.npz").fit(tmp_path / "h1.csv").points.shape == (200, 2)
