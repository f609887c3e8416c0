import base64
import lzma
import struct
import zlib

import numpy as np
import pytest

from dld_cli.core.errors import DldError, DldWarning
from dld_cli.io.files.compression import unpack
from dld_cli.io.shapes import read_shape

POINTS = np.array([[0.5, 1, 2], [3, 4.25, 5], [6, 7, -8], [9, 1, 1], [2, 2, 7]])
HEAD = "# vtk DataFile Version 4.2\n\nASCII\nDATASET POLYDATA\n"
ROWS = "POINTS 5 float\n" + " ".join(map(str, POINTS.ravel())) + "\n"
GRID = HEAD.replace("POLYDATA", "UNSTRUCTURED_GRID") + ROWS
NOTES = "METADATA\nCOMPONENT_NAMES\n\nb\n\nINFORMATION 0\n\n"
LEGACY = {
    "polygons": (HEAD + ROWS + "LINES 1 3\n2 0 1\nPOLYGONS 1 5\n4 0 1 2 3\nPOINT_DATA 5\n", [[0, 1, 2], [0, 2, 3]]),
    "strips": (HEAD + ROWS + "TRIANGLE_STRIPS 2 9\n4 0 1 2 3\n3 4 0 1\n", [[0, 1, 2], [2, 1, 3], [4, 0, 1]]),
    "version 5": (HEAD + ROWS + NOTES + "POLYGONS 2 3\nOFFSETS int\n0 3\nCONNECTIVITY int\n4 2 1\n", [[4, 2, 1]]),
    "tetrahedron and pixel": (GRID + "CELLS 2 10\n4 0 1 2 4\n4 0 1 2 3\nCELL_TYPES 2\n10 8\n", [[0, 1, 3], [0, 3, 2]]),
    "fields": (HEAD + "FIELD f 2\n1st 1 2 double\nnan 2\nwho 1 1 string\nPOINTS\n" + ROWS, None),
}
PACKERS = {"": None, "ZLib": zlib.compress, "LZMA": lzma.compress, "LZ4": lambda raw: bytes([len(raw) << 4]) + raw}


def vtp(place="inline", compressor="", order="<", word="I"):
    """A quadrilateral and a loose point, marked as RAS, in blocks of 12 bytes."""
    appended = bytearray()

    def array(tag, attributes, raw):
        parts = [struct.pack(order + word, len(raw)), raw]
        if compressor:
            blocks = [PACKERS[compressor](raw[at : at + 12]) for at in range(0, len(raw), 12)]
            sizes = [len(blocks), 12, len(raw) % 12, *map(len, blocks)]
            parts = [struct.pack(order + word * len(sizes), *sizes), b"".join(blocks)]
        data = b"".join(parts if place == "raw" else map(base64.b64encode, parts))
        if place == "inline":
            return f'<{tag} {attributes} format="binary">{data.decode()}</{tag}>'
        appended.extend(data)
        return f'<{tag} {attributes} format="appended" offset="{len(appended) - len(data)}"/>'

    space = array("Array", 'type="String" Name="SPACE"', b"RAS\0")
    points = array("DataArray", 'type="Float32"', POINTS.astype(order + "f4").tobytes())
    cells = array("DataArray", 'type="Int32" Name="connectivity"', struct.pack(order + "4i", 3, 2, 1, 0))
    cells += array("DataArray", 'type="Int64" Name="offsets"', struct.pack(order + "q", 4))
    text = f'<VTKFile byte_order="{"Little" if order == "<" else "Big"}Endian" '
    text += f'header_type="UInt{8 * struct.calcsize(word)}" '
    text += f'compressor="vtk{compressor}DataCompressor">' if compressor else ">"
    text += f'<PolyData><FieldData>{space}</FieldData><Piece NumberOfPoints="5" NumberOfPolys="1">'
    text += f"<Points>{points}</Points><Polys>{cells}</Polys></Piece></PolyData>"
    end = f'<AppendedData encoding="{place}">\n_'.encode() + appended + b"\n</AppendedData>" if appended else b""
    return text.encode() + end + b"</VTKFile>"


@pytest.mark.parametrize("name", LEGACY)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_legacy_cells_become_triangles(stored, name, line_end):
    text, faces = LEGACY[name]
    shape = read_shape(stored("a.vtk", text.replace("\n", line_end)))
    np.testing.assert_array_equal(shape.points, POINTS)
    np.testing.assert_array_equal(shape.faces, faces)


def test_legacy_field_tells_the_coordinate_system(stored):
    head = HEAD.replace("ASCII", "BINARY").encode() + b"FIELD f 1\nSPACE 1 1 string\n\xc3RAS\nPOINTS 5 float\n"
    with pytest.warns(DldWarning, match="RAS"):
        shape = read_shape(stored("a.vtk", head + POINTS.astype(">f4").tobytes()))
    np.testing.assert_array_equal(shape.points, POINTS * [-1, -1, 1])


@pytest.mark.parametrize("place", ["inline", "base64", "raw"])
@pytest.mark.parametrize("compressor", PACKERS)
@pytest.mark.parametrize(("order", "word"), [("<", "I"), (">", "Q")])
def test_every_xml_encoding_gives_the_same_mesh(stored, place, compressor, order, word):
    with pytest.warns(DldWarning, match="RAS"):
        shape = read_shape(stored("a.vtp", vtp(place, compressor, order, word)))
    np.testing.assert_array_equal(shape.points, POINTS * [-1, -1, 1])
    assert shape.faces.tolist() == [[3, 2, 1], [3, 1, 0]]


@pytest.mark.filterwarnings("ignore:.*RAS")
def test_later_pieces_number_their_points_after_earlier_ones(stored):
    data = vtp()
    piece = data[data.index(b"<Piece") : data.index(b"</PolyData>")]
    assert read_shape(stored("a.vtp", data.replace(piece, piece * 2))).faces[2:].tolist() == [[8, 7, 6], [8, 6, 5]]


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.vtk", HEAD + ROWS.replace("5 float", "4 float"), "line 6: '2.0' has no place"),
        ("a.vtk", HEAD + ROWS.replace("4.25", "4.2x"), "line 6: '4.2x'"),
        ("a.vtk", HEAD + ROWS.replace("5 float", "90000000 float"), "line 5: is cut short"),
        ("a.vtk", HEAD + ROWS + "TRIANGLE_STRIPS 1 4\n3 0 -1 2\n", "outside 0 to 4"),
        ("a.vtk", HEAD.replace("POLYDATA", "STRUCTURED_POINTS"), "lists no points"),
        ("a.vtp", b'<!DOCTYPE a [<!ENTITY e "5">]>' + vtp().replace(b'"5"', b'"&e;"'), "entities are never expanded"),
        ("a.vtp", vtp().replace(b'"5"', b'"6"'), "promises 18 numbers"),
        ("a.vtp", vtp(compressor="ZLib").replace(b'"5"', b'"4"'), "damaged in its array 'Points'"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_broken_file_is_refused_with_its_cause(stored, name, data, cause):
    with pytest.raises(DldError, match=cause):
        read_shape(stored(name, data))


@pytest.mark.parametrize(
    ("method", "packed"),
    [
        ("lzf", b"\x01ab\xe0\x0d\x01\x00c"),
        ("lz4", b"\x2fab\x02\x00\x03\x10c"),
        ("zlib", zlib.compress(b"ab" * 12 + b"c")),
        ("lzma", lzma.compress(b"ab" * 12 + b"c")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_data_unpack_to_their_stated_size_and_no_other(method, packed):
    assert unpack(method, packed, 25) == b"ab" * 12 + b"c"
    for size in (5, 24, 26):
        with pytest.raises(DldError, match="damaged"):
            unpack(method, packed, size)


@pytest.mark.parametrize(
    ("name", "data"), [("a.vtp", vtp("raw", "LZ4")), ("a.vtk", LEGACY["version 5"][0])], ids=["vtp", "vtk"]
)
def test_damage_gives_a_clear_error_or_a_valid_shape(stored, survives_damage, name, data):
    survives_damage(stored(name, data))
