"""Whatever takes a shape takes a path or another library's mesh, and whatever takes a model takes its path."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import pyvista
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from pyvista.examples import cells

import dld_cli
from dld_cli import DldError, DldWarning, Fitter, Shape
from dld_cli.api.given import given_shape, given_shapes

BONE_MODEL = Path(__file__).parents[1] / "fixtures/model_v1.npz"
POINTS = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 2, 1], [1, 2, 1], [9, 9, 9]]  # no face uses the last
FACES = [[0, 1, 2], [0, 2, 3]]
# VTK's lists for a square and a triangle, and for a strip of two, with the triangles that they stand for.
POLYGONS, STRIPS = [4, 0, 1, 2, 3, 3, 0, 3, 4], [4, 3, 2, 4, 5]
SPLIT = [[0, 1, 2], [0, 2, 3], [0, 3, 4], [3, 2, 4], [4, 2, 5]]


def stand_in(module, **attributes):
    """An object of a user's class that derives from one of `module`."""
    base = type("Base", (), {"__module__": module})
    value = type("Mesh", (base,), {})()
    vars(value).update(attributes)
    return value


def polydata(points, faces=(), polygon_count=0, strips=(), strip_count=0):
    counts = {"GetNumberOfPolys": lambda: polygon_count, "GetNumberOfStrips": lambda: strip_count}
    lists = {"faces": np.array(faces, dtype=int), "strips": np.array(strips, dtype=int)}
    return stand_in("pyvista.core.pointset", points=np.float32(points), **lists, **counts)


def open3d_vector(rows, kind):
    """As Open3D's `Vector3dVector` and `Vector3iVector`: no array, but memory that NumPy can view."""
    values = np.array(rows, kind).reshape(-1, 3)
    return stand_in("open3d.cpu.pybind.utility", values=values, __array_interface__=values.__array_interface__)


def open3d_mesh(points=POINTS, faces=FACES):
    vectors = {"vertices": open3d_vector(points, np.float64), "triangles": open3d_vector(faces, np.int32)}
    return stand_in("open3d.cpu.pybind.geometry", **vectors)


def open3d_cloud():
    return stand_in("open3d.cpu.pybind.geometry", points=open3d_vector(POINTS, np.float64))


def assert_is(value, points, faces):
    shape = given_shape(value)
    assert type(shape.points) is np.ndarray
    assert shape.points.dtype == np.float64
    assert_array_equal(shape.points, points)
    if faces is None:
        assert shape.faces is None
    else:
        assert shape.faces.dtype == np.int64
        assert_array_equal(shape.faces, faces)


@pytest.mark.parametrize(
    ("value", "faces"),
    [
        (Shape(POINTS, FACES), FACES),
        (Shape(POINTS, []), None),
        (Shape(np.float16(POINTS), np.uint8(FACES)), FACES),
        (Shape(np.array(POINTS, ">i2"), np.float32(FACES)), FACES),
        (Shape(np.array(POINTS, object), np.array(FACES, object)), FACES),
        (trimesh.Trimesh(POINTS, FACES, process=False), FACES),
        (trimesh.Scene(trimesh.Trimesh(POINTS, FACES, process=False)), FACES),
        (trimesh.PointCloud(POINTS), None),
        (trimesh.PointCloud(POINTS).vertices, None),
        (polydata(POINTS), None),
        (polydata(POINTS, POLYGONS, 2, STRIPS, 1), SPLIT),
        (stand_in("anything", points=POINTS, faces=FACES), FACES),
    ],
)
def test_every_point_keeps_its_row(value, faces):
    assert_is(value, POINTS, faces)


def test_a_shape_made_of_lists_holds_arrays():
    shape = Shape(POINTS, FACES)
    assert shape.points[shape.faces].shape == (2, 3, 3)


def test_a_shape_does_not_move_with_the_mesh_that_it_came_from():
    mesh = trimesh.Trimesh(POINTS, FACES, process=False)
    shape = given_shape(mesh)
    mesh.vertices[:] = 0
    assert_array_equal(shape.points, POINTS)


def test_real_pyvista_meshes():
    points = np.float32(POINTS)
    assert_is(pyvista.PolyData(points), POINTS, None)
    assert_is(pyvista.PolyData(points).points, POINTS, None)
    assert_is(pyvista.PointSet(points), POINTS, None)
    assert_is(pyvista.PolyData.from_regular_faces(points, FACES), POINTS, FACES)
    assert_is(pyvista.PolyData(points, POLYGONS, strips=STRIPS), POINTS, SPLIT)
    sphere = pyvista.Sphere()
    stripped = given_shape(sphere.strip())
    assert trimesh.Trimesh(stripped.points, stripped.faces).volume == pytest.approx(sphere.volume)
    assert len(given_shapes(pyvista.MultiBlock([sphere, sphere]), "scan")) == 2
    with pytest.raises(DldError, match="are given as one PolyData"):
        dld_cli.train(sphere)
    with pytest.raises(DldError, match="Pass a path"):
        given_shape(pyvista.MultiBlock([sphere, sphere]))


@pytest.mark.filterwarnings("error")
def test_a_real_pyvista_grid_gives_its_boundary_and_a_volume_is_refused():
    volume = pyvista.ImageData(dimensions=(3, 4, 5))
    for grid in (volume.cast_to_unstructured_grid(), volume.cast_to_structured_grid()):
        shape = given_shape(grid)
        assert_array_equal(shape.points, grid.points)
        assert trimesh.Trimesh(shape.points, shape.faces).volume == pytest.approx(2 * 3 * 4)
    with pytest.raises(DldError, match="the target: is a volume"):
        dld_cli.prepare_scan(volume)


@pytest.mark.parametrize(
    "name",
    ["QuadraticTetrahedron", "QuadraticHexahedron", "QuadraticWedge", "LagrangeHexahedron", "BezierTetrahedron"],
)
def test_a_curved_cell_gives_its_closed_boundary(name):
    cell = getattr(cells, name)()
    order = np.random.default_rng(0).permutation(cell.n_points)
    grid = pyvista.UnstructuredGrid(
        [cell.n_points, *np.argsort(order)[cell.cells[1:]]], cell.celltypes, cell.points[order]
    )
    shape = given_shape(grid)
    mesh = trimesh.Trimesh(shape.points, shape.faces, process=False)
    assert_array_equal(shape.points, grid.points)
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(abs(cell.volume), rel=1e-5)
    assert "Quadratic" not in name or len(np.unique(shape.faces)) == cell.n_points
    assert not grid.point_data


@pytest.mark.parametrize("suffix", [".vtp", ".vtk", ".vtu"])
def test_a_mesh_marked_as_ras_is_the_same_through_pyvista_as_from_its_path(tmp_path, suffix):
    mesh, path = pyvista.Sphere(center=(3, 4, 5)), tmp_path / f"ball{suffix}"
    mesh.point_data.set_vectors(mesh.points.copy(), "flow")
    mesh.field_data["SPACE"] = ["RAS"]
    (mesh.cast_to_unstructured_grid() if suffix == ".vtu" else mesh).save(path)
    with pytest.warns(DldWarning, match="SPACE=RAS") as caught:
        ours, theirs = given_shape(path), given_shape(pyvista.read(path))
    assert len(caught) == 2
    assert theirs.from_ras
    assert_allclose(theirs.points, mesh.points * [-1, -1, 1])
    for name in ("flow", "Normals"):
        assert_array_equal(theirs.point_data[name], ours.point_data[name])
    mesh.field_data["SPACE"] = ["LPS"]
    assert_array_equal(given_shape(mesh).points, mesh.points)


def test_stand_ins_for_open3d_s_meshes_and_clouds():
    mesh = open3d_mesh()
    assert_is(mesh.vertices, POINTS, None)
    assert_is(mesh, POINTS, FACES)
    assert_is(open3d_mesh(faces=[]), POINTS, None)
    assert_is(open3d_cloud(), POINTS, None)
    assert_is(stand_in("open3d.cpu.pybind.t.geometry", to_legacy=open3d_mesh), POINTS, FACES)
    assert_is(stand_in("open3d.cuda.pybind.t.geometry", to_legacy=open3d_cloud), POINTS, None)
    assert not np.shares_memory(given_shape(mesh).points, mesh.vertices.values)
    with pytest.raises(DldError, match="holds no points"):
        given_shape(open3d_mesh([], []))
    with pytest.raises(DldError, match="Pass a path"):
        given_shape(stand_in("open3d.cpu.pybind.geometry", voxel_size=0.0))


def test_a_path_and_a_trimesh_get_the_fit_of_the_shape(samples):
    path = samples / "bones/truth/bone_21.ply"
    model, mesh = dld_cli.load_model(BONE_MODEL), trimesh.load(path, process=False)
    expected = dld_cli.register(model, dld_cli.read_shape(path))
    assert dld_cli.evaluate(expected, mesh).mean_distance < 0.01 * model.size
    fits = [dld_cli.register(str(BONE_MODEL), str(path)), dld_cli.register(BONE_MODEL, mesh)]
    fits += [Fitter(model).fit(scan) for scan in (path, mesh, dld_cli.prepare_scan(path), dld_cli.prepare_scan(mesh))]
    for fit in fits:
        assert_allclose(fit.points, expected.points, atol=1e-3)


def test_a_method_with_no_training_takes_the_path_of_a_shape_for_its_model(samples):
    first, second = sorted((samples / "hands/train").iterdir())[:2]
    options = {"method": "cpd", "max_iterations": 5}
    expected = dld_cli.register(dld_cli.read_shape(first), dld_cli.read_shape(second), **options)
    assert_array_equal(dld_cli.register(first, second, **options).points, expected.points)
    with pytest.raises(DldError, match="hand_01.csv: is a plain shape and not a model"):
        dld_cli.register(first, second)


def test_train_takes_a_folder_a_list_of_paths_or_a_mixture(samples, hand_model, tmp_path):
    folder = samples / "hands/train"
    files = sorted(folder.iterdir())
    (tmp_path / "list.txt").write_text("\n".join(map(str, files)))
    mixture = [*files[:5], dld_cli.read_shape(files[5]).points, *map(str, files[6:])]
    for shapes in (folder, str(folder), iter(files), tmp_path / "list.txt", mixture):
        assert_array_equal(dld_cli.train(shapes).scores, dld_cli.load_model(hand_model).scores)


def test_train_takes_a_stack_or_meshes(samples):
    path = samples / "bones/train.npz"
    with np.load(path) as stack:
        points, faces = stack["shapes"], stack["faces"]
    expected = dld_cli.train(points)
    for shapes in (path, [trimesh.Trimesh(one, faces, process=False) for one in points]):
        model = dld_cli.train(shapes)
        assert_allclose(model.variances, expected.variances)
        assert_array_equal(model.faces, faces)


def test_stl_files_are_warned_of_only_where_rows_must_correspond(tmp_path, recwarn):
    for name in ("a.stl", "b.stl"):
        trimesh.creation.box().export(tmp_path / name)
    assert [shape.name for shape in given_shapes(tmp_path, "scan")] == ["a", "b"]
    assert not recwarn
    with pytest.warns(DldWarning, match=r"no point order \(one of 2 such files\)"):
        given_shapes(sorted(tmp_path.iterdir()), "shape", in_correspondence=True)


def test_stats_takes_a_folder_as_the_command_does(dld, samples):
    folder = samples / "hands/train"
    (record,) = dld("stats", folder, "--by", "size", "--json").records
    study = dld_cli.stats(folder, by="size")
    assert (study.r_squared, study.p, study.names[0]) == (record["r_squared"], record["p"], "hand_01")


def test_complete_and_a_model_s_methods_take_paths(hand_model, tmp_path):
    model = dld_cli.load_model(hand_model)
    truth = model.instance([1.0, -0.5])
    gaps = truth.copy()
    gaps[10:14] = np.nan
    np.save(tmp_path / "whole.npy", truth)
    np.save(tmp_path / "gaps.npy", gaps)
    assert_allclose(model.coefficients(tmp_path / "whole.npy")[:3], [1, -0.5, 0], atol=1e-9)
    assert_allclose(model.posterior(tmp_path / "gaps.npy", 1e-3).mean, truth, atol=1e-2)
    assert_allclose(dld_cli.complete(hand_model, tmp_path / "gaps.npy").points, truth, atol=0.01 * model.size)


def test_write_shape_takes_a_mesh_or_a_path(tmp_path):
    dld_cli.write_shape(tmp_path / "box.ply", trimesh.creation.box((1, 2, 3)))
    dld_cli.write_shape(tmp_path / "box.off", tmp_path / "box.ply")
    assert trimesh.load(tmp_path / "box.off").volume == pytest.approx(6)


@pytest.mark.parametrize("value", [None, 3, object(), {"a": 1}, b"scan.ply", [[1, 2], [3]], [1, 2], trimesh.Trimesh])
def test_anything_else_is_told_what_is_accepted(value):
    accepted = r"Pass a path, an array .* Shape\(points, faces\), or a mesh or cloud of trimesh, PyVista or Open3D"
    with pytest.raises(DldError, match=f"^the target: .*{accepted}"):
        dld_cli.prepare_scan(value)


@pytest.mark.parametrize("value", [None, Shape(POINTS), trimesh.PointCloud(POINTS), {"a": POINTS}])
def test_what_is_no_collection_is_told_what_is_accepted(value):
    with pytest.raises(DldError, match=r"^the shapes: are given as one \w+\. Pass a list of shapes or paths"):
        dld_cli.train(value)


@pytest.mark.parametrize("function", [dld_cli.register, dld_cli.complete])
def test_what_is_no_model_is_told_what_is_accepted(function):
    with pytest.raises(DldError, match="^the model: is of type NoneType.* Pass a ShapeModel.* path of a model file"):
        function(None, POINTS)


@pytest.mark.parametrize("faces", [[[0, 1, 2.5]], [[0, 1, np.nan]], [[0, 1, 2], [0, 1]], [[0, 1, 2, 3]]])
def test_faces_that_are_not_triangles_are_refused(faces):
    with pytest.raises(DldError, match="not triangles"):
        given_shape(Shape(POINTS, faces))


def test_a_missing_file_is_named():
    with pytest.raises(DldError, match="^none.ply: "):
        dld_cli.evaluate("none.ply", POINTS)


def test_results_are_of_the_exported_types(samples, hand_model):
    hand = samples / "hands/truth/hand_21.csv"
    fit = dld_cli.register(hand_model, hand, details=True)
    study = dld_cli.stats(samples / "hands/train", {"group": list("abcd" * 5)}, by="group", permutations=9)
    results = [fit, fit.details, dld_cli.read_shape(hand), dld_cli.load_model(hand_model), dld_cli.prepare_scan(hand)]
    results += [dld_cli.evaluate(fit, hand), dld_cli.complete(hand_model, hand)]
    results += [study, study.anova[0], study.pairs[0], study.classification, study.map, study.by]
    for result in results:
        assert getattr(dld_cli, type(result).__name__) is type(result)


def test_every_exported_name_loads_and_is_listed_once():
    assert sorted(dld_cli.__all__) == sorted(dld_cli._HOMES)
    assert all(hasattr(dld_cli, name) for name in dld_cli.__all__)


def test_the_package_loads_nothing_until_it_is_needed(samples):
    script = """
import sys, dld_cli
assert "numpy" not in sys.modules
dld_cli.evaluate([[0, 0], [1, 1]], dld_cli.Shape([[0, 0], [1, 2]]))
assert "dld_cli.io" not in sys.modules
dld_cli.evaluate(sys.argv[1], sys.argv[1])
assert not {"trimesh", "pyvista", "open3d"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, samples / "hands/truth/hand_21.csv"], check=True)
