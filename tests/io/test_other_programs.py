"""What MeshLab, meshio, Morpho, Mimics, Slicer and scalismo write, and what they expect back."""

import base64
import json
import struct
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dld_cli import DldError, DldWarning, load_model, read_shape, save_model, write_shape
from dld_cli.io.conventions.units import stated_unit
from dld_cli.io.shapes import list_inputs, write_shapes
from dld_cli.io.shapes.labels import read_labels
from dld_cli.io.shapes.landmarks import in_frame_of, read_landmarks

pytestmark = pytest.mark.filterwarnings("error")

POINTS = np.array([[11.5, 2, 3], [14, -5.25, 6], [17, 8, 9.5], [10.5, 0.25, 1]])
GAPPED = np.where([[0], [1], [0], [0]], np.nan, POINTS)
FACES = np.array([[0, 1, 2], [2, 1, 3]])


def rows(pattern, points=POINTS):
    return "".join(pattern.format(*point, n=n) + "\n" for n, point in enumerate(points))


def gltf(uri):
    views = [{"buffer": 0, "byteLength": 48}, {"buffer": 0, "byteOffset": 48, "byteLength": 24}]
    accessors = [{"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3"}]
    accessors += [{"bufferView": 1, "componentType": 5125, "count": 6, "type": "SCALAR"}]
    meshes = [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}]
    return json.dumps({"meshes": meshes, "accessors": accessors, "bufferViews": views, "buffers": [{"uri": uri}]})


def ply(form, body):
    head = f"ply\nformat {form} 1.0\nelement vertex 4\n" + "".join(f"property double {axis}\n" for axis in "xyz")
    return f"{head}element face 2\nproperty list uint8 int64 vertex_indices\nend_header\n".encode() + body


def vtu():
    arrays = {"connectivity": "0 1 2 2 1 3 0 1 2 3", "offsets": "3 6 10", "types": "5 5 10"}
    cells = "".join(f'<DataArray type="Int64" Name="{name}">{text}</DataArray>' for name, text in arrays.items())
    points = f'<Points><DataArray type="Float64">{rows("{} {} {}")}</DataArray></Points>'
    piece = f'<Piece NumberOfPoints="4" NumberOfCells="3">{points}<Cells>{cells}</Cells></Piece>'
    return f"<VTKFile><UnstructuredGrid>{piece}</UnstructuredGrid></VTKFile>"


BUFFER = POINTS.astype("<f4").tobytes() + FACES.astype("<u4").tobytes()
EMBEDDED = gltf("data:application/octet-stream;base64," + base64.b64encode(BUFFER).decode()).encode()
PICKED = rows('<point z="{2}" name="p{n}" active="1" x="{0}" y="{1}"/>').replace('p1" active="1', 'p1" active="0')
FCSV = "# Markups fiducial file version = 5.2\n# CoordinateSystem = LPS\n"
MESHES = {
    "a.gltf": EMBEDDED,
    "a.glb": struct.pack("<4sIII4s", b"glTF", 2, 20 + len(EMBEDDED), len(EMBEDDED), b"JSON") + EMBEDDED,
    "a.vtu": vtu(),
    "text.ply": ply("ascii", (rows("{} {} {}") + rows("3 {} {} {}", FACES)).encode()),
    "even.ply": ply("binary_little_endian", POINTS.tobytes() + struct.pack("<B3qB3q", 3, 0, 1, 2, 3, 2, 1, 3)),
    "uneven.ply": ply("binary_big_endian", POINTS.astype(">f8").tobytes() + struct.pack(">BB4q", 0, 4, 2, 0, 1, 3)),
}
MARKUPS = [{"label": f"p{n}", "position": list(point)} for n, point in enumerate(POINTS)]
LANDMARKS = {
    "a.pp": (f"<!DOCTYPE PickedPoints>\n<PickedPoints>\n{PICKED}</PickedPoints>", GAPPED),
    "slicer.json": (json.dumps({"markups": [{"controlPoints": MARKUPS}]}), POINTS),
    "scalismo.json": (json.dumps([{"id": one["label"], "coordinates": one["position"]} for one in MARKUPS]), POINTS),
    "flat.pts": ("Version 1.0\n4\n" + rows("p{n} {} {}"), POINTS[:, :2]),
    "stray.fcsv": (FCSV + rows("1,{},{},{},0,0,0,1,1,1,0,p{n},,a\r,2,0").replace("p1,,a\r,2", "p1,,a\r,0"), GAPPED),
    "broken.fcsv": (FCSV + rows('1,{},{},{},0,0,0,1,1,1,0,p{n},"a\nb",,2,0'), POINTS),
    "broken.csv": ('label,note,"x\n(mm)",y,z\n' + rows('"p{n}\n","a ""b""\n\nfig. 2, 3",{},{},{}'), POINTS),
    "ras.csv": ("name;R;A;S\n" + rows("p{n};{};{};{}", POINTS * [-1, -1, 1]), POINTS),
}


@pytest.mark.parametrize("name", MESHES)
def test_meshes(stored, survives_damage, name):
    shape = read_shape(path := stored(name, MESHES[name]))
    assert_array_equal(shape.points, POINTS)
    assert sorted(map(sorted, shape.faces.tolist())) == [[0, 1, 2], [1, 2, 3]]
    survives_damage(path)


@pytest.mark.parametrize("name", LANDMARKS)
def test_landmarks_with_their_labels(stored, survives_damage, name):
    path = stored(name, LANDMARKS[name][0])
    stored("dataset.json", '{"name": "notes"}')
    assert list_inputs(path.parent) == [path]
    assert_array_equal(read_shape(path).points, LANDMARKS[name][1], strict=True)
    assert read_labels(path, 4) == ("p0", "p1", "p2", "p3")
    survives_damage(path)


def test_gltf_takes_its_buffer_from_beside_it_only(stored):
    stored("a b.bin", BUFFER)
    assert_array_equal(read_shape(stored("a.gltf", gltf("a%20b.bin"))).points, POINTS)
    with pytest.raises(DldError, match="outside its folder"):
        read_shape(stored("b.gltf", gltf("../a.bin")))


def test_stray_quotes_swallow_no_row(stored):
    text = "x,y,z,note\n" + rows("{},{},{},").replace("3.0,", '3.0,"tip').replace("9.5,", '9.5,5"')
    assert_array_equal(read_shape(stored("a.csv", text)).points, POINTS)


@pytest.mark.parametrize(("field", "value"), [("position", [1, 2]), ("position", "1 2 3"), ("positionStatus", "set")])
def test_bad_control_point_is_named_with_its_field(stored, field, value):
    text = json.dumps({"markups": [{"controlPoints": [MARKUPS[0], MARKUPS[1] | {field: value}]}]})
    with pytest.raises(DldError, match=rf"control point 2 \('p1'\) has .* as its `{field}`"):
        read_shape(stored("a.mrk.json", text))


@pytest.mark.parametrize(("label", "encoding"), [("череп", "cp1251"), ("股骨", "gbk")])
def test_labels_in_a_code_page_get_a_remedy(stored, label, encoding):
    text = "label,x,y,z\n" + rows(label + "{n},{},{},{}")
    assert read_labels(stored("a.csv", text), 4)[0] == f"{label}0"
    with pytest.warns(DldWarning, match="save it as UTF-8"):
        read_labels(stored("b.csv", text.encode(encoding)), 4)


def test_fcsv_marks_a_missing_point_as_unplaced(tmp_path):
    write_shape(path := tmp_path / "a.fcsv", GAPPED)
    cells = [line.split(",") for line in path.read_text().splitlines()[3:]]
    assert [row[14] for row in cells] == ["2", "0", "2", "2"] and cells[1][1:4] == ["0"] * 3
    assert_array_equal(read_shape(path).points, GAPPED)


def test_fcsv_without_a_system_is_lps_as_in_slicer(stored):
    with pytest.warns(DldWarning, match="no coordinate system"):
        assert_array_equal(read_shape(stored("a.fcsv", FCSV.split("\n")[0] + "\n" + rows("n,{},{},{}"))), POINTS)


@pytest.mark.parametrize(
    ("comment", "unit"),
    [
        ("vertex coordinates are measured in units, where 1 unit = 1000.000000 mm", "m"),
        ("1 unit = 0,5 mm", "0.5 mm"),
        ("File units = millimeters", "mm"),
        ("This file uses centimeters as units for non-parametric coordinates.", "cm"),
        ("Units: Inches", "in"),
        ("12 units in group m", ""),
    ],
)
def test_stated_units(comment, unit):
    assert stated_unit(f"# {comment}") == unit


def test_unit_is_shown_kept_and_compared(dld):
    for name, factor in (("a", 1000), ("b", 1)):
        Path(f"{name}.obj").write_text(f"# 1 unit = {factor} mm\n" + rows("v {} {} {}"))
    assert dld("convert", "a.obj", "c.ply").code == 0
    assert [dld("info", name, "--json").records[0]["unit"] for name in ("a.obj", "b.obj", "c.ply")] == ["m", "mm", "m"]
    assert "b.obj: is in mm, but a.obj is in m" in dld("eval", "a.obj", "b.obj").err
    assert not dld("eval", "a.obj", "c.ply").err


@pytest.mark.parametrize(
    ("axes", "signs"), [("x,y,z", 1), ("r,a,s", 1), ("l,p,s", [-1, -1, 1]), ("x,y,z", [-1, -1, 1])]
)
def test_landmarks_follow_a_mesh_in_ras(stored, recwarn, axes, signs):
    mesh = read_shape(stored("a.obj", "# SPACE=RAS\n" + rows("v {} {} {}")))
    table = stored("a.csv", f"index,{axes}\n" + rows("{n},{},{},{}", POINTS * signs))
    assert_array_equal(list(in_frame_of(mesh, read_landmarks(table, 4, 3)).values()), mesh.points)
    assert len(recwarn) == 1 + (axes == "x,y,z" and signs != 1)


@pytest.mark.parametrize("name", ["a.ply", "a.obj", "a.csv", "a.mrk.json", "a.npy", "a.tps"])
def test_no_result_that_is_not_finite_is_written(tmp_path, name):
    for value in (POINTS * np.nan, np.nan_to_num(GAPPED, nan=np.inf), SimpleNamespace(points=GAPPED, faces=FACES)):
        with pytest.raises(DldError, match=f"{name}: is not written, as . of its 4 points are not finite"):
            write_shape(tmp_path / name, value)
    with pytest.raises(DldError, match="not finite"):
        write_shapes(tmp_path / "a.npz", [POINTS, POINTS * np.inf])
    assert not list(tmp_path.iterdir())


def followed(document, path):
    """A group or dataset, found as scalismo finds it."""
    node = document["groups"][document["root"]]
    for title in path.split("/"):
        (link,) = [link for link in node["links"] if link["title"] == title]
        node = document[link["collection"]][link["id"]]
    return node


def test_model_as_scalismo_json(dld, hand_model):
    model = load_model(hand_model)
    assert dld("convert", hand_model, "m.h5.json").code == dld("convert", "m.h5.json", "back.npz").code == 0
    document = json.loads(text := Path("m.h5.json").read_text())
    assert followed(document, "version/minorVersion")["value"] == 9
    assert followed(document, "model/pcaBasis")["shape"]["dims"] == [model.mean.size, len(model.variances)]
    assert_allclose(followed(document, "representer/points")["value"], model.mean.T, rtol=1e-6)
    assert {"name": "datasetType", "value": "POINT_SET"}.items() <= followed(document, "representer")["attributes"][
        2
    ].items()
    assert_allclose(load_model("back.npz").variances, model.variances, rtol=1e-4)
    for damaged in (text[:999], text.replace('"root":"', '"root":"x'), text.replace("[[", "[[[", 1), "{}"):
        Path("m.h5.json").write_text(damaged)
        assert "not a model of scalismo, or a damaged one" in dld("info", "m.h5.json").err


def test_version_inside_the_shape_group_counts(tmp_path, hand_model):
    with pytest.warns(DldWarning, match="scalismo opens only"):
        save_model(model := load_model(hand_model), tmp_path / "m.hdf5")
    with h5py.File(tmp_path / "m.hdf5", "a") as file:
        for group in list(file):
            file.move(group, f"shape/{group}")
    assert_allclose(load_model(tmp_path / "m.hdf5").variances, model.variances, rtol=1e-4)
