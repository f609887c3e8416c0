"""A table in Python pairs with the shapes by name, and each column is what its owner means."""

import warnings
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest

from dld_cli import DldError, DldWarning, Shape, build, stats, write_shape
from dld_cli.api.telling import side_of, told_about
from tests.scans import leaves

pytestmark = pytest.mark.filterwarnings("error")

NAMES = [f"s{number}" for number in range(1, 13)]
KINDS = list("abbaabababba")
AGES = [31, 25, 64, 47, 52, 19, 38, 71, 44, 58, 23, 66]
POINTS = np.array([[0, 0], [4, 0], [5, 3], [2, 5], [0, 2]]) + np.random.default_rng(0).normal(0, 0.05, (12, 5, 2))
POINTS[np.array(KINDS) == "b", 2] += 0.2
SHAPES = [Shape(points, name=name) for points, name in zip(POINTS, NAMES, strict=True)]
NUMBERED = [replace(shape, name=shape.name[1:]) for shape in SHAPES]
FRAME = pd.DataFrame({"name": NAMES, "kind": KINDS, "age": AGES})
SORTED = FRAME.sort_values("age")
INDEXED = SORTED.set_index("name")


def study(shapes, table, by="kind", **options):
    return stats(shapes, table, by=by, permutations=1, **options)


@pytest.fixture(scope="module")
def right():
    """The F of plain lists in the shapes' own order."""
    return pytest.approx(study(POINTS, {"kind": KINDS}).f)


class Arrow:
    """What a table of pyarrow's offers. Iterating over a column gives wrapped scalars, and so is of no use."""

    def __init__(self, frame):
        self._frame = frame

    @property
    def column_names(self):
        return list(self._frame)

    def __getitem__(self, title):
        cells = self._frame[title]
        kind = "dictionary<values=int64, indices=int8, ordered=0>" if cells.dtype == "category" else "string"
        members = {"to_pylist": cells.tolist, "type": kind, "__iter__": lambda self: (object() for _ in cells)}
        return type("ChunkedArray", (), members)()


TABLES = {
    "frame": SORTED,
    "index": INDEXED,
    "untitled index": INDEXED.rename_axis(None),
    "two levels": SORTED.set_index(["age", "name"]),
    "any title": SORTED.rename(columns={"name": "ID"})[["age", "kind", "ID"]],
    "files": SORTED.assign(name="in/" + SORTED.name.str.upper() + ".ply"),
    "series": INDEXED.kind,
    "series in two orders": {"age": INDEXED.age.sort_index(), "kind": INDEXED.kind},
    "numbered series in two orders": {"name": SORTED.name, "kind": FRAME.kind[::-1]},
    **{orient: SORTED.to_dict(orient) for orient in ("dict", "list", "series", "split", "tight", "records", "index")},
    **{f"{orient} by name": INDEXED.to_dict(orient) for orient in ("dict", "series", "split", "tight", "index")},
    "tuples": list(SORTED.itertuples()),
    "structured": np.array(list(zip(SORTED.name, SORTED.kind, strict=True)), [("id", "S4"), ("kind", "S1")]),
    "polars": pl.DataFrame(SORTED.to_dict("list")),
    "lazy": pl.LazyFrame(SORTED.to_dict("list")),
    "arrow": Arrow(SORTED),
}


@pytest.mark.parametrize("form", TABLES)
def test_rows_in_another_order_pair_by_name(form, right):
    found = study(SHAPES, TABLES[form])
    assert (found.f, found.names, found.by.cells) == (right, NAMES, KINDS)


@pytest.mark.parametrize("table", [FRAME, FRAME.to_dict(), FRAME.to_dict("index"), pl.DataFrame({"kind": KINDS})])
def test_shapes_with_no_names_pair_by_position(table, right):
    found = study(POINTS, table)
    assert (found.f, found.name_column) == (right, None)


@pytest.mark.parametrize(
    ("shapes", "table", "words"),
    [
        (POINTS, SORTED, "sorted or shuffled"),
        (POINTS, SORTED.to_dict(), "sorted or shuffled"),
        (NUMBERED, SORTED[["kind"]], "sorted or shuffled"),  # its numbers are from 0, and theirs from 1
        (POINTS, [{"name": f"fit {row}", "kind": KINDS[row]} for row in SORTED.index], "were sorted"),
        (SHAPES, SORTED.assign(name=SORTED.name + "_fit"), "such as 's6_fit', and they such as 's1'"),
    ],
)
def test_position_gets_a_word_where_it_may_be_wrong(shapes, table, words):
    with pytest.warns(DldWarning, match=f"by position.*{words}"):
        assert study(shapes, table).by.cells == list(SORTED.kind)


def test_names_that_pair_in_part_leave_the_rest_out():
    with pytest.warns(DldWarning) as caught:
        found = study(SHAPES, SORTED.replace({"s3": "s33"}))
    assert [str(one.message) for one in caught] == [
        "the table: left out 1 with no row: s3.",
        "the table: no shape has the name s33.",
    ]
    assert (found.left_out, found.by.cells, found.placed.names) == (["s3"], KINDS[:2] + KINDS[3:], ["s3"])


def test_numbers_are_names_only_where_they_cannot_be_chance(right):
    numbers = SORTED.assign(name=SORTED.index + 1)
    for table in (numbers, numbers.set_index("name").rename_axis(None), numbers.rename(columns={"name": "id"})):
        assert study(NUMBERED, table).f == right
    assert study(NUMBERED, FRAME[["kind"]]).f == right
    assert study(NUMBERED, {"dose": numbers.name.tolist()}, by="dose").by.cells == numbers.name.tolist()
    with pytest.raises(DldError, match="index has the names of only 11 of the 12 shapes"):
        study(NUMBERED, FRAME[["kind"]].reset_index())


def test_names_that_recur_in_the_same_order_pair_by_position(right):
    twice = [replace(shape, name=name) for shape, name in zip(SHAPES, NAMES[:6] * 2, strict=True)]
    assert study(twice, {"name": NAMES[:6] * 2, "kind": KINDS}).f == right


@pytest.mark.parametrize(
    ("shapes", "table", "words"),
    [
        (SHAPES, SORTED.rename(columns={"name": "id"}).assign(twin=NAMES), "both the columns id and twin"),
        (SHAPES, SORTED.replace({"s2": "s1"}), "several rows for s1"),
        (SHAPES, {"age": INDEXED.age, "kind": KINDS}, "kind has no index"),
        (SHAPES, {"name": NAMES, "kind": KINDS[1:]}, "kind has 11 cells"),
        (POINTS, {"age": SORTED.age, "kind": FRAME.kind}, "indexes are in different orders"),
        (POINTS, pd.concat([FRAME, FRAME.kind], axis=1), "several columns called kind"),
        (POINTS, {"kind": POINTS[:, 0]}, "several values in one cell"),
        (POINTS, {"kind": 3}, "kind is not a column"),
        (POINTS, KINDS, "no titles for its columns"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(shapes, table, words):
    pytest.raises(DldError, study, shapes, table).match(words)


def test_names_chooses_the_column(right):
    found = study(SHAPES, SORTED.rename(columns={"name": "id"}).assign(name=NAMES), names="id")
    assert (found.f, found.record()["name_column"]) == (right, "id")
    assert study(POINTS, FRAME, names="name").names == NAMES


@pytest.mark.parametrize(
    "cells",
    [
        pd.to_timedelta(AGES, unit="D"),
        np.array(AGES, "timedelta64[D]").astype("timedelta64[ns]"),
        pl.Series([timedelta(days=age) for age in AGES]),
        [Decimal(age) for age in AGES],
        pl.Series(AGES, dtype=pl.Decimal(5, 1)),
        pd.array(AGES, "Int64"),
    ],
)
def test_durations_and_decimals_are_numbers(cells):
    assert study(POINTS, {"age": cells}, by="age").by.cells == pytest.approx(AGES)


def test_dates_are_years():
    days = pd.to_datetime([f"{1950 + age}-01-01" for age in AGES])
    for cells in (
        days,
        days.tz_localize("Asia/Tokyo"),
        days.to_period("M"),
        days.to_numpy(),
        pl.Series(days.date.tolist()),
    ):
        assert study(POINTS, {"day": cells}, by="day").by.cells == pytest.approx(np.add(AGES, 1950), abs=0.01)


def test_categories_and_booleans_are_groups():
    sites = pd.DataFrame({"site": pd.Categorical([1, 2, 5] * 4)})
    for table in (
        sites,
        sites.to_dict("series"),
        Arrow(sites),
        pl.DataFrame({"site": pl.Series(list("125" * 4), dtype=pl.Categorical)}),
    ):
        assert study(POINTS, table, by="site").by.groups == ("1", "2", "5")
    assert study(POINTS, FRAME.assign(kind=FRAME.kind == "b")).by.groups == ("False", "True")


@pytest.mark.parametrize(
    "cells",
    [
        pd.array([None, *AGES[1:]], "Int64"),
        pd.array([None, *(age > 40 for age in AGES[1:])], "boolean"),
        pd.array([None, *KINDS[1:]], "string"),
        pd.Categorical([None, *KINDS[1:]]),
        pd.to_timedelta([None, *AGES[1:]], unit="D"),
        np.array(["NaT", *AGES[1:]], "timedelta64[D]"),
        [Decimal("NaN"), *map(Decimal, AGES[1:])],
        pl.Series([None, *AGES[1:]]),
    ],
)
def test_every_kind_of_gap_is_left_out(cells):
    with pytest.warns(DldWarning, match="left out 1 with an empty cell"):
        assert study(SHAPES, {"x": cells}, by="x").left_out == ["s1"]


@pytest.fixture
def folder(tmp_path):
    for shape in SHAPES:
        write_shape(tmp_path / f"{shape.name}.csv", shape)
    return tmp_path


def test_a_path_is_read_as_the_command_reads_it_even_among_the_shapes(dld, folder, right):
    path = folder / "specimens.csv"
    SORTED.rename(columns={"name": "ID"}).assign(box=[1, 2] * 6)[["box", "ID", "kind"]].to_csv(path, index=False)
    (record,) = dld("stats", folder, "--table", path, "--by", "kind", "--permutations", 1, "--json").records
    assert (record["f"], record["name_column"]) == (right, "ID")
    assert "the column ID names the shapes" in dld("stats", folder, "--table", path).out
    assert study(folder, path).f == study(str(folder), str(path)).f == study(SHAPES, path).f == record["f"]
    assert study(POINTS[SORTED.index], path).f == right
    pytest.raises(DldError, study, POINTS[1:], path).match("12 rows for 11 shapes")


def test_the_command_refuses_two_columns_of_names_until_one_is_chosen(dld, folder, right):
    SORTED.rename(columns={"name": "id"}).assign(twin=NAMES).to_csv("table.csv", index=False)
    line = ["stats", folder, "--table", "table.csv", "--by", "kind", "--permutations", 1]
    assert "both the columns id and twin" in dld(*line).err
    assert "has no column label" in dld(*line, "--names", "label").err
    assert "Try --names id" in dld(*line, "--names", "age").err
    assert dld(*line, "--names", "ID", "--json").records[0]["f"] == right


def test_the_real_table_whose_names_are_in_its_second_column(dld, shared):
    case = shared / "cases/name_column"
    (record,) = dld("stats", case / "shapes", "--table", case / "specimens.csv", "--by", "habitat", "--json").records
    assert record["f"] == pytest.approx(22.06, abs=0.005)


def test_fits_pair_by_the_names_of_their_scans(one_template):
    scans = [Shape(leaf, name=name) for leaf, name in zip(leaves([False] * 4), NAMES, strict=False)]
    with warnings.catch_warnings(action="ignore"):
        fits = build(scans, points=30.0, seed=None).fits
        found = study(fits, FRAME[:4].sort_values("age"), by="age")
        assert (found.names, found.by.cells) == (NAMES[:4], AGES[:4])
        assert study(fits, {"age": AGES[:4]}, by="age").names == list("0123")


def test_a_second_block_of_fits_pairs_by_name():
    fits = [SimpleNamespace(points=shape.points, name=shape.name, verdict="good") for shape in SHAPES]
    assert study(fits, None, by=None, with_=fits[::-1]).covariation.r == pytest.approx(1)


SIDES = pd.DataFrame({"box": [1, 1, 2], "scan": ["13", "11", "12"], "side": ["R", "L", "L"]})


@pytest.mark.parametrize(
    "sides",
    [
        SIDES,
        SIDES.to_dict("list"),
        SIDES.to_dict("records"),
        pl.DataFrame(SIDES.to_dict("list")),
        SIDES.set_index("scan").side,
        SIDES.astype({"scan": int}).set_index("scan").side,
        {13: "R", 11: "L", 12: "L"},
    ],
)
def test_sides_pair_by_name(sides):
    assert [one.is_left for one in told_about(["11", "12", "13"], sides, None, ())] == [True, True, False]
    assert (side_of("13", sides), side_of("11", sides)) == ("R", "L")


def test_numbers_for_scans_are_names_where_they_cannot_all_be_places():
    names = ["1", "2", "3"]
    assert [one.is_left for one in told_about(names, {1: "L", 2: "R", 3: "R"}, None, ())] == [True, False, False]
    with pytest.warns(DldWarning, match="takes numbers for places"):
        assert [one.is_included for one in told_about(names, None, None, [1])] == [False, True, False]
    with pytest.warns(DldWarning, match="by position.*sorted"):
        told_about(names, pd.Series(list("LRR"), [2, 0, 1]), None, ())
