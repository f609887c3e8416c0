"""A cut says where a scan ends, and nothing about the shape."""

import csv
from pathlib import Path

import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import binary_fill_holes
from scipy.stats import special_ortho_group
from trimesh import Trimesh, creation

from dld_cli import DldError, DldWarning, Shape, build, load_model, read_shape, register, save_model, write_shape
from dld_cli.core.geometry.mesh import surface_samples
from dld_cli.core.geometry.topology import compacted
from dld_cli.core.scan.ends import find_ends, opened
from dld_cli.core.scan.meshes import on_its_axes
from experiments.slicing import sliced
from sample_data.bone import raw_bone

POINTS = 1200
UP = np.array([0.0, 0, 1])


@pytest.fixture(scope="module")
def bones():
    """Upright bones, and their landmarks. The first three are at the upper end, the third about 85 mm below the top."""
    rng = np.random.default_rng(11)
    made = [raw_bone(rng) for _ in range(8)]
    return [Shape(points, faces) for points, faces, _ in made], [marks for _, _, marks in made]


def upper(bone, length, capped, tilt=0.0):
    normal = np.array([tilt, -tilt, 1])
    return sliced(bone, (0, 0, bone.points[:, 2].max() - length), normal / np.linalg.norm(normal), capped)


def area(shape):
    return Trimesh(shape.points, shape.faces, process=False).area


def height(shape):
    return np.ptp(shape.points[:, 2])


def apart(first, second):
    return np.linalg.norm(first.points - second.points, axis=1).mean()


@pytest.fixture(scope="module")
def twins(bones):
    """Four bones, each cut short and long, capped and open."""
    scans = []
    for number, bone in enumerate(bones[0][:4]):
        scans += [upper(bone, 130 + 5 * number, number % 2, 0.1), upper(bone, 260 - 20 * number, number < 2, -0.2)]
    return scans, build(scans, points=POINTS)


@pytest.mark.parametrize("capped", [False, True])
def test_both_ends_of_a_shaft_are_found_and_opened(bones, capped):
    shaft = sliced(upper(bones[0][0], 300, capped, 0.3), (0, 0, 300), -UP, capped)
    frame, mesh = on_its_axes(shaft)
    ends = find_ends(mesh)
    assert [(end.is_certain, end.cap is not None) for end in ends] == [(True, capped)] * 2
    assert sorted(np.sign((end.outward @ frame.rotation)[2]) for end in ends) == [-1, 1]
    tube = opened(mesh, ends)
    assert tube.is_cut.all() and len(tube.rim)
    open_shaft = sliced(upper(bones[0][0], 300, False, 0.3), (0, 0, 300), -UP, False)
    assert tube.area / frame.scale**2 == pytest.approx(area(open_shaft), rel=0.03)


def test_a_hole_is_no_end():
    ball = creation.icosphere(4)
    holed = Shape(*compacted(ball.vertices, ball.faces[ball.triangles_center[:, 2] < 0.97]))
    assert find_ends(on_its_axes(holed)[1]) == ()


def test_the_rim_that_an_inner_surface_leaves_is_no_end(bones):
    frame, mesh = on_its_axes(upper(bones[0][0], 200, False))
    assert (len(find_ends(mesh)), len(find_ends(mesh, inner=mesh.points[mesh.rim[:, 0]]))) == (1, 0)


def test_a_bone_gets_the_same_fit_wherever_it_was_cut(twins, bones, misses):
    scans, built = twins
    assert all(fit.used and fit.coverage > 0.96 for fit in built.fits)
    assert np.mean([apart(*built.fits[row : row + 2]) for row in range(0, 8, 2)]) < 1.0
    assert misses(built.fits[::2], [marks[:3] for marks in bones[1][:4]]).mean() < 2.0
    assert built.limited_by % 2 == 0
    assert height(built.fits[built.limited_by]) > 0.9 * height(scans[built.limited_by])
    for scan, fit in zip(scans[1::2], built.fits[1::2], strict=True):
        assert fit.cut_away == pytest.approx(1 - area(fit) / area(scan), abs=0.06)


def test_pose_and_units_tell_nothing_about_the_cut(twins):
    scans, built = twins
    turns = special_ortho_group.rvs(3, size=8, random_state=0) * np.geomspace(1e-3, 10, 8)[:, None, None]
    fits = build(
        [Shape(scan.points @ turn, scan.faces) for scan, turn in zip(scans, turns, strict=True)], points=POINTS
    ).fits
    back = [Shape(fit.points @ np.linalg.inv(turn)) for fit, turn in zip(fits, turns, strict=True)]
    assert_allclose([height(fit) for fit in back], [height(fit) for fit in built.fits], rtol=0.06)


def test_with_cuts_none_the_template_goes_from_end_to_end(bones, one_template):
    scans = [upper(bone, 150 + 10 * number, True) for number, bone in enumerate(bones[0][:4])]
    built = build(scans, points=POINTS, cuts="none")
    assert built.limited_by is None
    assert_allclose([height(fit) for fit in built.fits], [height(scan) for scan in scans], rtol=0.02)


def test_a_flat_face_that_all_have_at_one_level_is_part_of_the_shape(bones, one_template):
    scans = [sliced(bone, marks[3] + 8 * UP, UP, True) for bone, marks in zip(*bones, strict=True)][:5]
    assert all(end.is_certain for end in find_ends(on_its_axes(scans[0])[1])[:1])
    built = build(scans, points=POINTS)
    assert built.limited_by is None
    assert all(Trimesh(fit.points, fit.faces, process=False).is_watertight for fit in built.fits)


def test_a_fragment_among_longer_scans_is_completed_and_does_not_shrink_the_model(bones):
    scans = [upper(bone, 100 if number == 0 else 230 + 5 * number, True) for number, bone in enumerate(bones[0][:6])]
    with pytest.warns(DldWarning, match="scan 0: is left out.*shows only"):
        fits = build(scans, points=POINTS).fits
    assert [fit.used for fit in fits] == [False] + [True] * 5
    assert 0.35 < fits[0].coverage < 0.65
    assert min(map(height, fits)) > 190


def test_a_small_capped_cut_among_whole_bones_is_noticed(bones):
    scans = [upper(bones[0][0], 0.92 * height(bones[0][0]), True), *bones[0][1:6]]
    with pytest.warns(DldWarning, match="scan 0: is left out.*shows only"):
        fits = build(scans, points=POINTS).fits
    assert height(fits[0]) == pytest.approx(height(bones[0][0]), rel=0.04)


def test_a_rough_face_that_ends_a_bone_early_is_suspected(bones, monkeypatch, one_template):
    monkeypatch.setattr("dld_cli.core.scan.caps.Cap.is_certain", False)
    scans = [upper(bones[0][0], 0.97 * height(bones[0][0]), True), *bones[0][1:]]
    verdicts = [(fit.verdict, "".join(fit.reasons)) for fit in build(scans, points=POINTS).fits]
    assert verdicts[0][0] == "doubtful" and ("may be a cut" in verdicts[0][1] or "shows only" in verdicts[0][1])
    assert verdicts[1:] == [("good", "")] * 7


def test_scans_that_share_nothing_are_named(bones):
    lower = [sliced(bone, (0, 0, 110 + 5 * number), -UP, True) for number, bone in enumerate(bones[0][:4])]
    with pytest.raises(DldError, match="share (almost )?no part of the shape: scan .*--cuts none"):
        build([*lower, *(upper(bone, 120, True) for bone in bones[0][4:])], points=POINTS)


def test_a_region_keeps_its_extent_on_whole_bones_that_lie_on_a_table(bones, misses):
    def on_table(bone):
        corners = [(x, bone.points[:, 1].min(), z) for x, z in ((-90, -30), (90, -30), (90, 480), (-90, 480))]
        return Shape(
            np.vstack([bone.points, corners]), np.vstack([bone.faces, np.add([(0, 2, 1), (0, 3, 2)], len(bone))])
        )

    region = upper(bones[0][7], 110, False)
    fits = build([on_table(bone) for bone in bones[0][:4]], template=region).fits
    assert all(fit.used and fit.cut_away > 0.6 and len(fit.points) == len(region) for fit in fits)
    assert_allclose([height(fit) for fit in fits], height(region), rtol=0.2)
    assert misses(fits, [marks[:3] for marks in bones[1][:4]]).mean() < 2.5


def test_a_template_that_shows_more_than_the_scans_gets_a_word(twins, bones):
    with pytest.warns(DldWarning, match="the template: shows more than 4 of the scans"), pytest.raises(DldError):
        build(twins[0][:4], template=bones[0][7])


def test_a_longer_scan_is_added_to_a_model_of_a_part(twins, tmp_path):
    scans, built = twins
    save_model(built.model, tmp_path / "part.npz")
    assert apart(register(load_model(tmp_path / "part.npz"), scans[3], refine=True), built.fits[3]) < 1.5


def test_volumes_that_end_at_the_grids_edge(dld, bones, one_template):
    Path("in").mkdir()
    for number, bone in enumerate(bones[0][:4]):
        cells = np.rint(surface_samples(bone.points, bone.faces, 400_000) / 2).astype(int)
        cells -= cells.min(axis=0) - 2
        grid = np.zeros(cells.max(axis=0) + 3, bool)
        grid[tuple(cells.T)] = True
        part = binary_fill_holes(grid)[:, :, -(65 + 8 * number) :]
        nibabel.Nifti1Image(part.astype(np.uint8), np.diag([2.0, 2, 2, 1])).to_filename(f"in/b{number}.nii.gz")
    run = dld("build", "in", "-o", "model.npz", "--fits", "fits", "--points", POINTS, "--json")
    assert run.records[-1]["limited_by"] == "in/b0.nii.gz"
    assert_allclose([height(read_shape(f"fits/b{number}.ply")) for number in range(4)], 122, rtol=0.15)


def test_the_command_says_what_it_cut_away_whatever_the_jobs(dld, twins, one_template):
    Path("in").mkdir()
    for number, scan in enumerate(twins[0][:4]):
        write_shape(f"in/b{number}.ply", scan)
    line = ("build", "in", "-o", "model.npz", "--fits", "fits", "--points", 300)
    assert "of each is cut away. in/b" in dld(*line).out
    rows = list(csv.DictReader(Path("fits/summary.csv").read_text().splitlines()))
    assert [float(row["cut_away"]) > 0.2 for row in rows] == [False, True, False, True]
    assert min(float(row["coverage"]) for row in rows) > 0.96
    model = Path("model.npz").read_bytes()
    assert (dld(*line, "--jobs", 2).code, Path("model.npz").read_bytes()) == (0, model)
    assert dld(*line, "--cuts", "some").code == 2
