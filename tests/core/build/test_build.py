import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from trimesh import Trimesh, creation

from dld_cli import DldError, DldWarning, build, read_shape, register
from dld_cli.core.geometry.distances import distances_to
from dld_cli.core.geometry.mesh import surface_samples
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.topology import compacted
from experiments.building.sets import folded
from sample_data.bone import raw_bone

NEAR = 2.0  # mm, on a bone of 430 whose points lie 7 apart


def mirrored(scan):
    return Shape(scan.points * (-1, 1, 1), scan.faces[:, ::-1], source=scan.source)


def volume(shape):
    return Trimesh(shape.points, shape.faces, process=False).volume


def test_the_fits_lie_on_their_scans_and_carry_landmarks(raw, built, misses):
    assert [(fit.verdict, fit.used, fit.mirrored) for fit in built.fits] == [("good", True, False)] * 6
    assert (built.model.mean.shape, len(built.model.variances)) == ((1200, 3), 5)
    assert misses(built.fits, raw[1]).max() < NEAR
    assert folded(built.fits) < 0.002
    for scan, fit in zip(raw[0], built.fits, strict=True):
        assert distances_to(scan, fit.points).mean() < 0.01
        assert volume(fit) == pytest.approx(volume(scan), rel=0.06)
        assert fit.gap == pytest.approx(
            distances_to(Shape(fit.points, fit.faces), surface_samples(scan.points, scan.faces, 2000)).mean() / 2,
            rel=0.2,
        )


def test_the_model_fits_a_new_bone(built):
    points, faces, _ = raw_bone(np.random.default_rng(77))
    fit = register(built.model, Shape(points, faces))
    assert fit.verdict == "good"
    assert distances_to(Shape(points, faces), fit.points).mean() < NEAR


def test_the_order_of_the_scans_changes_no_bit(raw, built):
    again = build(raw[0][::-1], points=1200)
    assert_array_equal(again.model.modes, built.model.modes)
    assert_array_equal(again.fits[0].points, built.fits[-1].points)


def test_a_scan_may_be_a_soup_in_metres_a_cloud_hollow_or_of_the_other_side(raw, misses, one_template):
    scans, marks = list(raw[0]), list(raw[1])
    scans[0] = Shape(
        scans[0].points[scans[0].faces].reshape(-1, 3) / 1000, np.arange(scans[0].faces.size).reshape(-1, 3)[:, ::-1]
    )
    scans[1] = Shape(surface_samples(scans[1].points, scans[1].faces, 8000, np.random.default_rng(0)))
    inner = scans[2].points - 3 * Trimesh(scans[2].points, scans[2].faces, process=False).vertex_normals
    scans[2] = Shape(
        np.vstack([scans[2].points, inner]), np.vstack([scans[2].faces, len(inner) + scans[2].faces[:, ::-1]])
    )
    scans[3], marks[3] = mirrored(scans[3]), marks[3] * (-1, 1, 1)
    fits = build(scans, points=1200, mirror=True).fits
    assert [(fit.used, fit.mirrored) for fit in fits] == [(True, number == 3) for number in range(6)]
    fits[0] = Shape(fits[0].points * 1000, fits[0].faces)
    assert misses(fits, marks).max() < NEAR
    assert_allclose([volume(fits[row]) / volume(raw[0][row]) for row in range(4)], 1, atol=0.08)


def test_without_mirror_the_fewer_side_is_named_and_nothing_is_reflected(raw):
    with pytest.warns(DldWarning, match="b0: is left out.*--mirror"):
        fits = build([mirrored(raw[0][0]), *raw[0][1:]], points=600).fits
    assert [(fit.used, fit.mirrored) for fit in fits] == [(False, False)] + [(True, False)] * 5


def test_a_wrong_object_and_half_a_bone_do_not_bend_the_model(raw, built):
    points, faces, _ = raw_bone(np.random.default_rng(9))
    half, ring = Shape(*compacted(points, faces[points[faces, 2].min(axis=1) > 200])), creation.torus(50, 20)
    with pytest.warns(DldWarning) as caught:
        result = build([*raw[0], half, Shape(ring.vertices, ring.faces), raw[0][0].points[:, :2]], points=1200)
    assert [str(warning.message).split(":")[0] for warning in caught] == ["scan 6", "scan 7", "scan 8"]
    assert [(fit.verdict, fit.used) for fit in result.fits[6:8]] == [("doubtful", False), ("failed", False)]
    assert "2-D" in str(result.fits[8])
    assert np.ptp(result.fits[6].points[:, 2]) == pytest.approx(np.ptp(points[:, 2]), rel=0.15)
    assert result.model.variances.sum() == pytest.approx(built.model.variances.sum(), rel=0.15)


def test_a_template_keeps_its_points_and_faces(raw, misses):
    points, faces, _ = raw_bone(np.random.default_rng(3))
    result = build(raw[0][:4], template=Shape(points, faces))
    assert_array_equal(result.model.faces, faces)
    assert np.linalg.norm(result.model.mean - points, axis=1).mean() < 0.05 * result.model.size
    assert misses(result.fits, raw[1][:4]).max() < NEAR
    assert distances_to(raw[0][0], result.fits[0].points).mean() < 0.01


def test_flat_open_surfaces_are_matched_whichever_way_they_are_wound(misses, random_rotation, one_template):
    rng, scans, marks = np.random.default_rng(0), [], []
    for number in range(5):
        peaks = np.array([[0.3, 0.3], [1.4, 0.35], [0.9, 0.75]]) + 0.03 * rng.normal(size=(3, 2))
        side = 30 + number
        grid = np.stack(np.meshgrid(np.linspace(0, 1.8, side), np.linspace(0, 1, side)), axis=-1).reshape(-1, 2)
        places = np.vstack([grid, peaks])
        heights = np.exp(-((places[:, None] - peaks) ** 2).sum(axis=2) / 0.03) @ (0.15, -0.15, 0.08)
        cells = np.arange(side**2).reshape(side, side)[:-1, :-1].reshape(-1, 1)
        faces = np.vstack([cells + (0, 1, side), cells + (1, side + 1, side)])[:, :: (-1) ** number]
        points = np.column_stack([places, heights]) @ random_rotation(3, number)
        scans.append(Shape(points[:-3], faces))
        marks.append(points[-3:])
    assert misses(build(scans, points=900).fits, marks).max() < 0.025


def test_outlines_may_run_either_way_or_in_no_order(raw_hands, misses):
    scans, marks = list(raw_hands[0]), list(raw_hands[1])
    scans[0], scans[1] = scans[0][::-1], np.random.default_rng(0).permutation(scans[1])
    scans[2], marks[2] = scans[2] * (-1, 1), marks[2] * (-1, 1)
    result = build(scans, mirror=True)
    assert [fit.mirrored for fit in result.fits] == [number == 2 for number in range(8)]
    assert (result.model.mean.shape, result.model.faces) == ((500, 2), None)
    assert misses(result.fits, marks).max() < 0.015 * result.model.size


def test_closed_outlines_may_start_anywhere(misses, random_rotation):
    rng, scans, marks = np.random.default_rng(1), [], []
    for number in range(6):
        tips = np.array([0.5, 2.0, 4.4]) + 0.1 * rng.normal(size=3)
        angles = np.concatenate([np.linspace(0, 2 * np.pi, 300, endpoint=False) + rng.uniform(0, 6), tips])
        radii = 1 + np.exp(25 * (np.cos(angles[:, None] - tips) - 1)) @ (0.9, 0.5, 0.3)
        points = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]) @ random_rotation(2, number)
        scans.append(points[:-3][:: (-1) ** number])
        marks.append(points[-3:])
    assert misses(build(scans).fits, marks).max() < 0.03


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"points": 3}, "--points is 3"),
        ({"points": 99, "template": np.eye(3)}, "only one"),
        ({"align": "x"}, "--align"),
    ],
)
def test_wrong_options_are_refused(raw_hands, options, words):
    with pytest.raises(DldError, match=words):
        build(raw_hands[0], **options)


def test_fewer_than_three_usable_scans_is_an_error(raw_hands):
    with pytest.raises(DldError, match="at least 3 usable scans, and has 2 of 3.*scan 2"):
        build([*raw_hands[0][:2], np.zeros((9, 2))])


def test_real_femurs_of_both_sides_carry_peoples_landmarks(shared, misses):
    files = sorted((shared / "data/raw/femurs/scans").iterdir())[::2]
    marks = [read_shape(file.parents[1] / "landmarks" / f"{file.stem}.csv").points for file in files]
    fits = build(map(read_shape, files), mirror=True).fits
    assert all(fit.verdict == "good" for fit in fits)
    assert misses(fits, marks).mean() < 2.4  # pose alone leaves 5, and one rater 4


def test_a_few_points_are_carried_by_a_finer_template(raw, one_template):
    fits = build([mirrored(scan) for scan in raw[0][:4]], points=100).fits
    assert [(len(fit.points), fit.verdict, volume(fit) > 0) for fit in fits] == [(100, "good", True)] * 4


@pytest.mark.parametrize("points", [100, 1000])
def test_the_model_faces_outward_whichever_side_its_template_was_of(raw, first_as_template, points):
    with pytest.warns(DldWarning, match="--mirror"):
        result = build([mirrored(raw[0][0]), *raw[0][1:4]], points=points)
    assert [fit.used for fit in result.fits] == [False, True, True, True]
    assert volume(result.fits[1]) == pytest.approx(volume(raw[0][1]), rel=0.5)


def test_copies_flat_clouds_and_mixed_units_get_a_word(raw, raw_hands, one_template):
    assert len(build([raw[0][0], *raw[0][:2]], points=500).model.variances) == 1
    with pytest.raises(DldError, match="one plane"):
        build([np.column_stack([outline, outline[:, 0]]) for outline in raw_hands[0]])
    with pytest.warns(DldWarning, match="scan 0: is 0.001.* times the usual size"):
        build([raw_hands[0][0] / 900, *raw_hands[0][1:]], align="rigid")


def test_loose_triangles_whose_corners_lie_a_little_apart_are_welded(raw, one_template):
    rng, soups = np.random.default_rng(0), []
    for scan in raw[0][:3]:
        corners = scan.points[scan.faces].reshape(-1, 3)
        soups.append(Shape(corners + rng.uniform(-1e-3, 1e-3, corners.shape), np.arange(len(corners)).reshape(-1, 3)))
    for fit, scan in zip(build(soups, points=600).fits, raw[0], strict=False):
        assert fit.verdict == "good"
        assert Trimesh(fit.points, fit.faces, process=False).is_watertight
        assert distances_to(scan, fit.points).mean() < 0.01
