"""Outlines from tpsDig, and flat ones in 3-D formats."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dld_cli import DldError, DldWarning, Shape, read_shape, train
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.summary import prepare
from dld_cli.core.geometry.flat import as_outline
from dld_cli.io.shapes import read_shapes

pytestmark = pytest.mark.filterwarnings("error")


def sliver(count):
    """So thin that the nearest points lie across it, and only their order tells the line."""
    turn = np.linspace(0, 2 * np.pi, count, endpoint=False) + 0.1
    return np.column_stack([50 * np.cos(turn), 1.5 * np.sin(turn)]).round(3) + 60


def rows(points, start=""):
    return "".join(start + " ".join(map(str, row)) + "\n" for row in np.asarray(points).tolist())


def tps(kind="OUTLINES", landmarks="LM=0\n"):
    return "".join(
        f"{landmarks}{kind}=1\nPOINTS={count}\n{rows(sliver(count))}IMAGE={name}.jpg\nID={number}\n"
        for number, (name, count) in enumerate({"ant": 6, "bee": 9}.items())
    )


@pytest.mark.parametrize("kind", ["OUTLINES", "CURVES"])
def test_a_tps_file_without_landmarks_gives_its_outlines(stored, survives_damage, kind):
    ant, bee = read_shapes(path := stored("a.tps", tps(kind)))
    assert (ant.name, bee.name, ant.points.tolist()) == ("ant", "bee", sliver(6).tolist())
    assert_array_equal(bee, sliver(9))
    survives_damage(path)


def test_what_is_left_out_beside_an_outline_gets_a_word(stored):
    with pytest.warns(DldWarning, match="too few landmarks"):
        assert_array_equal(read_shapes(stored("a.tps", tps(landmarks="LM=1\n3 4\n")))[0], sliver(6))
    with pytest.warns(DldWarning, match="outlines are left out"):
        assert len(read_shapes(stored("a.tps", tps(landmarks="LM=3\n1 2\n3 4\n5 7\n")))[0]) == 3
    with pytest.warns(DldWarning, match="the most points"):
        assert len(read_shapes(stored("a.tps", tps().replace("OUTLINES=1", "OUTLINES=2\nPOINTS=1\n1 2")))[0]) == 6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (tps().replace("POINTS=6", "POINTS=5"), "line 9: .* belongs to no `POINTS=`"),
        (tps().replace("POINTS=9", "POINTS=90000000"), "cut short"),
        (tps().replace("OUTLINES=1", "OUTLINES=2"), "announces '2' outlines"),
        (tps() + "LM=0\nIMAGE=cat.jpg\n", "line 26: has no outline"),
    ],
    ids=range(4),
)
def test_damaged_outlines_are_refused(stored, text, cause):
    pytest.raises(DldError, read_shapes, stored("a.tps", text)).match(cause)


def flat_files(axis=2):
    """The rows are shuffled, and the lines join them in turn."""
    order = np.random.default_rng(0).permutation(40)
    points, line = np.insert(sliver(40), axis, 7.5, axis=1)[order], np.argsort(order)
    segments, loop = np.column_stack([line, np.roll(line, -1)]), np.append(line, line[0])
    head = "# vtk DataFile Version 3.0\n\nASCII\nDATASET {}\nPOINTS 40 double\n" + rows(points)
    array = '<DataArray type="{}" Name="{}" NumberOfComponents="{}" format="ascii">{}</DataArray>'.format
    return {
        "segments.vtk": head.format("POLYDATA") + "LINES 40 120\n" + rows(segments, "2 "),
        "grid.vtk": head.format("UNSTRUCTURED_GRID") + "CELLS 1 42\n" + rows([loop], "41 ") + "CELL_TYPES 1\n4\n",
        "a.obj": rows(points, "v ") + rows([loop + 1], "l "),
        "backwards.obj": rows(points, "v ") + rows(segments - 40, "l "),
        "a.vtp": '<VTKFile type="PolyData"><PolyData><Piece NumberOfPoints="40" NumberOfLines="1">'
        f"<Points>{array('Float64', 'Points', 3, rows(points))}</Points><Lines>"
        f"{array('Int64', 'connectivity', 1, rows([loop]))}{array('Int64', 'offsets', 1, 41)}"
        "</Lines></Piece></PolyData></VTKFile>",
        "in_turn.csv": "x y z\n" + rows(points[line]),
    }


@pytest.mark.parametrize("axis", [1, 2])
@pytest.mark.parametrize("name", flat_files())
def test_a_build_meets_a_flat_outline_as_it_does_the_plain_one(stored, name, axis):
    shapes = read_shape(stored(name, flat_files(axis)[name])), Shape(sliver(40))
    flat, plain = (prepare(shape, BuildOptions()).specimen for shape in shapes)
    assert_array_equal(flat.curve, plain.curve)
    assert flat.is_closed


def test_elsewhere_flat_shapes_keep_their_rows_and_their_dimension(stored):
    text = flat_files()["a.obj"]
    shape = read_shape(stored("a.obj", text))
    assert_array_equal(shape, np.loadtxt(text.splitlines()[:40], usecols=(1, 2, 3)))
    assert train([shape, shape.points * [1, 2, 1], shape.points * [1, 3, 1]]).dimension == 3
    assert as_outline(Shape(shape.points, [[0, 1, 2]])).points.shape == (40, 3)
    pytest.raises(DldError, read_shape, stored("b.obj", text + "l 1 41\n")).match("a point outside its 40")


def test_the_open_cases(shared):
    folder = shared / "cases/outlines"
    for traced in read_shapes(folder / "outlines.tps"):
        truth = read_shape(folder / f"truth/{traced.name}.csv")
        assert_array_equal(traced, truth)
        assert_array_equal(as_outline(read_shape(folder / f"flat_vtk/{traced.name}.vtk")), truth)


def test_a_flat_outline_is_fitted_by_a_2d_model(dld, hand_model, samples, tmp_path):
    scan = read_shape(sorted((samples / "hands/train").iterdir())[0]).points
    for name, points in {"plain.csv": scan, "flat.csv": np.insert(scan, 0, 3, axis=1)}.items():
        np.savetxt(name, points, delimiter=",")
        assert dld("register", hand_model, name, "-o", f"fit_{name}", "--aligned", "aligned").code == 0
    assert_array_equal(read_shape("fit_flat.csv"), read_shape("fit_plain.csv"))
    assert_array_equal(*map(read_shape, sorted(tmp_path.glob("aligned/*"))))
