"""Subjects, interactions and unequal spread, and the warnings and errors about a study's design."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ttest_rel
from trimesh.creation import icosphere

from dld_cli import DldError, DldWarning, read_shape, stats, write_shape
from dld_cli.io.text.dates import dates_in
from experiments.designs import DESIGNS, EFFECT, Population, both_sides, groups


def table_of(record):
    return {row["term"]: (row["df"], row["sum_of_squares"], row["f"]) for row in record["anova"]}


def test_the_salamanders_interaction_gives_the_reference_table(dld, shared):
    folder = shared / "data/plethodon"
    options = "--table", folder / "specimens.csv", "--by", "species*site", "--json"
    (record,) = dld("stats", folder / "heads.tps", *options).records
    sums = [row["sum_of_squares"] for row in record["anova"][:4]]
    assert sums == pytest.approx([0.029258, 0.064375, 0.030885, 0.072422], abs=1e-6)
    assert (record["by"], record["f"]) == ("species:site", pytest.approx(15.353, abs=1e-3))


@pytest.mark.parametrize("as_table_too", [False, True])
def test_the_mosquitoes_asymmetry_gives_the_reference_table(dld, shared, as_table_too):
    sheet = shared / "data/mosquitoes/wings.csv"
    table = ["--table", sheet] if as_table_too else []
    (record,) = dld("stats", sheet, *table, "--by", "side", "--subject", "individual", "--json").records
    assert list(table_of(record)) == ["individual", "side", "individual:side", "Residuals", "Total"]
    sums = [row["sum_of_squares"] for row in record["anova"][:4]]
    assert sums == pytest.approx([0.104888, 0.003221, 0.038990, 0.083259], abs=1e-6)
    assert record["f"] == pytest.approx(0.7435, abs=1e-4)


@pytest.mark.filterwarnings("ignore::dld_cli.DldWarning")
@pytest.mark.parametrize("design", ["8 and 32, the 8 twice as spread", "Both sides of 20 people, a coin toss a person"])
def test_no_effect_is_seldom_found_and_a_true_one_mostly(design):
    """Plain permutations of F find one in two of five such studies."""
    rng = np.random.default_rng(0)

    def rates(effect, count):
        trials = (DESIGNS[design](Population(rng, effect)) for _ in range(count))
        studies = [stats(one.shapes, one.table, **one.question, permutations=99) for one in trials]
        return np.mean([(study.p <= 0.05, study.map.p.min() <= 0.05) for study in studies], axis=0)

    assert (rates(0, 80) < 0.17).all()
    assert (rates(2 * EFFECT, 10) >= 0.8).all()


def test_a_persons_other_side_does_not_give_its_group_away():
    trials = [both_sides(Population(np.random.default_rng(seed), 0)) for seed in range(8)]
    studies = [stats(one.shapes, one.table, **one.question, permutations=1) for one in trials]
    assert np.mean([study.accuracy - study.chance for study in studies]) < 0.12
    with pytest.warns(DldWarning, match="near pairs.*--subject"):
        stats(trials[0].shapes, trials[0].table, by="coin", permutations=1)


def test_a_group_that_varies_more_is_reported_as_such():
    trial = groups([30, 60], [2, 1])(Population(np.random.default_rng(0), 0))
    record = stats(trial.shapes, trial.table, **trial.question).record()
    assert (record["spread"]["0"] / record["spread"]["1"], record["spread_p"]) == (pytest.approx(4, rel=0.35), 0.001)


@pytest.mark.filterwarnings("ignore:.*same shape")
def test_two_rows_a_subject_give_the_paired_test(cohort):
    shapes = np.repeat(cohort(30, 30, noise=0.01), 2, axis=0)
    moves = np.random.default_rng(3).normal(0.001, 0.003, 30)
    shapes[1::2, 0, 0] += moves
    study = stats(shapes, {"who": np.arange(60) // 2, "visit": np.arange(60) % 2}, by="visit", subject="who")
    paired = ttest_rel(moves, 0 * moves)
    assert [term.term for term in study.anova] == ["who", "visit", "who:visit", "Total"]
    assert (study.f, study.p) == (pytest.approx(paired.statistic**2, rel=0.02), pytest.approx(paired.pvalue, abs=0.05))


def test_between_subjects_it_is_the_test_of_their_means_however_many_rows(cohort):
    people, kind, rows = cohort(12, noise=0.01), np.arange(12) % 2, np.repeat(np.arange(12), np.arange(12) % 3 + 1)
    with pytest.warns(DldWarning, match="same shape"):
        repeated = stats(people[rows], {"who": rows, "kind": kind[rows]}, by="kind", subject="who")
    once = stats(people, {"kind": kind}, by="kind")
    assert repeated.p == pytest.approx(once.p, abs=0.005)
    assert sum(term.sum_of_squares for term in repeated.anova[:-1]) == pytest.approx(repeated.anova[-1].sum_of_squares)


def test_slopes_that_differ_are_found_and_measured(cohort):
    shapes, age, kind = cohort(40, 30, noise=0.002), np.linspace(-1, 1, 40), np.arange(40) % 2
    shapes[:, 3, 0] += 0.1 * age
    assert stats(shapes, {"kind": kind, "age": age}, by="kind*age").r_squared < 0.01
    shapes[:, 7, 1] += 0.1 * age * kind
    study = stats(shapes, {"kind": kind, "age": age}, by="kind*age")
    assert (study.p, study.map.f.argmax(), study.accuracy) == (0.001, 7, None)
    assert study.point_values()["distance"][7] == pytest.approx(0.1 * 4 * age.std(ddof=1), rel=0.15)
    assert list(study.contrasted()) == ["0, low", "0, high", "1, low", "1, high"]


def test_the_map_of_two_crossed_columns_is_their_difference_of_differences(cohort):
    shapes, (a, b) = cohort(32, 30, noise=0.002), np.divmod(np.arange(32) % 4, 2)
    shapes[:, 3, 0] += 0.1 * a + 0.1 * b
    shapes[:, 7, 0] += 0.1 * a * b
    distances = stats(shapes, {"a": a, "b": b}, by="a*b").point_values()["distance"]
    assert (distances[7], distances[3]) == pytest.approx((0.1, 0), abs=0.015)


@pytest.mark.parametrize("absent", [None, 2], ids=["two by three", "one cell absent"])
@pytest.mark.filterwarnings("ignore:no specimen has")
def test_with_more_groups_it_is_the_largest_such_difference(absent):
    ball = icosphere(2)
    a, b = np.divmod([cell for cell in range(6) if cell != absent] * 3, 3)
    shapes = ball.vertices + np.random.default_rng(0).normal(0, 1e-4, (len(a), *ball.vertices.shape))
    shapes[(a == 1) & (b == 1), 7] *= 1.1
    study = stats(shapes, {"a": a, "b": b}, by="a*b", groups=["b"], faces=ball.faces, permutations=1)
    values = study.point_values()
    assert values["distance"][7] == pytest.approx(0.1, rel=0.03)
    assert "outward" not in values if absent is None else values["outward"][7] == pytest.approx(0.1, rel=0.03)


def test_a_column_is_not_mistaken_for_another_nor_a_gap_for_a_group(cohort):
    table = {"age": np.ma.masked_equal(np.arange(12) ** 2, 0), "age_group": np.arange(12) % 3}
    with pytest.warns(DldWarning, match="left out 1 with an empty cell for age"):
        study = stats(cohort(12), table, by="age_group", given="age", groups="age_group", permutations=1)
    assert [variable.groups for variable in study.variables] == [(), ("0", "1", "2")]


def test_points_that_only_slide_are_not_on_a_surfaces_map():
    ball, rng = icosphere(2), np.random.default_rng(0)
    points = np.repeat(ball.vertices[None], 24, axis=0)
    angles = 0.08 * (np.arange(24) % 2)[:, None] * points[..., 2] * (np.abs(points[..., 2]) < 0.9)
    turned = (points[..., 0] + 1j * points[..., 1]) * np.exp(1j * angles)
    shapes = np.stack([turned.real, turned.imag, points[..., 2]], axis=2) + rng.normal(0, 0.004, points.shape)
    top = ball.vertices[:, 2].argmax()
    shapes[1::2, top, 2] -= 0.04
    found = {
        tested: stats(shapes, {"kind": np.arange(24) % 2}, by="kind", faces=ball.faces, map=tested).point_values()
        for tested in (None, "xyz")
    }
    assert np.flatnonzero(found[None]["p"] <= 0.002).tolist() == [top] and found[None]["outward"][top] < -0.03
    assert found["xyz"]["significant"].sum() > 50


PEOPLE = {"who": np.arange(12) // 2, "side": np.arange(12) % 2}


@pytest.mark.parametrize(
    ("table", "question", "message"),
    [
        (PEOPLE, {"by": "who", "subject": "who"}, "who cannot name the individuals and also be tested"),
        ({**PEOPLE, "drug": list("aabbccddeeff")}, {"by": "drug", "subject": "who"}, "who has 6 individuals, too few"),
        ({**PEOPLE, "who": [1] * 12}, {"by": "side", "subject": "who"}, "who is 1 for every specimen"),
        ({**PEOPLE, "who": [0, *range(11)]}, {"by": "side", "subject": "who"}, "only 1 of who has several rows"),
        ({"a": list("xxxxyyyyyyyy"), "b": list("uuuuuuuuvvvv")}, {"by": "a*b"}, "no specimen has a x with b v"),
        (PEOPLE, {"by": "side*side"}, "no interaction"),
        (PEOPLE, {"by": "side", "given": ["side*who"]}, "side is part of --given"),
        ({"Residuals": PEOPLE["side"]}, {"by": "Residuals"}, "Residuals is the name of a row"),
        (PEOPLE, {"by": "side", "map": "normal"}, "not surfaces"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*taken as a number")
def test_a_design_that_cannot_be_tested_says_why(cohort, table, question, message):
    with pytest.raises(DldError, match=message):
        stats(cohort(12), table, **question)


def test_numbered_people_and_too_few_of_them_get_a_word(cohort):
    table = {"who": np.arange(24) // 2 + 1, "visit": np.arange(24) % 2}
    with pytest.warns(DldWarning, match="who is taken as a number.*--subject who"):
        stats(cohort(24), table, by="visit", given=["who"], permutations=9)
    with pytest.warns(DldWarning, match="only 4 of who.*cannot fall below 0.12"):
        stats(cohort(8), {name: cells[:8] for name, cells in table.items()}, by="visit", subject="who")
    with pytest.warns(DldWarning, match="only 2 of who have drug a.*p of drug:visit too small"):
        stats(cohort(24), {**table, "drug": list("aaaa" + 20 * "b")}, by="drug*visit", subject="who", permutations=9)


@pytest.mark.parametrize(
    ("table", "question", "named"),
    [
        ({"dose": np.append(np.zeros(27), [0.3, 2.1, 2.6])}, {"by": "dose"}, "dose rests largely on 29, 28"),
        ({"a": np.arange(32) >= 12, "b": np.arange(32) % 22 < 10}, {"by": "a*b"}, "a:b rests largely on 10, 11"),
        ({"ill": np.arange(40) < 4, "who": np.arange(40) // 2}, {"by": "ill", "subject": "who"}, "on who 0, who 1"),
    ],
)
def test_the_few_specimens_that_a_test_rests_on_are_named(cohort, table, question, named):
    with pytest.warns(DldWarning, match=rf"{named}\. So few"):
        stats(cohort(len(next(iter(table.values())))), table, **question, permutations=1)


@pytest.mark.filterwarnings("error:.*rests largely on")
@pytest.mark.parametrize("cells", [list("aaabbbb"), list(5 * "a" + 30 * "b"), np.linspace(1, 2, 8), np.arange(30) ** 3])
def test_no_specimen_is_named_in_an_ordinary_design(cohort, cells):
    assert stats(cohort(len(cells)), {"x": cells}, by="x", permutations=1).p


def test_a_number_that_hardly_varies_within_subjects_gets_a_word(cohort):
    table = {"who": np.arange(24) // 2, "age": 5 * (np.arange(24) // 2) + np.arange(24) % 2 / 2}
    with pytest.warns(DldWarning, match="age is tested within who, where only 0.0% of its variation"):
        stats(cohort(24), table, by="age", subject="who", permutations=9)


def test_stray_numbers_and_sizes_are_named(cohort):
    shapes, age = cohort(20), np.linspace(20, 80, 20)
    with pytest.warns(DldWarning, match=r"age is far from the others for 3 \(-999\), 4 \(-999\), and"):
        stats(shapes, {"age": np.where(np.isin(np.arange(20), (3, 4)), -999, age)}, by="age", permutations=9)
    shapes[[5, 9]] /= 1000
    for by in ("size", "log_size"):
        with pytest.warns(DldWarning, match=r"size is far from the others for 5 \(.*\), 9 \([^,]*\), and.*units"):
            stats(shapes, by=by, permutations=9)


def test_aligned_shapes_have_no_size_to_study(dld, study_files):
    assert dld("stats", "fits", "--by", "log_size", "-o", "out").code == 0
    run = dld("stats", "out/aligned.npz", "--by", "log_size")
    assert (run.code, "scaled to one size already" in run.err) == (1, True)
    assert dld("stats", "out/aligned.npz", "--table", "out/sizes.csv", "--by", "centroid_size").code == 0


@pytest.mark.parametrize(
    ("cells", "word"),
    [(("mesh,1", "cloud,1"), "source"), (("volume,1", "volume,4"), "resolution"), (("mesh,1",) * 2, "")],
)
def test_scans_that_were_made_differently_by_group_get_a_word(dld, study_files, cells, word):
    rows = "".join(f"s{index},True,{cells[index % 2]}\n" for index in range(12))
    Path("fits/summary.csv").write_text("name,used,source,resolution\n" + rows)
    by_sex, by_site = (dld("stats", "fits", "--table", "table.csv", "--by", by).err for by in ("sex", "site"))
    assert f"the scans' {word}" in by_sex if word else "the scans'" not in by_sex
    assert "the scans'" not in by_site


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_one_sheet_is_shapes_and_table(dld, cohort, layout):
    shapes, kinds = cohort(10).round(5), list("ab" * 5)
    if layout == "wide":
        lines = ["name,kind," + ",".join(f"{axis}{point + 1}" for point in range(8) for axis in "xyz")]
        lines += [f"s{row},{kinds[row]}," + ",".join(map(str, shape.ravel())) for row, shape in enumerate(shapes)]
    else:
        lines = ["specimen,kind,landmark,x,y,z"]
        lines += [
            f"s{row},{kinds[row]},{at + 1},{x},{y},{z}" for row in range(10) for at, (x, y, z) in enumerate(shapes[row])
        ]
    Path("sheet.csv").write_text("\n".join(lines))
    expected = pytest.approx(stats(shapes, {"kind": kinds}, by="kind").f)
    assert dld("stats", "sheet.csv", "--by", "kind", "--json").records[0]["f"] == expected
    assert dld("stats", "sheet.csv", "--table", "sheet.csv", "--by", "kind", "--json").records[0]["f"] == expected
    assert stats("sheet.csv", by="kind").f == expected


@pytest.mark.parametrize(
    "style", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%d-%b-%y", "%B %d, %Y", "%Y-%m-%d 00:00:00", "%Y/%m/%d"]
)
def test_dates_are_years(dld, study_files, style):
    days = [date(2001 + index, 1 + index * 5 % 12, 28 - 2 * index) for index in range(12)]
    Path("t.csv").write_text("name,day\n" + "".join(f's{row},"{day:{style}}"\n' for row, day in enumerate(days)))
    (record,) = dld("stats", "fits", "--table", "t.csv", "--by", "day", "-o", "out", "--json").records
    assert record["f"] == pytest.approx(stats(study_files[0], {"n": [d.toordinal() for d in days]}, by="n").f, rel=1e-4)
    assert record["f"] == pytest.approx(stats(study_files[0], {"day": days}, by="day").f, rel=1e-4)
    assert float(Path("out/regression.csv").read_text().splitlines()[1].split(",")[1]) == pytest.approx(
        2001.07, abs=0.01
    )


def test_dates_that_can_be_read_in_two_ways_are_refused_and_codes_are_no_dates():
    with pytest.raises(DldError, match="01/02/2020, which may be 2020-02-01 or 2020-01-02"):
        dates_in(["01/02/2020", "03/04/2021", "05/06/2022"], "day")
    with pytest.raises(DldError, match="'spring' among dates"):
        dates_in(["2020-01-02", "2021-03-04", "spring"], "day")
    assert dates_in(["1.2.3", "1.2.4", "a-b-c"], "code") is None


def test_missing_points_are_estimated_on_request(dld, study_files):
    whole = dld("stats", "fits", "--table", "table.csv", "--by", "sex", "--json").records[0]
    points = read_shape("fits/s2.ply").points
    points[5] = np.nan
    Path("fits/s2.ply").unlink()
    write_shape("fits/s2.csv", points)
    assert "--missing estimate" in dld("stats", "fits", "--table", "table.csv", "--by", "sex").err
    (record,) = dld("stats", "fits", "--table", "table.csv", "--by", "sex", "--missing", "estimate", "--json").records
    assert record["r_squared"] == pytest.approx(whole["r_squared"], abs=0.05)
