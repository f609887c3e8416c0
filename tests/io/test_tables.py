from contextlib import nullcontext

import numpy as np
import pytest

from dld_cli.core.errors import DldError, DldWarning
from dld_cli.io.shapes import read_shape
from dld_cli.io.text.reader import open_table

pytestmark = pytest.mark.filterwarnings("error")

POINTS = np.array([[0.125, 12.5, -2.5], [11.5, 0.75, 3.25], [-4.5, 6.25, 1.5], [2.5, -3.5, 8.125]])


def rows(pattern, points=POINTS):
    return "".join(pattern.format(i=i, n=i + 1, x=x, y=y, z=z) + "\n" for i, (x, y, z) in enumerate(points))


PLAIN = rows("{x},{y},{z}")


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "points.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return save


SPELLINGS = {
    "blanks": rows("  {x}   {y}\t{z} "),
    "bars": rows("{x}|{y}|{z}"),
    "comma and blank": rows("{x} , {y}, {z}"),
    "decimal commas, semicolons": rows("{x};{y};{z}").replace(".", ","),
    "decimal commas, blanks": rows("{x} {y} {z}").replace(".", ","),
    "decimal commas, quotes": rows('"{x}"|"{y}"|"{z}"').replace(".", ",").replace("|", ","),
    "typographic minus": PLAIN.replace("-", "\u2212"),
    "fortran": rows("{x}D+00 {y}D+00 {z}D+00"),
    "trailing separator": rows("{x},{y},{z},"),
    "comments": "# one\n" + rows("{x},{y},{z} # kept\n% skipped\n"),
    "commented-out labelled row": rows("p{i},{x},{y},{z}\n#q,1.5,2.5,3.5"),
    "titles": "Jaw 12\n\nScanned 2031-04-05\n" + PLAIN,
    "titles and header": "sep=,\nVoxel,0.1,0.1\n,,\nx,y,z\nmm,mm,mm\n" + PLAIN + ",,\n",
    "title that names axes": "x and y are in mm\nx;y;z\n" + rows("{x};{y};{z}"),
    "long preamble": "# remark\n" * 9000 + PLAIN,
    "any order": "Z [mm],note,y,X\n" + rows('{z},"a, b",{y},{x}'),
    "units between blanks": "Y (mm) X (mm) Z (mm)\n" + rows("{y} {x} {z}"),
    "prefixes": "nx,ny,nz,pos_z,pos_x,pos_y\n" + rows("0,0,1,{z},{x},{y}"),
    "header in a comment": "# z y x\n4\n" + rows("{z} {y} {x}"),
    "height": "Northing,Easting,Elevation\n" + rows("{y},{x},{z}"),
    "unnamed index": rows("{n},{x},{y},{z}"),
    "labels with numbers": rows("point {n}\t{x}\t{y}\t{z}"),
    "colours": rows("{x} {y} {z} 9 8 7"),
    "R": '"x" "y" "z"\n' + rows('"{n}" {x} {y} {z}'),
    "R without names": '"","V1","V2","V3"\n' + rows('"{n}",{x},{y},{z}'),
    "pandas without names": ",0,1,2\n" + rows("{i},{x},{y},{z}"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spelling_does_not_change_the_points(saved, name):
    np.testing.assert_array_equal(read_shape(saved(SPELLINGS[name])).points, POINTS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encoding_and_line_end_do_not_change_the_points(saved, encoding, line_end):
    text = "Crâne\nz,x,y\n" + rows("{z},{x},{y}")
    np.testing.assert_array_equal(read_shape(saved(text.replace("\n", line_end), encoding)).points, POINTS)


@pytest.mark.parametrize("minus", ["-", "\u2212"])
def test_file_longer_than_its_sample_is_read_whole(saved, minus):
    points = np.random.default_rng(0).normal(size=(3000, 3))
    text = rows("{x},{y},{z}", points).replace("-", minus) + "# end\n"
    np.testing.assert_array_equal(read_shape(saved(text)).points, points)


@pytest.mark.parametrize("gap", ["nan,nan,nan", "NA,NA,NA", "#N/A,#N/A,#N/A", "1.5,,2.5", "n/a,n/a,n/a"])
@pytest.mark.parametrize("place", [0, 2, 4])
def test_missing_point_keeps_its_row(saved, gap, place):
    lines = PLAIN.splitlines()
    lines.insert(place, gap)
    is_meant = gap.startswith(("nan", "NA"))
    with nullcontext() if is_meant else pytest.warns(DldWarning, match=f"line {place + 1}: .* makes a point missing"):
        points = read_shape(saved("\n".join(lines))).points
    np.testing.assert_array_equal(points, np.insert(POINTS, place, np.nan, 0))


def test_empty_cells_between_rows_are_a_missing_point_with_a_warning(saved):
    with pytest.warns(DldWarning, match="line 5"):
        points = read_shape(saved(PLAIN + ",,\n1.5,2.5,3.5\n")).points
    np.testing.assert_array_equal(points[4:], [[np.nan] * 3, [1.5, 2.5, 3.5]])


def test_unknown_third_column_is_left_out_with_a_warning(saved):
    with pytest.warns(DldWarning, match="2-D"):
        np.testing.assert_array_equal(read_shape(saved("x,y,w\n" + PLAIN)).points, POINTS[:, :2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "1.5,2.5\n", "line 5: .* 2 values"),
        (PLAIN + "1.5,2.5,3.5,4.5\n", "line 5: .* 4 values"),
        ("1.5,2.5\n" + PLAIN, "line 1: .* 2 values"),
        ("1.o,2.5,3.5\n" + PLAIN, "line 1: '1.o'"),
        ("o.5,2.5,3.5\n" + PLAIN, "line 1: 'o.5'"),
        (PLAIN + "1_0,2,3\n", "line 5: '1_0'"),
        (PLAIN + "inf,2,3\n", "point 5 .* infinite"),
        (rows("{x},{y},{z}mm"), "line 1: '-2.5mm'"),
        (rows("{x},,{z}"), "between the coordinates"),
        (rows("{n},{x},{y}"), "x or the number"),
        (rows("{n}0,{x},{y},{z}"), "x or the number"),
        (PLAIN.replace(".", ","), "decimal marks"),
        ("x,y,z\n" + PLAIN.replace(".", ","), "3 names, but rows have 6"),
        ("point id x y z w\n" + rows("{n} {x} {y} {z} 7"), "6 names, but rows have 5"),
        ("1,234\t5\t6\n7\t8\t9\n", "decimals or thousands"),
        ("1,5;2.5;3\n4;5;6\n", "conflicts"),
        ("0,1,2\n" + PLAIN, "numbers of the columns"),
        ("x,x,y\n" + PLAIN, "2 columns that could be x"),
        ("x1,y1,x2,y2\n1,2,3,4\n", "2 columns that could be x"),
        ("x,z,w\n" + PLAIN, "which columns"),
        (PLAIN + "x,y,z\n" + PLAIN, "above the header"),
        ("tip,,,\n" + rows("p{i},{x},{y},{z}"), "title or a missing point"),
        (rows("p{i},{x},{y},{z}") + "Total,1,2,3\n", "summary"),
        ("1.5 2.5 3.5 4.5 5.5\n" * 3, "whole shape or axis"),
        ("9\n" + PLAIN, "announces 9"),
        ("1.5\n2.5\n", "one column"),
        ("x,y,z\n", "no rows"),
        ("nan,nan\n", "no point with all"),
    ],
)
def test_faulty_or_ambiguous_table_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(DldError, match=f"points.csv: .*{cause}"):
        read_shape(saved(text))


def test_named_columns_are_found_in_any_order(saved):
    path = saved("Y;Point ID;x\n2,5;40;1,5\n4,5;7;3,5\n")
    columns = open_table(path).columns(["index", "x", "y"], optional=["z"])
    assert {name: list(values) for name, values in columns.items()} == {
        "index": [40, 7],
        "x": [1.5, 3.5],
        "y": [2.5, 4.5],
    }
    with pytest.raises(DldError, match="has no column named z"):
        open_table(path).columns(["z"])
