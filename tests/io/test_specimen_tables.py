"""Files of several specimens: wide and long tables, Morphologika, NTSYS and TPS."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dld_cli import DldError, DldWarning, read_shape
from dld_cli.io.formats import may_hold_several
from dld_cli.io.shapes import read_shapes

pytestmark = pytest.mark.filterwarnings("error")

NAMES, LABELS = ["owl", "tit", "jay"], ["tip", "base", "chin", "ear", "eye"]
STACK = np.arange(45).reshape(3, 5, 3) ** 2 % 37 - 11.125
CELLS = [(specimen, point) for specimen in range(3) for point in range(5)]


def wide(title, head="id", start="{name}", order=None):
    order = order or [(point, axis) for point in range(5) for axis in range(3)]
    titles = [title.format(n=p + 1, a="xyz"[a], A="XYZ"[a], label=LABELS[p], k=3 * p + a + 1) for p, a in order]
    rows = [[start.format(name=NAMES[at]), *(str(STACK[at][cell]) for cell in order)] for at in range(3)]
    return "".join(",".join(row) + "\n" for row in [[head, *titles], *rows])


def long(head, pattern, cells=CELLS):
    keys = [{"name": NAMES[s], "first": NAMES[s] * (p == 0), "n": p + 1, "label": LABELS[p]} for s, p in cells]
    return head + "".join(pattern.format(*STACK[cell], **key) + "\n" for cell, key in zip(cells, keys, strict=True))


POINTS = long("", "{},{},{}")
BLOCKS = "".join(f"'#{name}\n" + long("", "{},{},{}", CELLS[5 * at : 5 * at + 5]) for at, name in enumerate(NAMES))
COUNTS = "[Individuals]\n3\n[landmarks]\n5\n[Dimensions]\n3\n"
FILES = {
    "wide.csv": wide("{a}{n}", "sex,age,Specimen ID", "F,3.5,{name}"),
    "r.csv": wide('"{n}.{A}"', '""', '"{name}"'),
    "read_back_by_r.csv": wide("X{n}.{A}", "X"),
    "labelled.csv": wide("{label}_{a}"),
    "by_axis.csv": wide("LM{n} {A} (mm)", order=[(point, axis) for axis in range(3) for point in (0, 3, 4, 1, 2)]),
    "repeated.csv": wide("{a}"),
    "long.csv": long("specimen,landmark,x,y,z\n", "{name},{n},{},{},{}"),
    "no_points.csv": long("x,y,z,Subject\n", "{},{},{},{name}"),
    "id.csv": long("id,x,y,z\n", "{name},{},{},{}"),
    "any_title.csv": long("bird,sex,LM,X,Y,Z\n", "{name},F,{label},{},{},{}"),
    "by_point.csv": long("name,landmark,x,y,z\n", "{name},{n},{},{},{}", sorted(CELLS, key=lambda cell: cell[1])),
    "shuffled.csv": long("individual,label,x,y,z\n", "{name},{label},{},{},{}", CELLS[:5] + CELLS[9:4:-1] + CELLS[10:]),
    "merged.csv": long("specimen,point,x,y,z\n", "{first},{n},{},{},{}").replace("\ntit", "\n,,,,\ntit"),
    "typed.csv": long("specimen,lm,x,y,z\n", "{name},{label},{},{},{}").replace("owl,tip", "Owl.,TIP"),
    "German.csv": long("Tier,Punkt,x,y,z\n", "{name},{n},{},{},{}"),
    "bare.txt": long("", "{name},{n},{},{},{}"),
    "morphologika.txt": COUNTS + "[names]\nowl\ntit\njay\n[rawpoints]\n" + POINTS + "[wireframe]\n1,2\n",
    "remarks.txt": "'birds\n" + COUNTS + "[rawpoints]\n" + BLOCKS,
    "a.nts": '"birds\n1,3L,15,0,DIM=3\nowl,tit,jay\n' + POINTS,
    "b.nts": "1,3B,15,0\n" + wide("").partition("\n")[2],
    "editor.dta": "'birds\n1,3L,15,1,9999,Dim=3\n\nowl\ntit\njay\n\n" + POINTS,
}
SPELLINGS = {
    "commas": lambda text: text.encode(),
    "German": lambda text: (
        re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")).replace("\n", "\r\n").encode("utf-8-sig")
    ),
    "tabs": lambda text: ("# birds\n\n" + text.replace(",", "\t").replace("-", "\u2212")).encode("utf-16"),
    "padded": lambda text: text.replace(",", " , ").replace("\n", ",\r").encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("name", FILES)
def test_specimens_keep_their_names_and_points(stored, name, spelling):
    path = stored(name, SPELLINGS[spelling](FILES[name]))
    shapes = read_shapes(path)
    assert [shape.name for shape in shapes] == NAMES and may_hold_several(path)
    assert_array_equal(shapes, STACK)


@pytest.mark.parametrize("name", ["wide.csv", "long.csv", "bare.txt", "morphologika.txt", "a.nts", "b.nts"])
def test_damage(stored, survives_damage, name):
    survives_damage(stored(name, FILES[name]))


@pytest.mark.parametrize("name", ["wide.csv", "long.csv", "morphologika.txt", "a.nts", "editor.dta"])
@pytest.mark.parametrize(("mark", "warning"), [("NA", None), ("9999", "taken as missing"), ("-999.0", "at -999")])
def test_marks_are_missing_points(stored, recwarn, name, mark, warning):
    path = stored(name, FILES[name].replace(",".join(map(str, STACK[1, 2])), ",".join([mark] * 3)))
    expected = STACK.copy()
    expected[1, 2] = np.nan
    assert_array_equal(read_shapes(path), expected)
    assert [warning in str(one.message) for one in recwarn] == [True] * bool(warning)


def test_mark_among_other_points_is_kept(stored):
    with pytest.warns(DldWarning, match="1 point at 999 is kept"):
        assert read_shape(stored("a.csv", "x,y\n12,40\n999,999\n1200,1500\n")).points[1].tolist() == [999, 999]


def test_absent_row_is_a_missing_point_and_shifts_no_other(stored):
    with pytest.warns(DldWarning, match="no row for some points of 'owl'"):
        shapes = read_shapes(stored("a.csv", long("specimen,lm,x,y,z\n", "{name},{label},{},{},{}", CELLS[1:])))
    assert np.isnan(shapes[0].points[0]).all()
    assert_array_equal(np.array(shapes)[:, 1:], STACK[:, 1:])


def test_numbered_columns_give_their_dimension_by_their_count(stored):
    with pytest.warns(DldWarning, match="5 points in 3-D"):
        assert_array_equal(read_shapes(stored("a.txt", wide("RawCoord{k}").replace(",", "\t"))), STACK)


def test_specimens_side_by_side(stored):
    rows = "".join(f"{point},{','.join(map(str, STACK[:, point].ravel()))}\n" for point in range(5))
    shapes = read_shapes(stored("a.csv", f"landmark,{','.join(f'{n}_{a}' for n in NAMES for a in 'xyz')}\n{rows}"))
    assert [shape.name for shape in shapes] == NAMES
    assert_array_equal(shapes, STACK)


def test_rows_longer_than_the_start_that_is_searched(stored):
    values = np.random.default_rng(0).normal(size=(2, 1500, 3))
    lines = [[f"{axis}{point}" for point in range(1500) for axis in "xyz"], *values.reshape(2, -1)]
    assert_array_equal(read_shapes(stored("a.csv", "\n".join(",".join(map(str, line)) for line in lines))), values)


@pytest.mark.parametrize(
    "text",
    [
        long("label,side,x,y,z\n", "{label},{name},{},{},{}"),
        long("specimen,label,x,y,z\n", "one,{name}{n},{},{},{}"),
        long("x,y,z,nx,ny,nz,vx,vy,vz,class\n", "{},{},{},0,0,1,1,0,0,{name}"),
        long("label,curve,x,y,z\n", "{name}{n},{name},{},{},{}"),
    ],
)
def test_one_shape_with_other_columns_stays_one(stored, text):
    assert_array_equal(read_shape(stored("a.csv", text)).points, STACK.reshape(-1, 3))


@pytest.mark.parametrize(("title", "cell"), [("bird", "{name}"), ("landmark", "{n}")])
def test_one_shape_that_may_be_several_gets_a_word(stored, title, cell):
    with pytest.warns(DldWarning, match="read as one shape.* `specimen`"):
        assert len(read_shape(stored("a.csv", long(f"{title},x,y,z\n", cell + ",{},{},{}")))) == 15


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", FILES["wide.csv"].replace("z4", "w"), "no column z to go with 'x4'"),
        ("a.csv", wide("V{k}", order=[(p, a) for p in range(4) for a in range(3)]), "do not tell 2-D from 3-D"),
        ("a.csv", wide("{label}_{a}", "landmark").replace("jay", "Mean"), "summary"),
        ("a.csv", FILES["long.csv"].replace("jay", "owl"), "the point '1' 2 times for 'owl'"),
        ("a.csv", re.sub("owl|tit|jay", lambda name: str(NAMES.index(name[0])), FILES["bare.txt"]), "of the specimen"),
        ("a.csv", wide("").partition("\n")[2], "head them id,x1"),
        ("a.txt", FILES["morphologika.txt"].replace("\n5\n", "\n4\n"), "of 4 landmarks, but has 15 rows"),
        ("a.txt", FILES["morphologika.txt"].replace("tit\n", ""), "2 names for 3"),
        ("a.nts", FILES["a.nts"].replace("15", "12", 1), "so 39 values and labels, but has 48"),
        ("a.nts", "1 1 12 0\n" + "1 " * 12, "DIM=2 or DIM=3"),
        ("a.nts", "2 3 3 0\n1 2 3", "rectangular matrix"),
    ],
    ids=range(11),
)
def test_refusals(stored, name, text, cause):
    with pytest.raises(DldError, match=cause):
        read_shapes(stored(name, text))


def test_nts_of_one_specimen_and_of_names_with_blanks(stored):
    assert_array_equal(read_shape(stored("a.nts", "1 15 3 0\n" + POINTS.replace(",", " "))), STACK.reshape(-1, 3))
    shapes = read_shapes(stored("b.nts", "1 3L 15 0 DIM=3\nowl 1\ntit 2\njay 3\n" + POINTS.replace(",", " ")))
    assert [shape.name for shape in shapes] == ["owl 1", "tit 2", "jay 3"]


CURVES = "LM=1\n1 2\nCURVES=2\nPOINTS=1\n3 4\nPOINTS=2\n5 6\n7 8\nOUTLINES=1\nPOINTS=1\n0 0\nID=a\nSCALE=2\n"


def test_tps_curves_are_appended_and_scaled_only_when_asked(stored, survives_damage):
    path = stored("a.tps", CURVES)
    with pytest.warns(DldWarning, match="--tps-curves"):
        assert read_shape(path, tps_scale=True).points.tolist() == [[2, 4]]
    assert read_shape(path, tps_scale=True, tps_curves=True).points.ravel().tolist() == list(range(2, 17, 2))
    bare = stored("b.tps", CURVES.replace("LM=1\n1 2", "LM=0"))
    assert len(read_shape(bare, tps_scale=True, tps_curves=True)) == 3
    with pytest.raises(DldError, match="Pass --tps-curves"):
        read_shape(bare)
    with pytest.raises(DldError, match="'7 8' belongs to no"):
        read_shape(stored("c.tps", CURVES.replace("POINTS=2", "POINTS=1")), tps_curves=True)
    survives_damage(path, tps_curves=True)


def test_files_from_the_field(shared, recwarn):
    clean, field = read_shape(shared / "inputs/same/clean.csv").points, shared / "field"
    for path in (field / "same").iterdir():
        assert_array_equal(read_shape(path), clean, path.name)
    for path in (field / "stacks").iterdir():
        assert_array_equal(shapes := read_shapes(path), [clean, 2 * clean, clean + 1], path.name)
        assert [shape.name for shape in shapes] == ["ant", "bee", "cat"]
    assert len(read_shape(field / "curve.tps", tps_curves=True)) == 5 and not recwarn
    clean[2] = np.nan
    for path in (field / "holes").iterdir():
        assert_array_equal(read_shape(path), clean, path.name)
