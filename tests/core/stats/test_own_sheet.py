"""`--by size` on shapes that come in one text file, with no `--table`."""

from pathlib import Path

import pytest

from dld_cli import stats


@pytest.mark.parametrize(
    ("titles", "odd", "cause"),
    [("size,age", "13 mm", "not a plain number"), ("Size (mm),size (cm)", "13", "2 columns that could be size")],
)
def test_the_centroid_size_does_not_stand_in_for_a_sheets_faulty_column(dld, cohort, titles, odd, cause):
    lines = [f"name,{titles}," + ",".join(f"{axis}{point + 1}" for point in range(8) for axis in "xyz")]
    for row, shape in enumerate(cohort(10)):
        lines.append(f"s{row},{odd if row == 3 else 10 + row},{row}," + ",".join(map(str, shape.ravel())))
    Path("sheet.csv").write_text("\n".join(lines))
    run = dld("stats", "sheet.csv", "--by", "size")
    assert (run.code, cause in run.err) == (1, True)


@pytest.mark.parametrize("layout", ["long", "morphologika"])
def test_a_file_with_no_such_column_has_centroid_sizes(dld, cohort, layout):
    shapes = cohort(10)
    if layout == "long":
        lines = ["specimen,x,y,z", *(f"s{row},{x},{y},{z}" for row in range(10) for x, y, z in shapes[row])]
    else:
        lines = ["[individuals]", "10", "[landmarks]", "8", "[dimensions]", "3", "[labels]", "sex size"]
        lines += ["[labelvalues]", *["m 1"] * 10, "[rawpoints]", *(f"{x} {y} {z}" for x, y, z in shapes.reshape(-1, 3))]
    Path("shapes.txt").write_text("\n".join(lines))
    (record,) = dld("stats", "shapes.txt", "--by", "size", "--json").records
    assert record["f"] == pytest.approx(stats(shapes, by="size").f)
