import csv
import json
from pathlib import Path

import numpy as np
import pytest
from openpyxl import load_workbook
from plyfile import PlyData

from dld_cli import read_shape, write_shape
from dld_cli.core.errors import DldError
from dld_cli.core.kernels import threads
from dld_cli.io.results import study_folder
from dld_cli.io.shapes import read_shapes

STUDY = ["stats", "fits", "--table", "table.csv", "--permutations", 99]


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def numbers(path, start=1):
    return np.array([row[start:] for row in table(path)[1:]], dtype=float)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_the_files_agree_with_each_other_and_with_the_shapes(dld, study_files):
    shapes, rows = study_files
    (record,) = dld(*STUDY, "--by", "sex", "-o", "new/out", "--report", "new/out/page.html", "--json").records
    out = Path("new/out")
    assert (record["specimens"], record["accuracy"], record["chance"]) == (12, 1, 0.5)
    assert json.loads((out / "stats.json").read_text())["f"] == float(table(out / "anova.csv")[1][5]) == record["f"]
    sizes = np.linalg.norm(shapes - shapes.mean(axis=1, keepdims=True), axis=(1, 2))
    assert [float(row[1]) for row in table(out / "sizes.csv")[1:]] == pytest.approx(sizes)

    aligned = numbers(out / "aligned.csv")
    assert [row[0] for row in table(out / "aligned.csv")] == [row[0] for row in rows]
    np.testing.assert_allclose(np.reshape(read_shapes(out / "aligned.npz"), (12, -1)), aligned, atol=1e-8)
    for points in (aligned, numbers(out / "scores.csv", 2)):
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        np.testing.assert_allclose(numbers(out / "distances.csv"), distances, atol=1e-7)
    means = np.array([aligned[::2].mean(axis=0), aligned[1::2].mean(axis=0)])
    np.testing.assert_allclose(numbers(out / "means.csv"), means, atol=1e-8)
    female, male = (read_shape(out / f"means/{sex}.ply").points for sex in "FM")
    np.testing.assert_allclose(male.ravel(), means[1] * sizes.mean(), atol=1e-7)

    _, singular, directions = np.linalg.svd(aligned - aligned.mean(axis=0))
    low, high = (read_shape(out / f"modes/pc1_{end}.ply").points.ravel() for end in ("minus", "plus"))
    assert abs((high - low) @ directions[0]) == pytest.approx(4 * singular[0] / np.sqrt(11) * sizes.mean())
    vertices = PlyData.read(out / "map.ply")["vertex"]
    np.testing.assert_allclose(vertices["distance"], np.linalg.norm(male - female, axis=1))
    assert vertices["p"].tolist() == numbers(out / "map.csv")[:, -1].tolist()
    assert vertices["red"][0] > 3 * int(vertices["blue"][0])
    np.testing.assert_allclose(read_shape(out / "map.vtp").points, (male + female) / 2, atol=1e-12)


def test_the_terminal_shows_the_tables(dld, study_files):
    words = [line.split() for line in dld(*STUDY, "--by", "site", "--given", "sex").out.splitlines()]
    assert [line[:2] for line in words[3:7]] == [["sex", "1"], ["site", "2"], ["Residuals", "8"], ["Total", "11"]]
    assert ["a", "-", "c"] in [line[:3] for line in words]


def test_a_study_gives_the_same_bytes_on_any_number_of_threads(dld, study_files, monkeypatch):
    for count in (1, 3):
        monkeypatch.setattr(threads, "_requested", count)
        assert dld(*STUDY, "--by", "site", "--permutations", 2000, "-o", count).code == 0
    assert contents("1") == contents("3")


def test_names_stay_text_and_groups_get_safe_files(dld, cohort):
    names, groups = ["007", "=1+1", "1E5", "a,b", "é", "@x"], ["=A1", "../up", "../UP"]
    np.savez("shapes.npz", shapes=cohort(6), names=names)
    with open("t.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["name", "=by"], *zip(names, groups * 2, strict=True)])
    assert dld("stats", "shapes.npz", "--table", "t.csv", "--by", "=by", "-o", "out").code == 0
    book = load_workbook("out/tables.xlsx")
    assert [(cell.value, cell.data_type) for cell in book["distances"][1][1:]] == [(name, "s") for name in names]
    cells = {cell for path in Path("out").glob("*.csv") for row in table(path) for cell in row}
    assert {"007", "'=1+1", "a,b", "'=A1", "'=by"} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    assert len({path.name.casefold() for path in Path("out/means").iterdir()}) == 3


def test_a_later_study_clears_only_its_own_old_files(dld, study_files):
    dld(*STUDY, "--by", "site", "-o", "out")
    Path("out/means/mine.ply").write_text("kept")
    for folder in ("out", "fresh"):
        assert dld(*STUDY, "--by", "age", "-o", folder, "--modes", 1).code == 0
    assert contents("out") == contents("fresh") | {Path("means/mine.ply"): b"kept"}


def test_a_failed_write_leaves_the_earlier_study_whole(dld, study_files, monkeypatch):
    def full(*_):
        raise DldError("the disk is full")

    dld(*STUDY, "--by", "site", "-o", "out")
    before = contents("out")
    monkeypatch.setattr(study_folder, "_write_map", full)
    assert dld(*STUDY, "--by", "age", "-o", "out").code == 1
    assert contents("out") == before


def test_a_folder_of_fits_is_read_without_its_side_files_and_unused_fits(dld, study_files):
    marks = "".join(f"s{index},s{index}.ply,good,{str(index != 3).lower()}\n" for index in range(12))
    Path("fits/summary.csv").write_text(f"name,output,verdict,used\n{marks}")
    Path("fits/s3.ply").write_text("never read")
    write_shape("fits/s1.landmarks.csv", np.eye(3))
    Path("table.csv").rename("fits/table.csv")
    for shapes in (["fits"], sorted(Path("fits").glob("*.ply"))):
        run = dld("stats", *shapes, "--table", "fits/table.csv", "--by", "sex", "--json")
        assert (run.records[0]["specimens"], run.records[0]["left_out"]) == (11, ["s3"])
        assert run.err == f"warning: {Path('fits/summary.csv')}: left out 1 that the model does not use: s3.\n"


def test_a_failed_fit_of_register_is_named(dld, study_files):
    Path("fits/summary.csv").write_text("name,verdict\ns0,good\ns1,failed\n")
    run = dld(*STUDY, "--by", "sex", "--json")
    assert (run.records[0]["specimens"], "the fit failed for s1" in run.err) == (12, True)


def test_both_sides_need_mirror_and_then_give_the_same_answer(dld, study_files):
    (expected,) = dld(*STUDY, "--by", "sex", "--json").records
    for name in ("s0", "s3", "s4"):
        shape = read_shape(f"fits/{name}.ply")
        write_shape(f"fits/{name}.ply", shape.points * [1, -1, 1], shape.faces[:, ::-1])
    refused, run = dld(*STUDY, "--by", "sex"), dld(*STUDY, "--by", "sex", "--mirror", "--json")
    assert (refused.code, refused.out, "--mirror" in refused.err) == (1, "", True)
    assert (run.err, run.records[0]["mirrored"]) == ("", ["s0", "s3", "s4"])
    assert run.records[0]["f"] == pytest.approx(expected["f"])


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--by", "sex", "--given", "sex"], 2, "sex is named twice"),
        (["--by", "sex", "--permutations", 0], 2, "--permutations is 0"),
        (["--by", "sex", "--groups", "age"], 2, "--groups names 'age'"),
        (["--by", "sex", "--report", "page.pdf"], 2, "ends in .html"),
        (["--by", "sex", "--report", "none/page.html"], 1, "no folder"),
        (["--by", "sex", "-o", "fits"], 1, "holds the input"),
        (["--by", "sex", "-o", "table.csv"], 1, "is a file"),
        (["--by", "sex", "-o", ".", "--table", "scores.csv"], 1, "is also the input"),
        (["--by", "sex", "fits/s1.ply"], 1, "has the name s1"),
    ],
)
def test_a_wrong_command_gets_one_line_and_writes_nothing(dld, study_files, options, code, message):
    Path("scores.csv").write_text(Path("table.csv").read_text())
    before = contents(".")
    run = dld(*STUDY, *options)
    assert (run.code, run.err.count("\n"), message in run.err) == (code, 1, True)
    assert contents(".") == before


def test_only_size_needs_no_table(dld, study_files):
    assert dld("stats", "fits", "--by", "size", "--json").records[0]["anova"][0]["term"] == "size"
    run = dld("stats", "fits", "--by", "sex")
    assert (run.code, "--table" in run.err) == (2, True)
