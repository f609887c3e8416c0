"""Named arrays at a shape's points: in memory, in files, and through the commands."""

import pickle
import warnings
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from plyfile import PlyData

from dld_cli import DldError, DldWarning, Parts, Shape, read_shape, write_shape
from dld_cli.core.geometry.shape import with_rows
from dld_cli.io.shapes import read_shapes, write_shapes

RELEASED = Path(__file__).parents[1] / "fixtures/shapes_9216266"
FORMS = [("npz", False), *((suffix, ascii) for suffix in ("ply", "vtk", "vtp") for ascii in (False, True))]
POINTS = np.array([[0.0, 0, 0], [1, 0, 0], [9, 9, 9], [0, 1, 0], [0, 0, 1]])  # no face uses the third
FACES = [[0, 1, 3], [0, 3, 4]]
PARTS = Parts(["a", "b"], [0, 0, 1, 1, 0])
ROWS = np.arange(5)
TABLE = np.arange(20.0).reshape(5, 4) / 7
DATA = {
    "thickness (mm)": np.array([0.1, np.nan, -np.inf, 1e-300, 5]),
    "single": np.float32([0.1, 2, np.nan, 4, 5]),
    "label": np.int16([-3, 0, 1, 2, 300]),
    "Normals": np.float32(TABLE[:, :3]),
    "RGB": np.uint8(70 * TABLE[:, 1:]),
    "TCoords": TABLE[:, :2],
    "table": TABLE,
    "beyond 32 bits": ROWS + 2**40,
}
ODD_NAMES = ["x", "Z", "a b", "a_b", "厚さ", "µm", '<"&">', "50%20", "metadata", "NULL_ARRAY", "red", "green", "blue"]
ODD_NAMES += ["SPACE=RAS", "units: cm", "a/b.npy", "shapes", "faces", "Points", "part", "end_header", "7"]
LEGACY = "# vtk DataFile Version 3.0\n{}\nASCII\nDATASET POLYDATA\nPOINTS 2 float\n1 2 3 4 5 6\nLINES 1 3\n2 0 1\n"
ATTRIBUTES = """CELL_DATA 1
SCALARS cell int
LOOKUP_TABLE default
7
POINT_DATA 2
SCALARS pair float 2
LOOKUP_TABLE mine
1 2 3 4
LOOKUP_TABLE mine 1
0 0 0 1
SCALARS bare int
1 2
COLOR_SCALARS paint 3
0 0.2 1 1 1 0
VECTORS flow double
1 2 3 4 5 6
METADATA
INFORMATION 0

NORMALS n float
1 0 0 0 1 0
TEXTURE_COORDINATES uv 2 float
0 1 1 0
FIELD f 3
who 1 2 string
me
you
flag 1 2 bit
1 0
three 3 2 double
1 2 3 4 5 6
"""


def listed(shape):
    return {name: values.tolist() for name, values in shape.point_data.items()}


def written(path, shape, ascii=False):
    with warnings.catch_warnings(action="error"):
        write_shape(path, shape, ascii=ascii)
        return read_shape(path)


@pytest.mark.parametrize(("suffix", "ascii"), FORMS)
def test_values_and_types_come_back(tmp_path, suffix, ascii):
    given = DATA | {"seen": ROWS > 2, "column": TABLE[:, :1].astype(">f8"), "number": ROWS}
    shape = written(tmp_path / f"a.{suffix}", Shape(POINTS, FACES, parts=PARTS, point_data=given), ascii)
    assert set(shape.point_data) == {*given, "part"}
    assert shape.parts.equals(PARTS)
    for name, values in (given | {"column": TABLE[:, 0], "part": PARTS.labels}).items():
        assert_array_equal(shape.point_data[name], values, strict=name in DATA and name != "beyond 32 bits")


@pytest.mark.parametrize(("suffix", "ascii"), FORMS)
def test_any_name_comes_back_and_means_nothing_else(tmp_path, suffix, ascii):
    given = Shape(POINTS, FACES, point_data={name: ROWS + place for place, name in enumerate(ODD_NAMES)})
    shape = written(tmp_path / f"a.{suffix}", given, ascii)
    assert listed(shape) == listed(given)
    assert (shape.points.tolist(), shape.faces.tolist(), shape.unit, shape.parts) == (POINTS.tolist(), FACES, "", None)


def test_other_programs_find_the_normals_and_colours_of_a_ply(tmp_path):
    write_shape(tmp_path / "a.ply", Shape(POINTS, FACES, point_data=DATA))
    vertices = PlyData.read(tmp_path / "a.ply")["vertex"]
    assert_array_equal(vertices["thickness_mm"], DATA["thickness (mm)"])
    assert_array_equal(vertices["ny"], DATA["Normals"][:, 1])
    write_shape(tmp_path / "a.ply", Shape(POINTS, FACES, point_data={"RGB": DATA["RGB"]}))
    assert_array_equal(trimesh.load(tmp_path / "a.ply", process=False).visual.vertex_colors[:, :3], DATA["RGB"])


def test_a_ply_says_when_it_rounds_whole_numbers(tmp_path):
    shape = Shape(POINTS, point_data={"id": ROWS + 2**60})
    with pytest.warns(DldWarning, match="'id' are rounded"):
        write_shape(tmp_path / "a.ply", shape)
    assert listed(written(tmp_path / "a.vtk", shape, ascii=True)) == listed(shape)


def test_the_properties_of_a_foreign_ply(stored):
    names = ["float x", "float y", "float z", "float nx", "float ny", "float nz", "float größe", "uchar odd"]
    header = "ply\nformat ascii 1.0\ncomment SPACE=RAS\ncomment dld_array=gone:a,b\nelement vertex 2\n"
    header += "".join(f"property {name}\n" for name in names) + "end_header\n"
    with pytest.warns(DldWarning, match="RAS"):
        shape = read_shape(stored("a.ply", header + "1 2 3 1 0 0 0.123456789012 0.5\n4 5 6 0 1 1 -1.#IND 300\n"))
    assert_array_equal(shape.point_data.pop("größe"), [0.123456789012, np.nan])
    assert listed(shape) == {"Normals": [[-1, 0, 0], [0, -1, 1]], "odd": [0.5, 300]}


@pytest.mark.filterwarnings("ignore:.*RAS")
@pytest.mark.parametrize(("title", "sign"), [("", 1), ("SPACE=RAS", -1)])
def test_every_kind_of_legacy_attribute_and_which_of_them_turn(stored, title, sign):
    assert listed(read_shape(stored("a.vtk", LEGACY.format(title) + ATTRIBUTES))) == {
        "pair": [[1, 2], [3, 4]],
        "bare": [1, 2],
        "paint": [[0, 51, 255], [255, 255, 0]],
        "flow": [[sign, 2 * sign, 3], [4 * sign, 5 * sign, 6]],
        "n": [[sign, 0, 0], [0, sign, 0]],
        "uv": [[0, 1], [1, 0]],
        "flag": [1, 0],
        "three": [[1, 2, 3], [4, 5, 6]],
    }


def test_the_pieces_of_a_grid_give_the_arrays_that_all_have(stored):
    def piece(*names):
        row = '<DataArray type="Int8" Name="{}" NumberOfComponents="3">1 2 3</DataArray>'.format
        data = f'<PointData Vectors="flow">{"".join(map(row, names))}</PointData>'
        return f'<Piece NumberOfPoints="1">{data}<Points>{row("Points")}</Points></Piece>'

    grid = f"<UnstructuredGrid>{piece('flow', 'lone', 'three')}{piece('three', 'flow')}</UnstructuredGrid>"
    with pytest.warns(DldWarning, match="RAS"):
        shape = read_shape(stored("a.vtu", f"<VTKFile><!-- SPACE=RAS -->{grid}</VTKFile>"))
    assert listed(shape) == {"flow": [[-1, -2, 3]] * 2, "three": [[1, 2, 3]] * 2}


@pytest.mark.parametrize("suffix", ["vtk", "vtp"])
def test_a_damaged_array_costs_a_warning_and_not_the_shape(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    write_shape(path, Shape(POINTS, point_data={"sound": ROWS, "short": ROWS + 70}), ascii=True)
    path.write_text(path.read_text().replace("72\n", ""))
    with pytest.warns(DldWarning, match="left out"):
        assert listed(read_shape(path)) == {"sound": ROWS.tolist()}


@pytest.mark.parametrize(("suffix", "ascii"), [("ply", False), ("vtk", False), ("vtp", True)])
def test_damage_gives_a_clear_error_or_a_valid_shape(tmp_path, survives_damage, suffix, ascii):
    write_shape(tmp_path / f"a.{suffix}", Shape(POINTS, FACES, parts=PARTS, point_data=DATA), ascii=ascii)
    survives_damage(tmp_path / f"a.{suffix}")


def test_each_shape_of_a_stack_has_its_own_values(tmp_path):
    shapes = [Shape(POINTS, parts=PARTS, point_data={"t": ROWS + step, f"only {step}": ROWS}) for step in (0, 1)]
    with pytest.warns(DldWarning, match="left out: only 0, only 1"):
        write_shapes(tmp_path / "a.npz", shapes)
    assert [listed(shape)["t"][0] for shape in read_shapes(tmp_path / "a.npz")] == [0, 1]
    np.savez(tmp_path / "one.npz", shapes=POINTS, **{"point_data.t": TABLE})
    assert listed(read_shape(tmp_path / "one.npz")) == {"t": TABLE.tolist()}
    np.savez(tmp_path / "bad.npz", shapes=[POINTS] * 2, **{"point_data.t": ROWS})
    pytest.raises(DldError, read_shapes, tmp_path / "bad.npz").match(r"bad.npz: .*begins with \(2, 5\)")


def test_arrays_follow_their_points_or_are_dropped():
    shape = pickle.loads(pickle.dumps(Shape(POINTS, FACES, parts=PARTS, point_data={"t": ROWS})))
    assert listed(replace(shape, points=2 * POINTS)) == listed(shape)
    assert listed(replace(shape, points=POINTS[:3], faces=None)) == {}
    turned = with_rows(shape, ROWS[::-1])
    assert listed(turned) == {"t": [4, 3, 2, 1, 0], "part": turned.parts.labels.tolist()}
    assert turned.parts.rows("b").tolist() == [1, 2]


@pytest.mark.parametrize("values", [ROWS[:4], list("abcde"), np.zeros((5, 3, 3)), 1.0, [[1], [1, 2]]])
def test_what_is_no_row_of_numbers_a_point_is_refused(tmp_path, values):
    pytest.raises(DldError, Shape, POINTS, point_data={"t": values}).match("'t'.* each of its 5 points")
    shape = Shape(POINTS)
    shape.point_data["t"] = values
    pytest.raises(DldError, write_shape, tmp_path / "a.ply", shape).match("'t'.* each of its 5 points")


def test_other_objects_bring_their_arrays_of_numbers(tmp_path):
    arrays = {"t": ROWS, "text": np.array(list("abcde"))}
    pyvista = type("PointSet", (SimpleNamespace,), {"__module__": "pyvista.core"})
    for mesh in (
        SimpleNamespace(points=POINTS, point_data=arrays),
        pyvista(points=POINTS, point_data=arrays, n_cells=0),
        trimesh.Trimesh(POINTS, FACES, vertex_attributes=arrays, process=False),
    ):
        assert listed(written(tmp_path / "a.vtp", mesh)) == {"t": ROWS.tolist()}


def test_convert_keeps_the_arrays_or_says_once_that_it_cannot(dld):
    write_shape("a.ply", Shape(POINTS, FACES, parts=PARTS, point_data={"t": ROWS}))
    assert dld("info", "a.ply", "--json").records[0]["point_data"] == ["t", "part"]
    assert dld("convert", "a.ply", "b.vtp", "--surfaces", "all").err == ""
    assert listed(read_shape("b.vtp")) == {"t": [0, 1, 3, 4], "part": [0, 0, 1, 0]}
    for suffix, lost in (("obj", "t"), ("off", "t, part"), ("npy", "t, part")):
        run = dld("convert", "a.ply", f"b.{suffix}")
        assert (run.code, run.err.count("\n"), f"cannot hold the point data {lost}." in run.err) == (0, 1, True)


def test_a_perturbed_shape_has_no_arrays_of_its_former_order(dld):
    write_shape("a.ply", Shape(POINTS, point_data={"t": ROWS}))
    assert dld("perturb", "a.ply", "-o", "b.ply", "--shuffle").code == 0
    assert listed(read_shape("b.ply")) == {}


def test_completed_shapes_keep_their_properties_in_one_stack(dld, hand_model, samples):
    points = np.array([read_shape(samples / f"hands/truth/hand_2{number}.csv").points for number in (1, 2)])
    points[0, 3] = points[1, 5] = np.nan
    np.save("gaps.npy", points)
    assert dld("complete", hand_model, "gaps.npy", "-o", "whole.npz", "--properties").code == 0
    assert [shape.point_data["seen"].argmin() for shape in read_shapes("whole.npz")] == [3, 5]


@pytest.mark.parametrize("path", sorted(RELEASED.glob("p*")), ids=lambda path: path.name)
def test_the_files_of_9216266_read_whole(path):
    """It completed twelve points, of which 2 and 9 were missing, and converted the result."""
    shape, stated = read_shape(path), PlyData.read(RELEASED / "properties.ply")["vertex"]
    assert_array_equal(shape.points, np.column_stack([stated[axis] for axis in "xyz"]))
    assert shape.parts.equals(Parts.in_turn(["left tibia", "talus"], [6, 6]))
    if path.stem == "properties":
        assert np.flatnonzero(shape.point_data["seen"] == 0).tolist() == [2, 9]
        assert_array_equal(shape.point_data["uncertainty"], stated["uncertainty"])


def test_the_thickness_of_real_cartilage(shared):
    path = shared / "data/raw/knees/scans/knee1.vtk"
    thickness = read_shape(path).point_data["thickness (mm)"]
    words = path.read_text().partition("LOOKUP_TABLE default")[2].split()
    assert_allclose(thickness, np.array(words[:19_999], float))
