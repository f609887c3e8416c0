"""The triangles of a polygon cover it once, in every format."""

import warnings

import numpy as np
import pytest
import pyvista
import trimesh
from numpy.testing import assert_allclose, assert_array_equal

from dld_cli import DldError, DldWarning, Shape, read_shape, train
from dld_cli.api.given import given_shape
from dld_cli.core.geometry.polygons import split_alike
from dld_cli.io.conventions.mesh import Polygons
from dld_cli.io.shapes import read_shapes, write_shapes

DART = [[0, 0], [2, 1], [4, 0], [2, 4]]
COMB = [[0, 0], [5, 0], [5, 3], [4, 3], [4, 1], [3, 1], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3], [0, 1]]
KEYHOLE = [[0, 0], [4, 0], [4, 4], [0, 4], [0, 0], [1, 1], [1, 3], [3, 3], [3, 1], [1, 1]]


def area_of(ring):
    x, y = np.transpose(ring)
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def split(points):
    return Polygons.from_rows(np.arange(len(points))[None]).triangles(np.asarray(points, float))


def covered(points, faces):
    return trimesh.Trimesh(points, faces, process=False).area


def in_space(ring):
    return np.column_stack([ring, np.zeros(len(ring))])


def test_any_simple_polygon_is_covered_once_from_any_corner_and_in_any_pose(random_rotation):
    rng = np.random.default_rng(0)
    stars = [rng.uniform(0.1, 1, size) * np.exp(2j * np.pi * np.arange(size) / size) for size in (5, 6, 9, 30)]
    for ring in [DART, COMB, KEYHOLE, *(np.column_stack([star.real, star.imag]) for star in stars)]:
        points = in_space(ring) @ random_rotation(3, len(ring)) + 100
        rows = np.array([np.roll(np.arange(len(ring)), start)[::way] for start in range(len(ring)) for way in (1, -1)])
        for row, faces in zip(rows, Polygons.from_rows(rows).triangles(points).reshape(len(rows), -1, 3), strict=True):
            assert split_alike(faces, Polygons.from_rows(row[None]).fan())
            areas = [area_of(np.array(ring)[face]) for face in faces]
            assert [np.sum(areas), np.abs(areas).sum()] == pytest.approx([area_of(np.array(ring)[row]), area_of(ring)])


def test_a_mirrored_mesh_is_told_apart_without_following_its_triangles(monkeypatch):
    faces = trimesh.creation.icosphere().faces
    monkeypatch.delattr("dld_cli.core.geometry.polygons._join")
    assert split_alike(faces, faces)
    assert not split_alike(faces[:, ::-1], faces)


@pytest.mark.parametrize(
    "points",
    [
        [[0, 0, 0], [1, 0, 0.6], [1, 1, 0], [0, 1, 0.6]],  # a saddle
        [[0, 0], [1, 1e-6], [2, 0], [2, 2], [0, 2]],  # a straight side, rounded
        [[0, 0], [2, 2], [2, 0], [0, 1]],  # it crosses itself
        [[0, 0], [1, 0], [2, 0], [3, 0]],
        [[0, 0], [np.nan, np.nan], [4, 0], [2, 4]],
    ],
)
@pytest.mark.filterwarnings("error")
def test_other_polygons_keep_their_fans(points):
    assert split(points).tolist() == [[0, corner, corner + 1] for corner in range(1, len(points) - 1)]


def test_a_concave_polygon_that_would_take_minutes_is_refused():
    star = np.tile([1, 2], 6000) * np.exp(2j * np.pi * np.arange(12000) / 12000)
    pytest.raises(DldError, split, np.column_stack([star.real, star.imag])).match("12000 corners")


@pytest.mark.parametrize("suffix", [".ply", ".vtk", ".vtp", ".vtu", ".obj", ".off"])
def test_files_and_objects_agree(tmp_path, suffix):
    points, path = in_space([*COMB, *DART]), tmp_path / f"mesh{suffix}"
    cells = [[3, 0, 1, 2], [13, *range(13)], [4, 13, 14, 15, 16]]
    mesh = pyvista.PolyData(points, np.concatenate(cells))
    rows = [" ".join(map(str, point)) for point in points]
    if suffix == ".obj":
        faces = [" ".join(str(corner + 1) for corner in cell[1:]) for cell in cells]
        path.write_text("".join([*(f"v {row}\n" for row in rows), *(f"f {face}\n" for face in faces)]))
    elif suffix == ".off":
        path.write_text("\n".join(["OFF", "17 3 0", *rows, *(" ".join(map(str, cell)) for cell in cells)]))
    else:
        (mesh.cast_to_unstructured_grid() if suffix == ".vtu" else mesh).save(path)
    shape = read_shape(path)
    assert covered(shape.points, shape.faces) == pytest.approx(7.5 + 11 + 6)
    assert_array_equal(shape.faces, given_shape(mesh).faces)


def test_quad_meshes_correspond_though_some_have_a_concave_quad(tmp_path):
    grid, rng = pyvista.Plane(i_size=4, j_size=4, i_resolution=4, j_resolution=4), np.random.default_rng(1)
    shapes = []
    for number in range(6):
        points = grid.points + rng.normal(0, 0.02, (25, 3))
        points[12, :2] += (0.6, -0.6) if number % 3 == 2 else (0.4, -0.4)
        shapes.append(given_shape(pyvista.PolyData(points, grid.faces)))
    assert not np.array_equal(shapes[0].faces, shapes[2].faces)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert_array_equal(train(shapes).faces, Polygons.from_rows(grid.regular_faces).fan())
        write_shapes(tmp_path / "stack.npz", shapes)
    assert not [one for one in caught if "faces" in str(one.message)]
    assert_allclose(read_shapes(tmp_path / "stack.npz")[2].faces, shapes[0].faces)
    exchanged = np.arange(25)
    exchanged[[6, 18]] = 18, 6
    with pytest.warns(DldWarning) as caught:
        train([*shapes, Shape(shapes[0].points[exchanged], exchanged[shapes[0].faces])])
    assert any("shape 6: has different faces" in str(one.message) for one in caught)
