import json
import struct

import numpy as np
import pytest

from dld_cli.core.errors import DldError
from dld_cli.io.shapes import read_shape

POINTS = np.array([[1, 0, 0], [0, 2, 0], [0, 0, 3], [1, 0, 0], [4, 5, 6]], dtype=float)  # one twice, one unused


def glb(nodes=({"mesh": 0},), positions=(), **changes):
    """Two primitives that share their vertices, which are interleaved with other data."""
    binary = np.column_stack([POINTS, np.full(5, 9)]).astype("<f4").tobytes() + bytes([0, 1, 2, 3, 2, 1, 0, 0])
    description = {
        "scenes": [{"nodes": [0]}],
        "nodes": nodes,
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": index} for index in (1, 2)]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 5, "type": "VEC3", **dict(positions)},
            *(
                {"bufferView": 1, "byteOffset": at, "componentType": 5121, "count": 3, "type": "SCALAR"}
                for at in (0, 3)
            ),
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": 80, "byteStride": 16},
            {"buffer": 0, "byteOffset": 80, "byteLength": 6},
        ],
        "buffers": [{"byteLength": len(binary)}],
    }
    text = json.dumps(description | changes).encode()
    chunks = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(binary), b"BIN") + binary
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def test_vertices_are_neither_merged_dropped_nor_repeated(stored):
    shape = read_shape(stored("a.glb", glb()))
    assert (shape.points.tolist(), shape.faces.tolist()) == (POINTS.tolist(), [[0, 1, 2], [3, 2, 1]])


def test_nodes_scale_then_turn_then_move_from_the_inside_out(stored):
    outer = {"matrix": [2, 0, 0, 0, 0, 2, 0, 0, 0, 0, 2, 0, 10, 20, 30, 1], "children": [1]}
    inner = {"mesh": 0, "scale": [3, 1, 1], "rotation": [0, 0, 0.5**0.5, 0.5**0.5], "translation": [0, 0, 1]}
    x, y, z = POINTS.T
    expected = 2 * np.column_stack([-y, 3 * x, z + 1]) + [10, 20, 30]
    np.testing.assert_allclose(read_shape(stored("a.glb", glb([outer, inner]))).points, expected, atol=1e-13)


def test_mirrored_copy_follows_the_first_and_keeps_its_outside(stored):
    shape = read_shape(stored("a.glb", glb([{"mesh": 0, "children": [1]}, {"mesh": 0, "scale": [-1, 1, 1]}])))
    np.testing.assert_array_equal(shape.points[5:], POINTS * [-1, 1, 1])
    assert shape.faces[2].tolist() == [7, 6, 5]


def test_sparse_values_replace_their_rows(stored):
    indices = {"bufferView": 1, "byteOffset": 1, "componentType": 5121}
    sparse = {"count": 1, "indices": indices, "values": {"bufferView": 0, "byteOffset": 64}}
    shape = read_shape(stored("a.glb", glb(positions={"sparse": sparse})))
    np.testing.assert_array_equal(shape.points, POINTS[[0, 4, 2, 3, 4]])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"extensionsRequired": ["KHR_draco_mesh_compression"]}, "KHR_draco"),
        ({"nodes": [{"mesh": 0, "children": [0]}]}, "twice"),
        ({"nodes": [{"mesh": -1}]}, "not valid glTF"),
        ({"buffers": [{"uri": "other.bin"}]}, "'other.bin', which is missing"),
        ({"positions": {"count": 6}}, "lacks room for its 6 rows"),
        ({"positions": {"count": 10**9}}, "the limit is 100,000,000"),
        ({"positions": {"count": 3}}, "outside its 3"),
    ],
)
def test_broken_file_is_refused_with_its_cause(stored, changes, cause):
    with pytest.raises(DldError, match=cause):
        read_shape(stored("a.glb", glb(**changes)))


def test_damage_gives_a_clear_error_or_a_valid_shape(stored, survives_damage):
    survives_damage(stored("a.glb", glb()))
