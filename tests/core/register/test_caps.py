"""Caps: where they are found, and what `register` does with them."""

import numpy as np
import pytest
import trimesh

from dld_cli import DldError, Fitter, Settings, Shape, prepare_scan, register, train
from dld_cli.core.geometry.isosurface import mask_surface
from dld_cli.core.geometry.mesh import surface_samples
from experiments.slicing import sliced

UP = np.array([0.0, 0.0, 1.0])


def shape_of(mesh):
    return Shape(np.array(mesh.vertices), np.array(mesh.faces))


def ball():
    return shape_of(trimesh.creation.icosphere(4))


def cylinder():
    return shape_of(trimesh.creation.cylinder(radius=1, height=6, sections=64))


def dished(depth):
    """A rod with one round end, and one that is hollowed by `depth` of its radius."""
    angles = np.linspace(-np.pi / 2, 0, 12)
    radii = np.linspace(1, 0, 12)
    dome = np.column_stack([np.cos(angles).round(9), np.sin(angles)])
    dish = np.column_stack([radii, 5 - depth * (1 - radii**2)])
    return shape_of(trimesh.creation.revolve(np.vstack([dome, dish]), sections=64))


def caps_of(shape):
    """The centre, normal and radius of each certain cap, in the shape's own frame, lowest first."""
    scan = prepare_scan(shape)
    back = scan.frame.inverse()
    caps = [(back(cap.centre[None])[0], cap.normal, cap.radius * back.scale) for cap in scan.certain_caps]
    return sorted(caps, key=lambda cap: cap[0][2])


def area_of(shape):
    return trimesh.Trimesh(shape.points, shape.faces, process=False).area


@pytest.mark.parametrize("as_cloud", [False, True])
def test_a_cylinder_has_a_cap_at_each_end(as_cloud):
    shape = cylinder()
    if as_cloud:
        rng = np.random.default_rng(0)
        shape = surface_samples(shape.points, shape.faces, 12_000, rng) + rng.normal(0, 0.004, (12_000, 3))
    for (centre, normal, radius), side in zip(caps_of(shape), (-1, 1), strict=True):
        assert centre == pytest.approx(3 * side * UP, abs=0.15)
        assert normal == pytest.approx(side * UP, abs=0.02)
        assert radius == pytest.approx(1, abs=0.2)


def test_round_and_open_shapes_have_no_cap():
    assert not prepare_scan(ball()).caps
    assert not prepare_scan(sliced(ball(), 0 * UP, UP, capped=False)).caps


def test_a_dished_face_is_at_most_suspected():
    assert len(caps_of(dished(0))) == 1
    assert [cap.is_certain for cap in prepare_scan(dished(0.085)).caps] == [False]
    assert not prepare_scan(dished(0.6)).caps


def test_an_oblique_cut_through_voxels_is_found():
    normal = np.array([0.3, 0.2, 1.0]) / np.linalg.norm([0.3, 0.2, 1.0])
    offsets = np.moveaxis(np.indices((56, 56, 130)), 0, -1) - (27.5, 27.5, 100)
    mask = (np.linalg.norm(offsets / (24, 24, 95), axis=-1) < 1) & (offsets @ normal < 0)
    (cap,) = prepare_scan(mask_surface(mask, np.eye(4))).caps
    assert cap.normal == pytest.approx(normal, abs=0.05)


@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_caps_follow_pose_and_units(scale, random_rotation):
    shape = dished(0)
    rotation = random_rotation(3)
    ((centre, normal, radius),) = caps_of(Shape(scale * (shape.points @ rotation.T + 40), shape.faces))
    assert (centre / scale - 40) @ rotation == pytest.approx(5 * UP, abs=0.15)
    assert normal @ rotation == pytest.approx(UP, abs=0.02)
    assert radius / scale == pytest.approx(1, abs=0.2)


def test_a_cap_as_large_as_a_table_is_found():
    dome = sliced(ball(), 0 * UP, UP, capped=True)
    assert prepare_scan(dome).has_support
    assert len(caps_of(dome)) == 1
    model = train(ball().points * (1 + 0.05 * np.random.default_rng(0).standard_normal((8, 1, 3))))
    assert register(model, dome).outlier_fraction < 0.02  # as a table, it would be a third of the scan


def test_a_mesh_without_its_caps_is_its_wall():
    assert area_of(prepare_scan(cylinder()).surface_without_caps()) == pytest.approx(12 * np.pi, rel=0.01)
    assert area_of(prepare_scan(ball()).surface_without_caps()) == pytest.approx(area_of(ball()))


@pytest.fixture(scope="module")
def axis(bone):
    return np.linalg.eigh(np.cov(bone.points.T))[1][:, -1]


def cut(bone, axis, capped):
    """Without a third of its length."""
    heights = bone.points @ axis
    return sliced(bone, (heights.min() + np.ptp(heights) / 3) * axis, axis, capped)


@pytest.mark.parametrize("end", [1, -1])
@pytest.mark.parametrize("as_cloud", [False, True])
def test_a_cap_does_not_change_the_fit(bones, bone, axis, gap, end, as_cloud):
    scans = [cut(bone, end * axis, capped) for capped in (False, True)]
    if as_cloud:
        scans = [surface_samples(scan.points, scan.faces, 12_000) for scan in scans]
    opened, capped = (register(bones, scan) for scan in scans)
    assert gap(opened.points, capped.points) < 0.01 * np.ptp(bone.points @ axis)
    assert capped.outlier_fraction < opened.outlier_fraction + 0.005
    assert not any("flat face" in reason for reason in capped.reasons)


def test_one_prepared_scan_serves_both_settings(bones, bone, axis):
    shape = cut(bone, axis, capped=True)
    scan = prepare_scan(shape)
    fits = {cuts: Fitter(bones, Settings(cuts=cuts)).fit(scan) for cuts in ("auto", "none")}
    for cuts, fit in fits.items():
        assert np.array_equal(fit.points, register(bones, shape, cuts=cuts).points)
        assert fit.settings["cuts"] == cuts
    assert not np.array_equal(fits["auto"].points, fits["none"].points)
    assert not any("flat face" in reason for reason in fits["none"].reasons)
    with pytest.raises(DldError, match="--cuts"):
        register(bones, scan, cuts="all")


def test_a_flat_face_that_the_model_has_stays(bone, axis):
    stump = cut(bone, axis, capped=True)
    stretches = 1 + 0.05 * np.random.default_rng(0).standard_normal((8, 1, 3))
    model = train(stump.points * stretches, faces=stump.faces)
    fit = register(model, stump)
    assert np.array_equal(fit.points, register(model, stump, cuts="none").points)
    assert not any("flat face" in reason for reason in fit.reasons)


def test_a_suspected_cap_that_the_fit_goes_past_is_told(bones, bone, axis):
    stump = cut(bone, axis, capped=True)
    ((_, _, radius),) = caps_of(stump)
    points = stump.points.copy()
    points[-1] += 0.11 * radius * axis  # the middle of the cap, which becomes a shallow funnel
    scan = prepare_scan(Shape(points, stump.faces))
    assert [cap.is_certain for cap in scan.caps] == [False]
    fit = register(bones, scan)
    assert fit.verdict == "doubtful"
    assert any("flat face" in reason for reason in fit.reasons)
