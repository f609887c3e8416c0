"""The files of Avizo, Checkpoint, StereoMorph and Viewbox."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dld_cli import DldError, DldWarning, read_shape
from dld_cli.io.files import limits
from dld_cli.io.formats import may_hold_several
from dld_cli.io.shapes import read_shapes
from dld_cli.io.shapes.labels import read_labels

pytestmark = pytest.mark.filterwarnings("error")

POINTS = np.array([[1.5, -2, 3], [4, 5.25, -6], [7, 8, 9.5], [-1, 0, 2]])
LABELS = ("tip", "left ear", "chin", "eye 2")
HOLED = np.where([[0], [1], [0], [0]], np.nan, POINTS)


def rows(pattern, points=POINTS):
    return "".join(pattern.format(*point, n=n, label=LABELS[n]) + "\n" for n, point in enumerate(points))


AMIRA_HEAD = """# AmiraMesh 3D ASCII 2.0

define Markers 4
Parameters {
    Units {
        Coordinates "cm"
    }
    NumSets 2,
    ContentType "LandmarkSet"
}
Markers { float[3] Coordinates } @1
Markers { byte MarkerTypes } @2
Markers { float[3] Coordinates2 } @3

# Data section follows
"""
AMIRA = AMIRA_HEAD + f"@1\n{rows('{} {} {} ')}\n@2\n0\n0\n0\n0\n\n@3\n{rows('{} {} {}', 2 * POINTS)}"
CHECKPOINT = (
    'Version 6\nStratovan Checkpoint (TM)\n\n[Surface Information]\nNumberOfSurfaces: 1\n0: -41 "" 200 200 200\n \n'
    "[Landmarks]\nNumberOfPoints: 4\nUnits: um\n"
    + rows('{n}: 0 N 0x48 {} {} {} 0.0 0.6 0.8 "{label}" -1 -1')
    + '\n[SinglePoints]\nNumberOfSinglePoints: 1\n0: 0 0 1\n\n[Curves]\nNumberOfCurves: 1\n0: 3 3 1 2 3 "rim" 0 1\n'
)


def matrix(name, points, labelled=True, head=""):
    count, width = points.shape
    tag = f"type=matrix rownames={str(labelled).upper()} colnames={str(bool(head)).upper()} nrow={count} ncol={width}"
    body = rows("\t\t" + "{label}\t" * labelled + "\t".join(["{}"] * width), points).replace("nan", "NA")
    return f"\t<{name} {tag} as.numeric=TRUE >\n{head}{body}\t</{name}>\n"


def shapes_file(*parts):
    return f"<shapes type=list>\n{''.join(parts)}</shapes>\n"


UNITS = "\t<scaling.units type=vector names=FALSE length=1 as.numeric=FALSE >cm</scaling.units>\n"
PIXELS = matrix("landmarks.pixel", POINTS[:, :2] * [10, -10])
STEREOMORPH = shapes_file(UNITS, PIXELS, matrix("landmarks.scaled", POINTS[:, :2]))


def viewbox(names=("owl", "tit"), axes="XYZ"):
    lines = [["Name", *names]]
    for label, point in zip(LABELS, POINTS, strict=True):
        for axis, value in zip(axes, point, strict=False):
            lines.append([f"{axis} {label}", *(str(value * (at + 1)) for at in range(len(names)))])
    return "".join(",".join(line) + "\n" for line in lines)


FILES = {
    "a.landmarkAscii": (AMIRA, [POINTS, 2 * POINTS], (), "cm"),
    "amira.txt": (AMIRA, [POINTS, 2 * POINTS], (), "cm"),
    "a.ckpt": (CHECKPOINT, [POINTS], LABELS, "um"),
    "stereomorph.txt": (STEREOMORPH, [POINTS[:, :2]], LABELS, "cm"),
    "viewbox.csv": (viewbox(), [POINTS, 2 * POINTS], LABELS, ""),
}


def binary_amira(form="BINARY-LITTLE-ENDIAN", dtype="<f4"):
    sections = [POINTS.astype(dtype).tobytes(), b"\n@3\n", (2 * POINTS).astype(dtype).tobytes()]
    body = b"".join(b"@%d\n%b\n" % (number, data) for number, data in enumerate(sections, 1))
    return AMIRA_HEAD.replace("ASCII", form).encode() + body


@pytest.mark.parametrize(
    ("end", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r", "cp1252"), ("\r\n", "utf-16")]
)
@pytest.mark.parametrize("name", FILES)
def test_points_labels_and_units(stored, name, end, encoding):
    text, expected, labels, unit = FILES[name]
    path = stored(name, text.replace("\n", end).encode(encoding))
    assert_array_equal(shapes := read_shapes(path), expected)
    assert (read_labels(path, 4), shapes[0].unit, may_hold_several(path)) == (labels, unit, len(expected) > 1)


@pytest.mark.parametrize("data", [AMIRA, binary_amira(), binary_amira("BINARY", ">f4")], ids=["text", "little", "big"])
def test_amira_is_known_by_its_first_bytes(stored, data):
    path = stored("a.am", data)
    assert_array_equal(read_shapes(path), [POINTS, 2 * POINTS])
    assert may_hold_several(path) and read_labels(path, 4) == ()


def test_checkpoint_has_missing_points(stored):
    assert_array_equal(read_shape(stored("a.ckpt", CHECKPOINT.replace("1: 0 N", "1: 0 M"))), HOLED)
    without_row = "".join(line for line in CHECKPOINT.splitlines(True) if "left ear" not in line)
    with pytest.warns(DldWarning, match="rows for 3 of its 4 points"):
        assert_array_equal(read_shape(stored("b.ckpt", without_row)), HOLED)


def test_stereomorph_in_pixels_in_3d_and_with_curves(stored):
    unscaled = shapes_file(UNITS, PIXELS, matrix("landmarks.scaled", np.full((4, 2), np.nan)))
    with pytest.warns(DldWarning, match="in pixels"):
        shape = read_shape(stored("a.txt", unscaled))
    assert (shape.points.tolist(), shape.unit) == ((POINTS[:, :2] * [10, -10]).tolist(), "")
    curves = f"\t<curves type=list>\n{matrix('rim', POINTS[:2] + 1, False, 'x y z' + chr(10))}\t</curves>\n"
    path = stored("b.txt", shapes_file(matrix("landmarks", HOLED, head="\t\t\tx\ty\tz\n"), curves))
    with pytest.warns(DldWarning, match="curves are left out"):
        assert_array_equal(read_shape(path), HOLED)
    assert_array_equal(read_shape(path, tps_curves=True), [*HOLED, *POINTS[:2] + 1])


def test_viewbox_of_one_specimen_of_many_and_in_2d(stored):
    assert_array_equal(read_shape(stored("a.csv", viewbox(["owl"]))), POINTS)
    names = [str(number) for number in range(1000)]
    shapes = read_shapes(stored("b.csv", viewbox(names, "XY").replace(",", ";").replace(".", ",")))
    assert [shape.name for shape in shapes] == names
    assert_array_equal(shapes[-1], 1000 * POINTS[:, :2])
    annotated = viewbox().replace("\n", ",seen\n").replace("tit,seen", "tit,note\n,mm,mm,")
    assert [shape.name for shape in read_shapes(stored("d.csv", annotated))] == ["owl", "tit"]
    with pytest.warns(DldWarning, match="1 empty cells"):
        assert_array_equal(read_shapes(stored("c.csv", viewbox().replace(",5.25,", ",,"))), [HOLED, 2 * POINTS])


def test_points_that_are_called_after_axes_are_not_from_viewbox(stored):
    path = stored("a.csv", "label,x,y,z\nX axis,1,0,0\nY axis,0,2,0\nZ axis,0,0,3\n")
    assert_array_equal(read_shape(path), np.diag([1, 2, 3]))


HUGE = str(9 * 10**7)  # within the limit, and 2 GB of points
VOLUME = b"# Avizo BINARY-LITTLE-ENDIAN 3.0\ndefine Lattice 9 9 9\nLattice { byte Labels } @1\n@1\n" + bytes(729)
REFUSED = [
    ("a.am", VOLUME, "holds no landmarks. Export a surface"),
    ("a.am", AMIRA.replace("Markers 4", f"Markers {10**12}"), "the limit is"),
    ("a.am", AMIRA.replace("Markers 4", f"Markers {4 * 10**7}"), "announces 40000000 points above line 17, but has 4"),
    ("a.am", binary_amira().replace(b"Markers 4", b"Markers 40000000"), "cut short"),
    ("a.am", binary_amira().replace(b"Markers 4", b"Markers 2"), "more than the 2 points"),
    ("a.am", AMIRA.partition("@3\n3")[0], "no section @3"),
    ("a.landmarkAscii", "1 2 3\n", "does not begin with"),
    ("a.ckpt", b"PK\3\4" + bytes(2000), "binary data"),
    ("a.ckpt", CHECKPOINT.replace("Points: 4", f"Points: {HUGE}"), f"announces {HUGE} points, but has 4"),
    ("a.ckpt", CHECKPOINT.replace("Points: 4", "Points: 3"), "announces 3 points, but has 4"),
    ("a.ckpt", CHECKPOINT.partition("3: 0 N")[0], "cut short"),
    ("a.ckpt", CHECKPOINT.replace("2: 0 N", "1: 0 N"), "line 13: .* a number of its own"),
    ("a.txt", STEREOMORPH.replace("nrow=4", f"nrow={HUGE}"), f"announces {HUGE} points"),
    ("a.txt", STEREOMORPH[:-30], "cut short"),
    ("a.txt", shapes_file(UNITS), "holds no landmarks"),
    ("a.csv", viewbox().replace("Y chin", "Y jaw"), "line 9: has 'Y jaw' where 'Y chin' is expected"),
    ("a.csv", viewbox().partition("Z eye")[0], "no row 'Z eye 2'"),
    ("a.csv", viewbox().replace(",5.25", ""), "line 6: has 2 cells"),
]


@pytest.mark.parametrize(("name", "data", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_a_damaged_file_is_refused_before_it_takes_memory(stored, name, data, cause):
    path = stored(name, data)
    tracemalloc.start()
    try:
        pytest.raises(DldError, read_shapes, path).match(cause)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", FILES)
def test_oversized_and_damaged_files(stored, survives_damage, monkeypatch, name):
    with monkeypatch.context() as patch:
        patch.setitem(limits.LIMITS, "points", 3)
        pytest.raises(DldError, read_shapes, stored(name, FILES[name][0])).match("the limit is 3")
    survives_damage(stored(name, FILES[name][0]))


def test_binary_amira_survives_damage(stored, survives_damage):
    survives_damage(stored("a.landmarkAscii", binary_amira()))


def test_the_open_cases(shared):
    clean, cases = read_shape(shared / "inputs/same/clean.csv").points, shared / "cases"
    for path in (cases / "same").iterdir():
        assert_array_equal(read_shape(path), clean, path.name)
    assert_array_equal(read_shape(cases / "same_2d/stereomorph.txt"), clean[:, :2])
    assert_array_equal(read_shapes(cases / "stacks/viewbox.csv"), [clean, 2 * clean, clean + 1])
    clean[2] = np.nan
    assert_array_equal(read_shape(cases / "holes/checkpoint_marked_M.ckpt"), clean)
