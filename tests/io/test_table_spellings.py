"""One stack as pandas, R, Morpho and spreadsheets write it. Each spelling is read rightly, or refused."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dld_cli import DldError, DldWarning, read_shape
from dld_cli.io.formats import may_hold_several
from dld_cli.io.shapes import read_shapes

pytestmark = pytest.mark.filterwarnings("error")

NAMES, LABELS = ["Owl", "tit_2", "jay"], ["tip", "base", "chin", "ear", "apex"]
STACK = np.arange(45).reshape(3, 5, 3) ** 2 % 37 - 11.125
IN_ORDER = [(specimen, point) for specimen in range(3) for point in range(5)]
SHUFFLED = IN_ORDER[:5] + IN_ORDER[9:4:-1] + IN_ORDER[10:]
BY_AXIS = [(point, axis) for axis in range(3) for point in range(5)]
BY_POINT = sorted(BY_AXIS)


def titles(title, order=BY_POINT):
    keys = ({"n": p + 1, "a": "xyz"[a], "A": "XYZ"[a], "label": LABELS[p], "k": 3 * p + a + 1} for p, a in order)
    return ",".join(title.format(**key) for key in keys)


def rows(start, order=BY_POINT):
    starts = [start.format(name=name, i=at, n=at + 1, code=70 - 3 * at) for at, name in enumerate(NAMES)]
    return "".join(f"{starts[at]},{','.join(str(STACK[at][cell]) for cell in order)}\n" for at in range(3))


def wide(head, start, title="{a}{n}"):
    return f"{head},{titles(title)}\n{rows(start)}"


def side_by_side(head, start, title="{name}_{a}"):
    lines = [",".join([head, *(title.format(name=name, a=axis) for name in NAMES for axis in "xyz")])]
    for point, label in enumerate(LABELS):
        lines.append(",".join([start.format(n=point + 1, label=label), *map(str, STACK[:, point].ravel())]))
    return "\n".join(lines) + "\n"


def long(head, start, cells=IN_ORDER, axes="x,y,z"):
    lines = [f"{head},{axes}"]
    for row, (specimen, point) in enumerate(cells):
        within = sum(earlier == specimen for earlier, _ in cells[:row])
        keys = {"name": NAMES[specimen], "s": specimen, "group": "aab"[specimen], "label": LABELS[point]}
        lines.append(
            ",".join([start.format(row=row, i=within, n=point + 1, **keys), *map(str, STACK[specimen, point])])
        )
    return "\n".join(lines) + "\n"


def check(path, names=NAMES, stack=STACK):
    shapes = read_shapes(path)
    assert [shape.name for shape in shapes] == names and may_hold_several(path)
    assert_array_equal(shapes, stack)


INDEXES = ["", "index", "Unnamed: 0", "level_0", "X", "X.1", "...1", "idx", "rowname"]
TITLES = [
    "{a}{n}",
    "{a}_{n}",
    "{n}.{A}",
    "X{n}.{A}",
    "LM{n}{A}",
    "{A}{label}",
    "{label}_{a}",
    "raw_{a}{n}",
    "{a}...{k}",
]


@pytest.mark.parametrize("index", INDEXES)
def test_an_index_changes_nothing(stored, index):
    for title in TITLES:
        check(stored("a.csv", wide(f"{index},specimen", "{i},{name}", title)))
        check(stored("a.csv", wide(f"{index},name", "{code},{name}", title)))
    check(stored("a.csv", wide(index, "{name}")))
    check(stored("a.csv", wide(f"{index},bird", "{code},{name}")))
    check(stored("a.csv", side_by_side(f"{index},landmark", "{n},{label}")))
    for head in ("specimen,landmark", "id,label", "bird,lm", "specimen,anatomy"):
        check(stored("a.csv", long(f"{index},{head}", "{row},{name},{label}", SHUFFLED)))
        check(stored("a.csv", long(f"{index},{head}", "{i},{name},{label}", SHUFFLED)))


@pytest.mark.parametrize("title", ["site_{}", "gps {}", "pixel_size_{}", "{}_UTM", "voxelSize{}", "find.spot.{}"])
@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_places_and_sizes_are_no_points(stored, title, axes):
    head, cells = ",".join(map(title.format, axes)), ",".join(["0.5"] * len(axes))
    check(stored("a.csv", wide(f"id,{head}", "{name}," + cells)))
    check(stored("a.csv", long(f"specimen,{head}", "{name}," + cells)))


READ = {
    "sample and specimen": wide("sample,specimen", "s{i},{name}"),
    "counter and name": wide("id,name", "{n},{name}"),
    "count of landmarks": wide("landmarks,id", "5,{name}"),
    "errors": wide("id," + titles("{a}{n}_sd"), "{name}" + ",0.5" * 15),
    "made unique": "id,x,y,z," + titles("{a}.{n}", BY_POINT[:12]) + "\n" + rows("{name}"),
    "MultiIndex": f"landmark,{titles('{n}')}\naxis,{titles('{a}')}\nspecimen{',' * 15}\n" + rows("{name}"),
    "pivot": f",{titles('{a}', BY_AXIS)}\nlandmark,{titles('{n}', BY_AXIS)}\nid{',' * 15}\n" + rows("{name}", BY_AXIS),
    "pivot, reset": f"specimen,{titles('{a}', BY_AXIS)}\n,{titles('{label}', BY_AXIS)}\n" + rows("{name}", BY_AXIS),
    "merged points": "ID," + ",,,".join(LABELS) + ",,\n" + wide("", "{name}", "{a}"),
    "merged specimens": "," + ",,,".join(NAMES) + ",,\n" + side_by_side("landmark", "{n}", "{a}"),
    "numbered row names": side_by_side("", "LM{n}", "{a}.{name}"),
    "long, sample first": long("sample,specimen", "{group},{name}"),
    "long, subject first": long("subject,specimen,lm", "{group},{name},{n}", SHUFFLED),
    "long, one sample": long("sample,id", "a,{name}"),
    "long, number and label": long("specimen,point,label", "{name},{i},{label}", SHUFFLED),
    "long, slip in a label": long("specimen,point,label", "{name},{n},{label}").replace("tip", "tpi", 1),
    "long, gap in a label": long("specimen,label,point", "{name},{label},{n}", SHUFFLED).replace("tip", "", 1),
    "long, by label": long("name,label", "{name},{label}", sorted(IN_ORDER, key=lambda cell: cell[1])),
    "long, map": long("specimen,easting,northing", "{name},5{s},7{s}"),
    "MultiIndex, reset": f"specimen,{titles('{n}')}\n" + wide("", "{name}", "{a}"),
    "long, unknown labels": long("id,anatomy", "{name},{label}", SHUFFLED),
    "write.table": long("specimen,lm", "r{row},{name},{n}", axes="X1,X2,X3"),
    "long, numbers with a point": long("specimen,Punkt", "{name},{n}.0"),
    "concat": long(",", "{name},{i}"),
}


@pytest.mark.parametrize("name", READ)
@pytest.mark.parametrize("separator", ",\t;")
def test_spellings(stored, name, separator):
    check(stored("a.csv", READ[name].replace(",", separator)))


@pytest.mark.parametrize("name", ["pivot", "merged specimens", "long, number and label", "errors"])
def test_damage(stored, survives_damage, name):
    survives_damage(stored("a.csv", READ[name]))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (wide("id,nest_x,nest_y,nest_z", "{name},50010{i},41002{i},80"), "'nest_x' .* not taken"),
        (wide("id,site_x,site_y,site_z", "{name},1,2,3", "{label}_{a}"), "'site_x' .* not taken"),
        (wide("", "{name}", "{label}_{a}"), "each row is taken as a specimen"),
        (titles("V{k}") + "\n" + rows("{name}"), "5 points in 3-D"),
        (long("specimen,Punkt", "{name},{n}", SHUFFLED), "paired by 'punkt'"),
        (long("specimen,Punkt", "{name},{n}.0", SHUFFLED), "paired by 'punkt'"),
        (long("bird,name", "{name},{label}"), "column 1 is taken as the specimens"),
        (long("Tier,Punkt", "{name},{n}", sorted(IN_ORDER, key=lambda cell: cell[1])), "column 1 is taken as the"),
        (long("Punkt,Tier", "{n},{name}"), "column 2 is taken as the specimens"),
    ],
    ids=range(9),
)
def test_a_likely_reading_is_told(stored, text, warning):
    with pytest.warns(DldWarning, match=warning):
        check(stored("a.csv", text))


@pytest.mark.parametrize(
    "text",
    [
        long("Tier,anatomy", "7{s},{label}"),
        long("Tier,Punkt", "2019.{s},{n}"),
        long("Tier,anatomy", "{name},{label}", sorted(IN_ORDER, key=lambda cell: cell[1])),
        long("id,Punkt", "{name},{n}").replace("Owl", "Olw", 1),
    ],
    ids=range(4),
)
def test_specimens_that_are_read_as_one_shape_are_told(stored, text):
    with pytest.warns(DldWarning, match="read as one shape; if column [12] names several"):
        assert len(read_shape(stored("a.csv", text))) == 15


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (long("specimen,anatomy", "{name},{label}", SHUFFLED).replace("tip", "ear", 1), 5),
        (long("specimen,anatomy", "{name},{label}", [cell for cell in IN_ORDER if cell[1] - cell[0] not in (0, 1)]), 3),
    ],
    ids=["slip", "gaps"],
)
def test_labels_that_are_passed_over_are_told(stored, text, count):
    with pytest.warns(DldWarning, match="in the order of their rows; if column 2 names them"):
        assert np.shape(read_shapes(stored("a.csv", text))) == (3, count, 3)


def test_renumbered_rows_do_not_hide_an_absent_point(stored):
    expected = STACK.copy()
    expected[1, 1] = np.nan
    text = long("specimen,index,label", "{name},{i},{label}", IN_ORDER[:6] + IN_ORDER[7:])
    with pytest.warns(DldWarning, match="no row for some points of 'tit_2'"):
        check(stored("a.csv", text), stack=expected)


REFUSED = [
    (side_by_side("index", "{n}"), "may be a point of a specimen in each row, or a specimen"),
    (side_by_side("label", "{label}"), "may be a point of a specimen in each row, or a specimen"),
    (side_by_side("", "{n}", "{a}.{name}"), "may be a point of a specimen in each row, or a specimen"),
    (wide("point,specimen", "{n},{name}"), "each row is a specimen, and by 'point' it is a point"),
    (wide("id,nest_x,nest_y,nest_z", "{name},1,2,3"), "'nest_x' may be one more point"),
    (wide("id,x,y,z", "{name},1,2,3"), "one point at x and y, or a specimen"),
    (wide("id,x,y", "{name},1,2", "{label}_{a}"), "one point at x and y, or a specimen"),
    (wide("id," + titles("proc_{a}{n}"), "{name}" + ",0.5" * 15), "one point given twice"),
    (wide("id", "{name}", "{label}_{a}").replace("ear_y", "w"), "no column y to go with 'ear_x'"),
    (long("specimen,replicate", "{group},{s}"), "gives 2 specimens, and together with 'replicate' it gives 3"),
    (long("Tier,anatomy", "{s},{label}"), "column 1 may name the specimens and 2 their points, or the other way"),
    (long("id,Punkt", "{s},0{n}"), "column 1 may name the specimens and 2 their points, or the other way"),
    (long("sample,id", "{group},{name}"), "gives 2 specimens"),
    (long("specimen,point,label", "{name},{n},p{i}", SHUFFLED), "pair the specimens' points differently"),
    (long("specimen,label", "{name},{label}", SHUFFLED).replace("tip", "", 1), "without a label for 'Owl'"),
    (long("specimen,site_x,site_y", "{name},5{s},7{s}", axes="V1,V2,V3"), "'site_x' may be a coordinate, or a fact"),
    ("specimen,landmark,axis,value\n" + "".join(f"owl,{p},{a},{STACK[0, p, a]}\n" for p, a in BY_POINT), "melted"),
    (",owl,tit,jay\n" + "".join(f"{'xyz'[a]}{p},1.5,2,3\n" for p, a in BY_POINT), "transposed"),
    ("id,axis,a,b,c\nowl,x,1.5,2,3\nowl,y,4.5,5,7\ntit,x,2.5,2,3\ntit,y,4.5,6,7\n", "melted"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSED, ids=range(len(REFUSED)))
def test_two_readings_are_refused(stored, text, cause):
    with pytest.raises(DldError, match=cause):
        read_shapes(stored("a.csv", text))


@pytest.mark.parametrize(("cell", "names"), [("{code}", ["70", "67", "64"]), ("{n}", ["1", "2", "3"])])
def test_morpho_keeps_numbers_as_names(stored, cell, names):
    with pytest.warns(DldWarning, match="5 points in 3-D"):
        check(stored("a.txt", wide("id.string", cell, "X{k}").replace(",", "\t")), names)


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        (["IMAGE=AMNH.100", "IMAGE=AMNH.101"], ["AMNH.100", "AMNH.101"]),
        (["IMAGE=C:\\a\\owl.L\nID=0", "IMAGE=b/tit.2.TIF\nID=1"], ["owl.L", "tit.2"]),
        (["ID=0", "ID=1"], ["0", "1"]),
        (["IMAGE=owl.jpg\nID=0", "IMAGE=tit.jpg\nID=7"], ["owl", "tit"]),
        (["IMAGE=a.jpg\nID=0", "IMAGE=a.jpg\nID=1"], ["0", "1"]),
        (["IMAGE=a.jpg\nID=310", "IMAGE=b.jpg\nID=311"], ["310", "311"]),
        (["ID=owl", ""], ["owl", "a_1"]),
    ],
)
def test_tps_keeps_names(stored, keys, names):
    shapes = read_shapes(stored("a.tps", "".join(f"LM=2\n1 2\n3 4\n{key}\n" for key in keys)))
    assert [shape.name for shape in shapes] == names


def test_open_cases_from_the_field(shared):
    clean = read_shape(shared / "inputs/same/clean.csv").points
    for path in (shared / "field/open/stacks").iterdir():
        check(path, ["ant", "bee", "cat"], [clean, 2 * clean, clean + 1])
