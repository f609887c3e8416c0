"""PCD, PTS, TPS, OFF, STL and Slicer's markups, in spellings that are read but never written."""

import json
import struct

import numpy as np
import pytest

from dld_cli.core.errors import DldError, DldWarning
from dld_cli.io.shapes import list_inputs, read_shape, read_shapes, write_shape

pytestmark = pytest.mark.filterwarnings("error", "ignore:STL keeps")

POINTS = np.array([[1.5, 2, 3], [4, -5.25, 6], [7, 8, 9.5], [0.5, 0.25, 1]])
GAPPED = np.where([[0], [1], [0], [0]], np.nan, POINTS)
FACES = [[0, 1, 2], [2, 1, 3]]


def rows(pattern, points=POINTS):
    return "".join(pattern.format(*point) + "\n" for point in points)


def pcd(form):
    """An organised cloud with a gap, whose coordinates follow another field and differ in type."""
    head = "FIELDS h z y x\nSIZE 2 8 4 4\nTYPE U F F F\nCOUNT 2 1 1 1\nWIDTH 2\nHEIGHT 2\nPOINTS 4\n"
    table = np.array([((7, 7), *point[::-1]) for point in GAPPED], dtype="(2,)<u2,<f8,<f4,<f4")
    columns = b"".join(table[name].tobytes() for name in table.dtype.names)
    packed = b"".join(b"\x0f" + columns[at : at + 16] for at in range(0, 80, 16))
    bodies = {
        "ascii": rows("7 7 {2} {1} {0}", GAPPED).encode(),
        "binary": table.tobytes() + bytes(99),
        "binary_compressed": struct.pack("<II", len(packed), 80) + packed,
    }
    return f"{head}DATA {form}\n".encode() + bodies[form]


def markups(*systems):
    controls = [{"position": list(point), "positionStatus": "defined"} for point in POINTS]
    controls[1] = {"position": "", "positionStatus": "missing"}
    return json.dumps({"markups": [{"coordinateSystem": system, "controlPoints": controls} for system in systems]})


FCSV = "# Markups fiducial file version = 5.6\n# CoordinateSystem = 1\n" + rows('n,{},{},{},0,0,0,1,1,1,0,"a, b",,,2,0')
TPS = "LM=2\n1 2\n3 4\nCURVES=1\nPOINTS=1\n9 9\nIMAGE=C:\\a\\left.jpg\nID=0\nSCALE=0,5\n"
TPS += "lm=2\n5 6\n7 8\nIMAGE=right.jpg\nID=1\nSCALE=2\n"
RAS = GAPPED * [-1, -1, 1]
FILES = {
    "text.pcd": (pcd("ascii"), GAPPED),
    "binary.pcd": (pcd("binary"), GAPPED),
    "packed.pcd": (pcd("binary_compressed"), GAPPED),
    "two_scans.pts": ("1\n" + rows("{} {} {} -9", POINTS[:1]) + "3\n" + rows("{} {} {} -9 1 2 3", POINTS[1:]), POINTS),
    "ibug.pts": ("version: 1\nn_points: 4\n{\n" + rows("{} {}") + "}", POINTS[:, :2]),
    "editor.pts": ("Version 1.0\n4\n" + rows("S000 {} {} {}"), POINTS),
    "table.pts": (rows("{},{},{}"), POINTS),
    "solid.tps": ("LM3=4\n" + rows("{} {} {}", GAPPED).replace("nan", "NA"), GAPPED),
    "joined.off": ("OFF4 1 0\n" + rows("{} {} {}") + "3 0 1 2 0.5 0.5 0.5\n", POINTS),
    "flat.off": ("nOFF\n2\n4 0 0\n" + rows("{} {} # here"), POINTS[:, :2]),
    "unplaced.fcsv": (FCSV.replace('6.0,0,0,0,1,1,1,0,"a, b",,,2', "6.0,0,0,0,1,1,1,0,,,,0"), GAPPED),
    "spreadsheet.fcsv": ("# CoordinateSystem = RAS;;;\n" + rows("n;{};{};{}", RAS).replace(".", ","), GAPPED),
    "old.fcsv": ("# Fiducial List file a\n# columns = label,x,y,z,sel,vis\n" + rows("n,{},{},{},1,1", RAS), GAPPED),
    "ras.mrk.json": (markups("RAS"), RAS),
    "slicer.csv": ("label,r,a,s,defined,description\n" + rows("n,{},{},{},1,").replace("6.0,1", "6.0,0"), RAS),
}


@pytest.mark.parametrize("name", FILES)
def test_points_keep_their_rows(stored, name):
    data, expected = FILES[name]
    np.testing.assert_array_equal(read_shape(stored(name, data)).points, expected, strict=True)


@pytest.mark.parametrize("name", FILES)
def test_damage_gives_a_clear_error_or_a_valid_shape(stored, survives_damage, name):
    survives_damage(stored(name, FILES[name][0]))


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.pcd", pcd("binary")[:-110], "promises 4 points, and holds 3"),
        ("a.pcd", pcd("binary") + b"more", "bytes more"),
        ("a.pcd", pcd("ascii").replace(b"POINTS 4", b"POINTS 3"), "WIDTH times HEIGHT is 4"),
        ("a.pcd", pcd("ascii").replace(b"POINTS 4", b"POINTS 100000001"), "the limit is 100,000,000"),
        ("a.pts", "5\n" + rows("{} {} {}"), "announces 5 points above line 2, but has 4"),
        ("a.pts", FILES["ibug.pts"][0].replace("4.0 ", ""), "line 5: .* 1 values"),
        ("a.tps", TPS.replace("LM=2", "LM=1"), "line 3: '3 4' belongs to no"),
        ("a.tps", TPS.replace("LM=2", "LM=3"), "line 4: 'CURVES=1'"),
        ("a.off", FILES["joined.off"][0].replace("0 1 2", "0 1 4"), "line 6: .* outside 0 to 3"),
        ("a.stl", "solid\nfacet\nouter loop\n" + rows("vertex {} {} {}") + "endloop", "line 7: .* out of place"),
        ("a.fcsv", FCSV.replace("= 1", "= IJK"), "coordinate system 'IJK'"),
        ("a.mrk.json", markups("LPS").replace("1.5", '"1.5"'), "control point 1"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_broken_file_is_refused_with_its_cause(stored, name, data, cause):
    with pytest.raises(DldError, match=cause):
        read_shape(stored(name, data))


def test_specimens_are_a_stack_that_is_scaled_only_when_asked(stored, dld):
    path = stored("a.tps", TPS)
    with pytest.warns(DldWarning, match="--tps-(scale|curves)"):
        shapes = {shape.name: shape.points.tolist() for shape in read_shapes(path)}
    assert shapes == {"left": [[1, 2], [3, 4]], "right": [[5, 6], [7, 8]]}
    assert dld("convert", path, "a.npy", "--tps-scale").code == 0
    assert np.load("a.npy").tolist() == [[[0.5, 1], [1.5, 2]], [[10, 12], [14, 16]]]
    with pytest.warns(DldWarning), pytest.raises(DldError, match="line 10: the specimen has no SCALE"):
        read_shape(stored("b.tps", TPS.removesuffix("SCALE=2\n")), tps_scale=True)


@pytest.mark.parametrize(("other", "expected", "note"), [(3, np.nan, "count as missing"), (-3, -1, "are kept")])
def test_minus_one_is_missing_only_among_pixel_positions(stored, other, expected, note):
    with pytest.warns(DldWarning, match=note):
        points = read_shape(stored("a.tps", f"LM=2\n-1 -1\n2 {other}\n")).points
    np.testing.assert_array_equal(points, [[expected, expected], [2, other]])


def test_markups_in_a_folder_are_named_without_either_suffix(stored, tmp_path):
    stored("notes.json", "{}")
    stored("s10.mrk.json", markups("LPS", "RAS"))
    stored("s2.mrk.json", markups("LPS"))
    assert [shape.name for path in list_inputs(tmp_path) for shape in read_shapes(path)] == ["s2", "s10_0", "s10_1"]


@pytest.mark.parametrize(
    ("suffix", "ascii", "old", "new"),
    [
        (".ply", False, b"element vertex", b"comment SPACE=RAS\nelement vertex"),
        (".obj", True, b"v ", b"# SPACE=RAS\nv "),
        (".stl", True, b"dld", b"SPACE=RAS"),
        (".stl", False, b"dld" + b" " * 12, b"solid SPACE=RAS"),
        (".vtk", False, b"dld", b"SPACE=RAS"),
    ],
)
def test_mesh_marked_as_ras_is_turned_into_lps(tmp_path, suffix, ascii, old, new):
    path = tmp_path / f"a{suffix}"
    write_shape(path, POINTS, FACES, ascii=ascii)
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.warns(DldWarning, match="negated"):
        shape = read_shape(path)
    assert (shape.points.tolist(), shape.faces.tolist()) == ((POINTS * [-1, -1, 1]).tolist(), FACES)


@pytest.mark.parametrize(("shift", "is_text"), [(0, False), (0.1, True)])
def test_stl_is_text_only_where_single_precision_would_lose(tmp_path, shift, is_text):
    with pytest.warns(DldWarning, match="order of points"):
        write_shape(tmp_path / "a.stl", POINTS + shift, FACES)
    assert (tmp_path / "a.stl").read_bytes().startswith(b"solid") == is_text


@pytest.mark.parametrize(("points", "faces", "cause"), [(POINTS, None, "no faces"), (GAPPED, FACES, "missing point")])
def test_stl_needs_whole_triangles(tmp_path, points, faces, cause):
    with pytest.raises(DldError, match=f"a.stl: .*{cause}"):
        write_shape(tmp_path / "a.stl", points, faces)
    assert not list(tmp_path.iterdir())
