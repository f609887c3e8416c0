"""What `stats` makes of a build's cautions and verdicts, and of two scans of one individual."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import fisher_exact, mannwhitneyu

from dld_cli import build, read_shape, stats
from dld_cli.core.model.twins import warn_of_twins
from dld_cli.core.stats.verdicts import association

STUDY = ("stats", "fits", "--table", "table.csv", "--permutations", 9, "--json")
MEN = [1, 3, 5, 7, 9, 11]


def summarise(doubtful=(), unused=(), cautions=None):
    """With no `cautions`, the summary lacks that column, as those of earlier versions do."""
    rows = [["name", "verdict", "used", "cautions"]]
    for number in range(12):
        verdict = "doubtful" if number in (*doubtful, *unused) else "good"
        rows.append([f"s{number}", verdict, str(number not in unused), f'"{cautions}"'])
    Path("fits/summary.csv").write_text("".join(",".join(row[: 3 if cautions is None else 4]) + "\n" for row in rows))


def warned(work, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        work(*arguments, **options)
    return [str(one.message) for one in caught]


def test_each_caution_of_the_build_is_repeated_once_everywhere(dld, study_files):
    cautions = ["Shape alone does not settle the pose. Give --sides, or more.", "Another one."]
    summarise(cautions=" | ".join(cautions))
    run = dld(*STUDY, "--by", "sex", "--report", "page.html")
    in_python = warned(stats, "fits", by="size", permutations=9)
    for text in (run.err, str(run.records[0]["warnings"]), str(in_python)):
        assert [text.count(caution) for caution in cautions] == [1, 1]
    assert all(caution in Path("page.html").read_text(encoding="utf-8") for caution in cautions)


@pytest.mark.parametrize("cautions", [None, "", "NA"])
def test_no_cautions_and_scattered_doubts_give_no_warning(dld, study_files, cautions):
    summarise(doubtful=[0, 1, 2, 7], cautions=cautions)
    assert [dld(*STUDY, "--by", column).err for column in ("sex", "age", "size")] == [""] * 3


@pytest.mark.parametrize(
    ("marks", "by", "message"),
    [
        ({"doubtful": MEN[:5]}, "sex", "are doubtful follow sex: 5 of 6 in M, 0 of 6 in F"),
        ({"doubtful": MEN[:3], "unused": MEN[3:]}, "sex", "are doubtful or left out follow sex: 6 of 6 in M"),
        ({"unused": [0, 1, 2, 3]}, "site", "are left out follow site: 4 of 4 in a, 0 of 4 in b"),
        ({"unused": [5, 10, 3, 8]}, "age", "are left out follow age: its median is 1010 for those 4, and 1004 for"),
    ],
)
def test_doubtful_or_left_out_fits_that_follow_the_question_are_named(dld, study_files, marks, by, message):
    summarise(**marks)
    (found,) = [one for one in dld(*STUDY, "--by", by).records[0]["warnings"] if " follow " in one]
    assert message in found
    header, *rows = study_files[1]
    cells = (float(row[2]) if by == "age" else row[header.index(by)] for row in rows)
    files = [f"fits/{row[0]}.ply" for row in rows]
    assert found in warned(stats, files, {by: cells}, by=by, permutations=9)


def test_an_unreadable_cell_of_a_left_out_fit_does_not_stop_the_study(dld, study_files):
    summarise(unused=[0])
    Path("table.csv").write_text(Path("table.csv").read_text().replace("1000.25", "old"))
    assert dld(*STUDY, "--by", "age").records[0]["specimens"] == 11


def test_the_association_is_fishers_for_groups_and_wilcoxons_for_numbers():
    flags, owners = np.isin(np.arange(20), [0, 1, 2, 4, 6, 7, 13, 18])[:, None], np.arange(20)
    groups, numbers = np.repeat(["a", "b"], 10), np.exp(np.arange(20.0))
    assert association(flags, groups, owners)[0] == pytest.approx(fisher_exact([[6, 4], [2, 8]]).pvalue, abs=0.035)
    expected = mannwhitneyu(numbers[flags[:, 0]], numbers[~flags[:, 0]], method="exact").pvalue
    assert association(flags, numbers, owners)[0] == pytest.approx(expected, abs=0.02)
    thrice = (np.repeat(values, 3, axis=0) for values in (flags, groups, owners))
    assert association(*thrice) == association(flags, groups, owners)


def test_one_individual_twice_is_named_unless_subjects_are(cohort):
    shapes, table = cohort(80), {"sex": list("FM" * 40), "who": [*range(79), 3]}
    shapes[79] = shapes[3] + np.random.default_rng(1).normal(scale=0.015, size=shapes[3].shape)
    (message,) = warned(stats, shapes, table, by="sex", permutations=9)
    assert message.startswith("3 and 79 are far more alike") and "--subject" in message
    assert warned(stats, shapes, table, by="sex", subject="who", permutations=9) == []


@pytest.mark.parametrize("ways", [1, 2, 10])
def test_near_pairs_that_chance_gives_are_not_named(ways):
    sets = np.random.default_rng(0).normal(size=(200, 30, ways))
    assert np.mean([bool(warned(warn_of_twins, scores, range(30), "")) for scores in sets]) < 0.05


def test_build_names_one_hand_that_it_got_twice(samples):
    hands = [read_shape(file).points for file in sorted((samples / "hands/train").iterdir())[:19]]
    again = 3 * (0.98 * hands[4] + 0.02 * hands[0])[:, ::-1]  # a little changed, larger, and mirrored
    (message,) = warned(build, [*hands, again], mirror=True, points=100)
    assert sorted(message.split(" are far more alike")[0].split(" and ")) == ["scan 19", "scan 4"]
