import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dld_cli.batch.targets import list_targets, unpacked
from dld_cli.io.shapes import read_shapes

SHAPES = np.random.default_rng(0).normal(size=(3, 5, 3))


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npy", lambda path: np.save(path, SHAPES.astype(">f4"))),
        ("a.npy", lambda path: np.save(path, np.asfortranarray(SHAPES))),
        ("a.npz", lambda path: np.savez(path, shapes=SHAPES, faces=[[0, 1, 2]], names=["x", "y/z", ""])),
        ("a.npz", lambda path: np.savez_compressed(path, shapes=SHAPES)),
    ],
)
def test_a_streamed_stack_equals_one_read_whole(tmp_path, name, save):
    save(path := tmp_path / name)
    for target, shape in zip(unpacked(list_targets([path, path])), 2 * read_shapes(path), strict=True):
        assert (target.name, target.source) == (shape.name, shape.source)
        assert_array_equal(target.content.points, shape.points)
        assert_array_equal(target.content.faces, shape.faces)


def test_a_stack_is_never_in_memory_whole(tmp_path):
    np.savez(path := tmp_path / "a.npz", shapes=np.ones((200, 5000, 3)))
    tracemalloc.start()
    count = sum(len(target.content) for target in unpacked(list_targets([path])))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 200 * 5000
    assert peak < path.stat().st_size / 3


def test_a_bad_shape_costs_its_row_and_a_damaged_stack_is_not_fitted(tmp_path):
    np.savez(path := tmp_path / "a.npz", shapes=SHAPES * np.array([1, np.inf, 1])[:, None, None])
    assert ["infinite" in str(target.content) for target in unpacked(list_targets([path]))] == [False, True, False]
    path.write_bytes(path.read_bytes().replace(SHAPES[2, 0].tobytes(), bytes(24)))
    (target,) = unpacked(list_targets([path]))
    assert "checksum" in str(target.content)
