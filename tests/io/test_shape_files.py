import io
import subprocess
import sys

import numpy as np
import pytest

from dld_cli.core.errors import DldError, DldWarning
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.formats import WRITABLE
from dld_cli.io.shapes import check_format, list_inputs, read_shape, read_shapes, write_shapes

FACES = np.array([[0, 1, 2], [4, 2, 1]])
STACK = np.random.default_rng(0).normal(size=(3, 5, 3))


def test_stack_is_plain_numpy_and_reproducible(tmp_path, monkeypatch):
    shapes = [Shape(points.astype("f4"), FACES, name) for points, name in zip(STACK, "abc", strict=True)]
    write_shapes(tmp_path / "a.npz", shapes)
    monkeypatch.setattr("time.time", lambda: 1.9e9)
    write_shapes(tmp_path / "b.npz", shapes)
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()
    with np.load(tmp_path / "a.npz") as stack:
        np.testing.assert_array_equal(stack["shapes"], STACK.astype("f4").astype("f8"), strict=True)
        assert (stack["names"].tolist(), stack["faces"].tolist()) == (list("abc"), FACES.tolist())


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_stack_names_are_safe_file_names(tmp_path, save):
    save(tmp_path / "s.npz", shapes=np.asfortranarray(STACK), names=["../up", "", "b"], other=np.array([None]))
    shapes = read_shapes(tmp_path / "s.npz")
    assert [shape.name for shape in shapes] == ["_up", "s_1", "b"]
    np.testing.assert_array_equal([shape.points for shape in shapes], STACK)
    with pytest.raises(DldError, match="holds 3 shapes"):
        read_shape(tmp_path / "s.npz")


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"points": STACK}, "no array named `shapes` .it holds points"),
        ({"two\nlines": STACK}, "it holds two lines"),
        ({"shapes": np.array([None])}, "pickled"),
        ({"shapes": STACK * 1j}, "complex"),
        ({"shapes": np.zeros((3, 9))}, r"shape \(3, 9\)"),
        ({"shapes": STACK, "names": ["a"]}, "1 names for 3"),
        ({"shapes": STACK, "faces": FACES + 1}, "outside its 5"),
        ({"format_version": 1, "modes": STACK}, "is a model"),
    ],
)
def test_foreign_archive_is_refused(tmp_path, arrays, cause):
    np.savez(tmp_path / "s.npz", **arrays)
    with pytest.raises(DldError, match=cause):
        read_shapes(tmp_path / "s.npz")


def test_array_header_is_not_trusted(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 3)})
    (tmp_path / "s.npy").write_bytes(header.getvalue() + bytes(24))
    with pytest.raises(DldError, match="cut short"):
        read_shapes(tmp_path / "s.npy")


def test_stack_needs_equal_sizes_and_keeps_only_common_faces(tmp_path):
    with pytest.raises(DldError, match="b.csv: has 4 points in 3-D, but a.csv has 5"):
        write_shapes(tmp_path / "s.npz", [Shape(STACK[0], source="a.csv"), Shape(STACK[1, :4], source="b.csv")])
    assert not list(tmp_path.iterdir())
    with pytest.warns(DldWarning, match="different faces"):
        write_shapes(tmp_path / "s.npz", [Shape(STACK[0], FACES), Shape(STACK[1], FACES[:1])])
    assert read_shapes(tmp_path / "s.npz")[0].faces is None


def test_folder_lists_its_shapes_in_natural_order(tmp_path):
    with pytest.raises(DldError, match="no shape files"):
        list_inputs([tmp_path])
    for name in ["s10.ply", "S2.OBJ", "s1.csv", "3.csv", ".s0.ply", "summary.csv", "notes.md"]:
        (tmp_path / name).touch()
    (tmp_path / "inner.ply").mkdir()
    names = [path.name for path in list_inputs(["z.ply", tmp_path])]
    assert names == ["z.ply", "3.csv", "s1.csv", "S2.OBJ", "s10.ply"]


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.ply", None, "does not exist"),
        ("a.ply", b"", "is empty"),
        ("a.npz", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.doc", b"1,2,3", ".doc files cannot be read"),
    ],
)
def test_file_without_data_is_refused(tmp_path, name, data, cause):
    if data is not None:
        (tmp_path / name).write_bytes(data)
    with pytest.raises(DldError, match=f"{name}: .*{cause}"):
        read_shape(tmp_path / name)


@pytest.mark.parametrize("name", ["fit", "fit.doc"])
def test_unwritable_suffix_is_refused(name):
    with pytest.raises(DldError, match=r"\.ply"):
        check_format(name)


def test_files_need_no_heavy_library(tmp_path):
    code = """if True:
        import sys
        from dld_cli.io import models as model_file
        from dld_cli.io import shapes
        for name in sys.argv[1:]:
            shapes.write_shape(name, [[0.5, 1.5]], [[0, 0, 0]])
            shapes.read_shape(name)
        print(*{"numba", "scipy", "trimesh"} & set(sys.modules))"""
    names = [tmp_path / f"a{suffix}" for suffix in WRITABLE]
    assert subprocess.check_output([sys.executable, "-c", code, *names], text=True).strip() == ""
