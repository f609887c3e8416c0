from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from PIL import Image, ImageColor

from dld_cli.core.geometry.shape import Shape
from dld_cli.report import palette, scene
from dld_cli.report.still import write_plot
from dld_cli.report.thumbnail import VIEW_SIDE, large_view, thumbnail


def pixels(file):
    return np.array(Image.open(file).convert("RGB"))


def area(picture, colour):
    return (picture == ImageColor.getrgb(colour)).all(axis=2).sum()


@pytest.mark.parametrize("case", ["hand", "bone"])
def test_a_thumbnail_is_the_same_in_any_pose(case, request, random_rotation):
    target, fit, _ = request.getfixturevalue(case)
    turn = random_rotation(fit.points.shape[1])
    moved = replace(fit, points=3 * fit.points @ turn.T, rotation=turn @ fit.rotation)
    picture = pixels(BytesIO(thumbnail(target, fit)))
    assert area(picture, palette.SCAN) > 100
    assert (pixels(BytesIO(thumbnail(Shape(3 * target.points @ turn.T), moved))) != picture).mean() < 0.002


def test_a_thumbnail_marks_clutter_where_it_is_known(bone):
    target, fit, _ = bone
    assert thumbnail(target, fit) == thumbnail(target, fit)
    assert area(pixels(BytesIO(thumbnail(target, fit))), palette.UNEXPLAINED) > 20
    assert area(pixels(BytesIO(thumbnail(target, replace(fit, details=None)))), palette.UNEXPLAINED) == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", ["hand", "bone"])
def test_a_still_shows_the_scan_whatever_its_name(case, request, tmp_path):
    target, fit, _ = request.getfixturevalue(case)
    write_plot(tmp_path / "fit.png", "$\\nonsense{$ 骨 \udcff.ply", target, fit)
    assert area(pixels(tmp_path / "fit.png"), palette.SCAN) > 3000


def test_a_huge_scan_is_thinned_and_a_far_point_counted(bone):
    target, fit, _ = bone
    points = np.vstack([np.tile(target.points, (40, 1)), [[0, 0, 0]]])
    details = replace(fit.details, target_match=np.append(np.tile(fit.details.target_match, 40), -1))
    whole, thin = scene.scene_of(target, fit), scene.scene_of(Shape(points), replace(fit, details=details))
    assert len(thin.explained) + len(thin.unexplained) == scene.MOST_SCAN_POINTS
    assert thin.beyond == 1
    share = len(whole.unexplained) / len(whole.explained)
    assert len(thin.unexplained) / len(thin.explained) == pytest.approx(share, rel=0.1)
    assert np.abs(thin.explained).max() < 1000


def test_a_simplified_mesh_keeps_its_surface(bone):
    def surface(points, faces):
        return np.linalg.norm(np.cross(*(points[faces[:, i]] - points[faces[:, 0]] for i in (1, 2))), axis=1).sum()

    fit = bone[1]
    rows, faces = scene.simplified(fit.points, fit.faces, len(fit.points) // 2)
    assert len(rows) <= len(fit.points) // 2
    assert surface(fit.points[rows], faces) == pytest.approx(surface(fit.points, fit.faces), rel=0.15)


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1], [1, 2, 0]])
def test_a_mirrored_fit_stands_as_the_other_side_does(bone, order):
    """Whichever of the model's axes is the long one."""
    target, fit, _ = bone
    fit, flip = replace(fit, rotation=fit.rotation[:, order]), np.diag([-1.0, 1, 1])
    other = replace(fit, points=fit.points @ flip, rotation=flip @ fit.rotation @ flip, mirrored=True)
    shown = scene.scene_of(Shape(target.points @ flip), other).points
    np.testing.assert_allclose(shown, scene.scene_of(target, fit).points @ flip, atol=1e-6)


@pytest.mark.parametrize(("case", "panels"), [("hand", 1), ("bone", 2)])
def test_the_large_view_has_a_panel_a_side(case, panels, request):
    target, fit, _ = request.getfixturevalue(case)
    picture = pixels(BytesIO(large_view(target, fit)))
    assert picture.shape[:2] == (VIEW_SIDE, panels * VIEW_SIDE)
    assert all(area(panel, palette.SCAN) > 300 for panel in np.hsplit(picture, panels))
