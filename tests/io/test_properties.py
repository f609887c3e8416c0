"""What holds for every format that is written: exact round trips, and no surprise from a damaged file."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files import limits
from dld_cli.io.formats import WRITABLE
from dld_cli.io.shapes import read_shape, write_shape

pytestmark = pytest.mark.filterwarnings("error", "ignore::dld_cli.core.errors.DldWarning")

MESHES = (".ply", ".obj", ".stl", ".off", ".vtk", ".vtp", ".npz")
FORMS = [(suffix, False) for suffix in WRITABLE] + [(suffix, True) for suffix in (".ply", ".stl", ".vtk", ".vtp")]
MESH = Shape(np.random.default_rng(0).integers(-99, 99, (5, 3)) / 8, np.array([[0, 1, 2], [2, 3, 4]]))
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=20, suppress_health_check=[*HealthCheck])


@st.composite
def shapes(draw, gaps):
    count, dimension = draw(st.integers(1, 9)), draw(st.sampled_from([2, 3]))
    numbers = st.floats(allow_nan=False, allow_infinity=False, width=draw(st.sampled_from([32, 64])))
    points = draw(arrays(float, (count, dimension), elements=numbers))
    if gaps:
        points[1:][draw(arrays(bool, count - 1))] = np.nan
    faces = arrays(np.int64, st.tuples(st.integers(1, 6), st.just(3)), elements=st.integers(0, count - 1))
    return Shape(np.asfortranarray(points), draw(st.none() | faces if gaps else faces))


@pytest.mark.parametrize(("suffix", "ascii"), [form for form in FORMS if form[0] != ".stl"])
@seeded
@given(shape=shapes(gaps=True))
def test_round_trip_is_exact(tmp_path, suffix, ascii, shape):
    path = tmp_path / f"jaw.1{suffix.upper()}"
    write_shape(path, shape, ascii=ascii)
    back = read_shape(path)
    np.testing.assert_array_equal(back.points, shape.points, strict=True)
    np.testing.assert_array_equal(back.faces, shape.faces if suffix in MESHES else None)
    assert back.points.flags.c_contiguous and back.points.flags.writeable
    assert (back.name, back.source) == ("jaw.1", str(path))


@seeded
@given(shape=shapes(gaps=False), ascii=st.booleans())
def test_stl_keeps_every_triangle_exactly(tmp_path, shape, ascii):
    write_shape(tmp_path / "a.stl", shape, ascii=ascii)
    back = read_shape(tmp_path / "a.stl")
    corners = shape.points[shape.faces]
    np.testing.assert_array_equal(back.points[back.faces], corners, strict=True)
    assert list(map(tuple, back.points)) == list(dict.fromkeys(map(tuple, np.concatenate(corners))))


@pytest.mark.parametrize(("suffix", "ascii"), [form for form in FORMS if form[0] not in (".txt", ".asc", ".particles")])
def test_damage_gives_a_clear_error_or_a_valid_shape(tmp_path, survives_damage, suffix, ascii):
    write_shape(tmp_path / f"a{suffix}", MESH, ascii=ascii)
    survives_damage(tmp_path / f"a{suffix}")


@pytest.mark.parametrize(
    ("suffix", "ascii"), [form for form in FORMS if form[0] in (".ply", ".stl", ".off", ".vtk", ".vtp", ".mrk.json")]
)
def test_file_that_states_its_size_never_loses_points_to_a_cut(tmp_path, suffix, ascii):
    path = tmp_path / f"a{suffix}"
    write_shape(path, MESH, ascii=ascii)
    whole = path.read_bytes()
    for length in range(0, len(whole), 3):
        path.write_bytes(whole[:length])
        try:
            assert len(read_shape(path)) == len(MESH)
        except DldError as error:
            assert error.source == str(path)


@pytest.mark.parametrize(
    ("suffix", "what"), [(suffix, "points") for suffix in WRITABLE] + [(suffix, "faces") for suffix in MESHES[:-1]]
)
def test_file_past_a_limit_is_refused(tmp_path, monkeypatch, suffix, what):
    write_shape(tmp_path / f"a{suffix}", MESH.points, np.tile(MESH.faces, (3, 1)))
    monkeypatch.setitem(limits.LIMITS, what, 4)
    with pytest.raises(DldError, match=f"{what}, and the limit is 4"):
        read_shape(tmp_path / f"a{suffix}")


def test_archive_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    np.savez_compressed(tmp_path / "a.npz", shapes=np.zeros((100, 3)))
    monkeypatch.setitem(limits.LIMITS, "unpacked bytes", 1000)
    with pytest.raises(DldError, match="unpacked bytes, and the limit is 1,000"):
        read_shape(tmp_path / "a.npz")
