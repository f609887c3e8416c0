import struct

import numpy as np
import pytest
import trimesh
from plyfile import PlyData

from dld_cli.core.errors import DldError
from dld_cli.io.shapes import read_shape, write_shape

pytestmark = pytest.mark.filterwarnings("error")

# The last point is unused, and coincides with the first.
POINTS = np.array([[0, 0, 0.5], [2, 0, 0.5], [2, 3, 0.5], [0, 3, 0.5], [1, 5, 0.25], [0, 0, 0.5]])
VERTICES = "".join(f"v {x} {y} {z}\n" for x, y, z in POINTS)


def ply(form, polygons, element="face", line_end="\n"):
    lines = ["ply", f"format {form} 1.0", "comment Crâne", "element vertex 6", "property uchar grey"]
    lines += [f"property float {axis}" for axis in "zxy"]
    lines += [f"element {element} {len(polygons)}", "property list uchar int vertex_indices", "end_header", ""]
    rows = [("Bfff", (10, z, x, y)) for x, y, z in POINTS] + [(f"B{len(p)}i", (len(p), *p)) for p in polygons]
    if form == "ascii":
        body = "".join(" ".join(map(str, row)) + line_end for _, row in rows).encode()
    else:
        body = b"".join(struct.pack((">" if "big" in form else "<") + kind, *row) for kind, row in rows)
    return line_end.join(lines).encode() + body


def read(tmp_path, name, data):
    (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_shape(tmp_path / name)


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian", "binary_big_endian"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("element", "polygons", "triangles"),
    [
        ("face", [[0, 1, 2], [3, 2, 4]], [[0, 1, 2], [3, 2, 4]]),
        ("face", [[3, 2, 4], [0, 1, 2, 3]], [[3, 2, 4], [0, 1, 2], [0, 2, 3]]),
        ("face", [[0, 1, 2, 3], [3, 2, 4]], [[0, 1, 2], [0, 2, 3], [3, 2, 4]]),
        ("tristrips", [[0, 1, 3, 2, -1, 3, 2, 4]], [[0, 1, 3], [3, 1, 2], [3, 2, 4]]),
    ],
)
def test_ply_keeps_vertices_and_fans_polygons(tmp_path, form, line_end, element, polygons, triangles):
    shape = read(tmp_path, "a.ply", ply(form, polygons, element, line_end))
    np.testing.assert_array_equal(shape.points, POINTS)
    assert shape.faces.tolist() == triangles


def test_ascii_ply_keeps_the_digits_of_a_float_property(tmp_path):
    data = ply("ascii", []).replace(b"0.25", b"5000000.123")
    assert read(tmp_path, "a.ply", data).points[4, 2] == 5000000.123


def test_obj_keeps_vertices_whatever_surrounds_them(tmp_path):
    text = "# C:\\scans\\\n" + VERTICES.replace("v 2", "  v\t2").replace("0.25", "0.25 1 0 0 # red")
    text += "vt 0 0\nvn 0 0 1\nusemtl skin\nf 1/1/1 2/1/1 \\\n 3//1 4\nf -3 -4 -2\nv 9 9 9\nf -1 1 2\n"
    shape = read(tmp_path, "a.obj", text)
    np.testing.assert_array_equal(shape.points, [*POINTS, [9, 9, 9]])
    assert shape.faces.tolist() == [[0, 1, 2], [0, 2, 3], [3, 2, 4], [6, 0, 1]]


BINARY, ASCII = ply("binary_little_endian", [[0, 1, 2]]), ply("ascii", [[0, 1, 2]])


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.ply", BINARY.replace(b"vertex 6", b"vertex 90000000"), "promises 90000000 vertex"),
        ("a.ply", BINARY.replace(b"face 1", b"face 90000000"), "promises 90000000 face"),
        ("a.ply", ASCII.replace(b"vertex 6", b"vertex 90000000"), "promises 90000000 vertex"),
        ("a.ply", BINARY[:-1], "cut short"),
        ("a.ply", BINARY + b"\1\2", "2 bytes more"),
        ("a.ply", ASCII + b"3 0 1 2\n", "line 19: .* no place"),
        ("a.ply", ASCII.replace(b"0.25", b"oops"), "line 16: .* not a vertex"),
        ("a.ply", ASCII.replace(b"3 0 1 2", b"3 0 1 6"), "line 18: .* outside 0 to 5"),
        ("a.ply", ply("binary_big_endian", [[0, 1, 6]]), "outside its 6"),
        ("a.ply", ASCII.replace(b"float x", b"real x"), "line 7"),
        ("a.ply", ASCII.replace(b"float x", b"float u"), "without the properties x and y"),
        ("a.ply", ASCII[:60], "no `end_header`"),
        ("a.ply", VERTICES, "does not begin with `ply`"),
        ("a.obj", VERTICES + "f 1 2 \\\n3\nf 1 2 7\n", "line 9: .* vertex 7"),
        ("a.obj", VERTICES + "f 0 1 2\n", "line 7: .* vertex 0"),
        ("a.obj", VERTICES + "f 1 2\n", "line 7"),
        ("a.obj", VERTICES + "v 1 2\n", "line 7"),
        ("a.obj", VERTICES + "v\n" + VERTICES, "line 7"),
        ("a.obj", "g jaw\n", "no vertices"),
        ("a.obj", BINARY, "binary data"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_broken_mesh_is_refused_with_its_cause(tmp_path, name, data, cause):
    with pytest.raises(DldError, match=f"{name}: .*{cause}"):
        read(tmp_path, name, data)


@pytest.mark.parametrize(("name", "ascii"), [("a.ply", False), ("a.ply", True), ("a.obj", False)])
@pytest.mark.parametrize("dimension", [2, 3])
def test_other_programs_read_what_is_written(tmp_path, name, ascii, dimension):
    points, faces = np.random.default_rng(0).normal(size=(4, dimension)), [[0, 1, 2], [1, 3, 2]]
    write_shape(tmp_path / name, points, faces, ascii=ascii)
    mesh = trimesh.load(tmp_path / name, process=False)
    np.testing.assert_array_equal(mesh.vertices, np.pad(points, [(0, 0), (0, 3 - dimension)]))
    assert mesh.faces.tolist() == faces
    if name == "a.ply":
        assert PlyData.read(tmp_path / name).text == ascii


def test_only_a_marked_flat_shape_is_2d(tmp_path):
    write_shape(tmp_path / "flat.obj", POINTS * [1, 1, 0])
    assert read_shape(tmp_path / "flat.obj").points.shape == (6, 3)
    write_shape(tmp_path / "marked.obj", POINTS[:, :2])
    lifted = (tmp_path / "marked.obj").read_text() + "v 1 1 1\n"
    assert read(tmp_path, "lifted.obj", lifted).points.shape == (7, 3)
