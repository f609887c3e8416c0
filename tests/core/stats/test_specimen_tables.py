"""Tables as people keep them."""

from pathlib import Path

import pytest
from openpyxl import Workbook

from dld_cli.io.specimens.pairing import open_specimens


def joined(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def with_cells(rows, column, change):
    return [rows[0], *([*row[:column], change(row[column]), *row[column + 1 :]] for row in rows[1:])]


def ask(dld, *options, table="table.csv"):
    return dld("stats", "fits", "--table", table, "--permutations", 9, "--json", *(options or ["--by", "sex"]))


def read(path, titles, groups=()):
    table = open_specimens(Path(path), titles)[0]
    names = [row[table.name_column] for row in table.rows]
    return names, *(table.values(table.find(title), table.rows, title in groups) for title in titles)


SPELLINGS = {
    "semicolons": lambda rows: ("sep=;\r\n" + joined(rows, ";", "\r\n").replace(".", ",")).encode("utf-8-sig"),
    "UTF-16": lambda rows: joined(rows, "\t").encode("utf-16"),
    "blanks": lambda rows: joined(rows, "  ").encode(),
    "captions": lambda rows: f"Table by sex and age,,,\nMade:,2020\n\n{joined(rows)},,,\n".encode(),
    "titles": lambda rows: joined([["Specimen", " SEX", "Age (days)", "site"], *rows[1:]]).encode(),
    "name last": lambda rows: joined(row[::-1] for row in rows).encode(),
    "write.csv": lambda rows: joined([f'"{at or ""}"', *row] for at, row in enumerate(rows)).encode(),
    "write.table": lambda rows: joined([rows[0][1:], *rows[1:]], " ").encode(),
    "notes": lambda rows: joined([*row, '"one; two,\nthree"'] for row in rows).encode(),
    "stray quote": lambda rows: joined([*rows[:3], [*rows[3][:3], '"a'], *rows[4:]]).encode(),
    "thousands": lambda rows: joined(with_cells(rows, 2, lambda cell: f'"{float(cell):,}"')).encode(),
    "spaced": lambda rows: joined(with_cells(rows, 2, lambda cell: f"1\xa0{cell[1:]}"), ";").encode("cp1252"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_cells(study_files, spelling):
    _, rows = study_files
    Path("table.csv").write_bytes(SPELLINGS[spelling](rows))
    names, sexes, ages, _ = map(list, zip(*rows[1:], strict=True))
    assert read("table.csv", ["sex", "age"]) == (names, sexes, list(map(float, ages)))


def test_a_workbook_is_searched_for_its_sheet_and_header(dld, study_files):
    book = Workbook()
    book.active.append(["About", "this study"])
    sheet = book.create_sheet()
    header, *rows = study_files[1]
    for row in [["Specimens"], [], header, *([name, sex, float(age), site] for name, sex, age, site in rows[::-1])]:
        sheet.append([None, *row])
    book.save("table.xlsx")
    options = ["--by", "sex", "--given", "age"]
    assert ask(dld, *options, table="table.xlsx").records == ask(dld, *options).records


def test_words_and_codes_stay_groups(dld):
    Path("t.csv").write_text("name,a,b,c\n" + "p,None,01,1.1\nq,é,02,1.10\nr,e\u0301,03,2\ns,NA,03,-\n" * 2, "utf-8")
    _, words, codes, declared = read("t.csv", ["a", "b", "c"], ["c"])
    assert words[:4] == ["None", "é", "é", None]
    assert (codes[:4], declared[:4]) == (["01", "02", "03", "03"], ["1.1", "1.10", "2", None])


def test_none_is_a_group_among_words_and_a_gap_among_numbers(dld):
    Path("t.csv").write_text("name,drug,dose\np,none,none\nq,none,1\nr,none,2\ns,x,3\nt,y,4\n")
    _, drugs, doses = read("t.csv", ["drug", "dose"])
    assert drugs == ["none"] * 3 + ["x", "y"]
    assert doses == pytest.approx([float("nan"), 1, 2, 3, 4], nan_ok=True)


@pytest.mark.parametrize("spell", [str.upper, "{}.ply".format, "C:\\scans\\{}.STL".format])
def test_names_pair_as_people_write_them(dld, study_files, spell):
    Path("other.csv").write_text(joined(with_cells(study_files[1], 0, spell)))
    assert ask(dld, table="other.csv").records == ask(dld).records


def test_exact_names_pair_before_those_that_lost_their_zeros(dld, study_files):
    for old, new in (("s0", "007"), ("s1", "7"), ("s2", "02")):
        Path(f"fits/{old}.ply").rename(f"fits/{new}.ply")
    names = {"s0": "007", "s1": "7", "s2": "2"}
    Path("table.csv").write_text(joined(with_cells(study_files[1], 0, lambda name: names.get(name, name))))
    run = ask(dld, "--by", "sex", "-o", "out")
    assert run.err == "warning: table.csv: paired names that differ in their leading zeros: 02 with 2.\n"
    assert {"007,F,F", "7,M,M", "02,F,F"} <= set(Path("out/classification.csv").read_text().split())


def test_whatever_is_left_out_or_alone_is_named(dld, study_files):
    rows = study_files[1]
    rows[1][0], rows[2][1], rows[3][1] = "ghost", "", "f"
    Path("table.csv").write_text(joined(rows))
    run = ask(dld)
    (record,) = run.records
    assert (run.code, record["specimens"], record["left_out"]) == (0, 10, ["s0", "s1"])
    assert (record["groups"], sum(map(sum, record["confusion"]))) == ({"F": 4, "f": 1, "M": 5}, 9)
    for words in ("no row: s0", "name ghost", "empty cell for sex: s1", "f (s2)", "'F' and 'f'", "largely on s2."):
        assert words in run.err
    assert len(record["warnings"]) == 6


def test_numbers_that_may_be_codes_are_named_and_can_be_declared(dld, study_files):
    expected = ask(dld, "--by", "site").records[0]["f"]
    Path("table.csv").write_text(joined(with_cells(study_files[1], 3, lambda site: str("abc".index(site) + 1))))
    as_numbers, as_groups = ask(dld, "--by", "site"), ask(dld, "--by", "site", "--groups", "site")
    assert "--groups site" in as_numbers.err
    assert "accuracy" not in as_numbers.records[0]
    assert (as_groups.err, as_groups.records[0]["f"]) == ("", pytest.approx(expected))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("age", "years", "has no column age. Choose from name, sex, years, site, size"),
        ("site", "age", "2 columns that could be age"),
        ("1007.25", "old", "line 3: age is 'old' for s1"),
        (".25", " kg", "line 2: age is '1000 kg' for s0"),
        ("1007.25", "1007,25", "line 3: has 5 cells where the header has 4"),
        ("s1,", "s0,", "several rows for s0, on lines 2, 3"),
        ("\ns", "\nt", "names none of the shapes"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(dld, study_files, old, new, message):
    Path("table.csv").write_text(joined(study_files[1]).replace(old, new))
    run = ask(dld, "--by", "age", "-o", "out")
    assert (run.code, run.out, run.err.count("\n"), Path("out").exists()) == (1, "", 1, False)
    assert run.err.startswith("error: table.csv: ")
    assert message in run.err


@pytest.mark.parametrize("name", ["table.xlsx", "table.xls"])
def test_what_is_no_workbook_is_refused(dld, study_files, name):
    Path(name).write_bytes(b"PK\3\4 cut short")
    run = ask(dld, table=name)
    assert (run.code, run.err.startswith(f"error: {name}: "), "CSV" in run.err) == (1, True, True)
