"""What a study gives besides its test: outliers, corrected shapes, placed specimens, second blocks and values."""

import re
from pathlib import Path

import numpy as np
import pytest

from dld_cli import DldError, DldWarning, Shape, read_shape, stats, write_shape
from dld_cli.io.shapes import read_shapes

pytestmark = pytest.mark.filterwarnings("ignore:left out")


def test_with_no_question_there_is_a_shape_space(dld, study_files):
    found = dld("stats", "fits", "--json", "-o", "out").records[0]
    assert (found["by"], found["p"], found["anova"], found["outliers"]) == (None, None, [], [])
    assert (
        found["explained"]
        == dld("stats", "fits", "--table", "table.csv", "--by", "sex", "--json").records[0]["explained"]
    )
    assert {"scores.csv", "sizes.csv", "outliers.csv", "modes"} <= {path.name for path in Path("out").iterdir()}
    assert "the first components explain" in dld("stats", "fits").out


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_misplaced_landmark_is_named(cohort, dimension):
    shapes = cohort(30, 12)[..., :dimension]
    shapes[7, 4, 0] += 0.3 * np.linalg.norm(shapes[7] - shapes[7].mean(axis=0))
    with pytest.warns(DldWarning, match="landmark 5 of 7"):
        first = stats(shapes).outliers[0]
    assert (first.name, first.landmark, first.share > 0.7) == ("7", 5, True)


def test_an_outlier_is_shown_with_a_point_only_if_that_stands_out(dld, cohort):
    shapes = cohort(20, 600)
    shapes[3] += np.random.default_rng(1).normal(scale=0.1, size=(600, 3))
    shapes[7, 4, 0] += 4
    np.save("shapes.npy", shapes)
    line = dld("stats", "shapes.npy").out.splitlines()[-1]
    assert re.search(r"shapes_03 \([\d.]+\)", line)
    assert re.search(r"shapes_07 \([\d.]+, \d+% at point 5\)", line)


def test_corrected_shapes_have_no_effect_left_and_the_other_files_stay(dld, study_files):
    asked = "stats", "fits", "--table", "table.csv", "--by", "site", "--json"
    plain, found = dld(*asked, "-o", "plain").records[0], dld(*asked, "--given", "sex", "-o", "out").records[0]
    assert Path("out/variance.csv").read_bytes() == Path("plain/variance.csv").read_bytes()
    shapes = np.array([shape.points for shape in read_shapes("out/corrected.csv")])
    is_male = np.array([int(shape.name[1:]) % 2 for shape in read_shapes("out/corrected.csv")], bool)
    assert shapes[is_male].mean(axis=0) == pytest.approx(shapes[~is_male].mean(axis=0), abs=1e-8)
    variances = np.linalg.svd((shapes - shapes.mean(axis=0)).reshape(12, -1), compute_uv=False)[:10] ** 2
    assert found["explained"] == pytest.approx(variances / variances.sum(), abs=1e-6)
    assert (found["corrected_for"], plain["corrected_for"]) == (["sex"], [])
    ends = [read_shape(f"out/modes/corrected_pc1_{end}.ply").points for end in ("minus", "plus")]
    size = np.linalg.norm(read_shape("out/mean.ply").points)
    assert np.linalg.norm(ends[1] - ends[0]) / size == pytest.approx(4 * (variances[0] / 11) ** 0.5, rel=1e-3)


@pytest.fixture
def two_kinds(cohort):
    shapes = cohort(64, 10)
    shapes[1::2, 0] += 0.5
    return shapes, ["ab"[row % 2] for row in range(64)]


def test_specimens_with_no_group_are_placed_and_classified(two_kinds, random_rotation):
    shapes, groups = two_kinds
    alien = shapes[0] + np.random.default_rng(1).normal(scale=0.25, size=shapes[0].shape)
    copy = 3 * shapes[1] @ random_rotation(3) + 5
    study = stats([*shapes, copy, alien], {"kind": groups[:40] + [None] * 26}, by="kind")
    assert study.anova == stats(shapes[:40], {"kind": groups[:40]}, by="kind").anova
    assert study.placed.scores[-2] == pytest.approx(study.scores[1], abs=1e-7)
    *ordinary, _, odd = study.record()["predicted"]
    assert [one["group"] for one in ordinary] == groups[40:]
    assert min(one["probability"] for one in ordinary) > 0.9
    assert 0.25 < np.mean([one["typicality"] for one in ordinary]) < 0.75
    assert odd["typicality"] == 1 / 41


def test_an_unknown_is_judged_at_its_own_age_side_and_with_its_gaps(two_kinds):
    (shapes, groups), age = two_kinds, np.linspace(0, 3, 64)
    shapes[:, 0] += 0.5 * age[:, None]
    shapes[62, 5], shapes[63] = np.nan, shapes[63] * [-1, 1, 1]
    table = {"kind": groups[:62] + [None] * 2, "age": age}
    study = stats(shapes, table, by="kind", given=["age"], mirror=True, missing="estimate", permutations=9)
    assert [one.group for one in study.placed.predictions] == ["a", "b"]
    assert np.linalg.norm(study.placed.corrected[0] - study.corrected.scores[:62:2].mean(axis=0)) < 0.1
    with pytest.warns(DldWarning, match="could not place 62 .*63 .is of the other side"):
        assert stats(shapes, table, by="kind", permutations=9).placed is None


def test_a_shape_with_no_row_is_classified(dld, study_files):
    Path("table.csv").write_text("".join(",".join(row) + "\n" for row in study_files[1][:-1]))
    found = dld("stats", "fits", "--table", "table.csv", "--by", "sex", "--json", "-o", "out").records[0]
    assert (found["left_out"], found["predicted"][0]["name"], found["predicted"][0]["group"]) == (["s11"], "s11", "M")
    assert "s11,M," in Path("out/predicted.csv").read_text()


def test_two_blocks_by_the_singular_values(cohort):
    rng = np.random.default_rng(2)
    shapes, block = cohort(30), rng.normal(size=(30, 3))
    shapes[:, 0, 0] += 0.2 * block[:, 1]
    study = stats(shapes, dict(zip("abc", block.T, strict=True)), with_=list("abc"))
    flat = study.deviations.reshape(30, -1)
    left, _, right = np.linalg.svd(flat.T @ (block - block.mean(axis=0)))
    found = study.record()
    assert found["pls_r"] == pytest.approx(np.corrcoef(flat @ left[:, 0], block @ right[0])[0, 1])
    assert (found["pls_p"], found["pls_loadings"]["b"] > 0.9) == (0.001, True)
    assert abs(study.along(study.covariation.axis[None]).ravel() @ left[:, 0]) == pytest.approx(1)


def test_other_shapes_pair_by_name_and_a_common_cause_is_taken_out(dld, study_files, cohort):
    others = cohort(12, 6, seed=5)
    others[1::2, 2] += 0.6
    Path("jaws").mkdir()
    for index, points in enumerate(others):
        write_shape(f"jaws/S{index}.csv", points)
    asked = "stats", "fits", "--table", "table.csv", "--with", "jaws", "--json"
    found, within = dld(*asked).records[0], dld(*asked, "--given", "sex").records[0]
    assert found["pls_r"] == pytest.approx(stats(study_files[0], with_=others).covariation.r, rel=1e-5)
    assert found["pls_p"] < 0.01 < within["pls_p"]
    assert "site is not a column of numbers" in dld("stats", "fits", "--table", "table.csv", "--with", "age,site").err


def test_values_are_tested_in_place_of_the_shape(dld, study_files):
    from scipy.stats import f_oneway

    thickness = np.random.default_rng(0).normal(2, 0.1, (12, 8))
    thickness[1::2, 3] += 1
    thickness[4, 6] = np.nan
    for index, row in enumerate(thickness):
        write_shape(f"fits/s{index}.ply", Shape(study_files[0][0], point_data={"thickness": row}))
    asked = "stats", "fits", "--table", "table.csv", "--by", "sex", "--values"
    done = dld(*asked, "thickness", "-o", "out", "--json")
    assert (done.records[0]["map"], done.records[0]["accuracy"]) == ("values", 1)
    assert "1 of 8 points are not tested, as thickness is missing there in s4" in done.err
    mapped = read_shape("out/map.vtp").point_data
    assert (mapped["p"].argmin(), mapped["p"][6]) == (3, 1)
    assert mapped["f"][3] == pytest.approx(f_oneway(thickness[::2, 3], thickness[1::2, 3]).statistic, rel=1e-4)
    assert mapped["difference"][3] == pytest.approx(thickness[1::2, 3].mean() - thickness[::2, 3].mean(), rel=1e-4)
    assert read_shape("out/means/M.ply").point_data["thickness"][3] == pytest.approx(thickness[1::2, 3].mean())
    assert "has no array depth" in dld(*asked, "depth").err


def test_options_without_a_meaning_are_refused(dld, study_files, cohort):
    assert dld("stats", "fits", "--slide", "procrustes").code == 2
    assert dld("stats", "fits", "--values", "thickness", "--map", "normal").code == 2
    with pytest.raises(DldError, match="age is named twice in --given and --with"):
        stats(cohort(8), {"age": range(8)}, given=["age"], with_=["age"])
