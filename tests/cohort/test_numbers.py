"""Against plain least squares, closed forms and invariances."""

from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import cdist
from scipy.stats import f_oneway

from dld_cli import DldError, DldWarning, stats
from dld_cli.core.cohort import permutation
from dld_cli.core.cohort.anova import anova, pairwise
from dld_cli.core.cohort.classification import predict
from dld_cli.core.cohort.design import Design
from dld_cli.core.cohort.point_map import point_map
from dld_cli.core.cohort.shape_space import unit_stack
from dld_cli.core.cohort.variables import Variable


def plain_tangents(shapes):
    units = [(shape - shape.mean(axis=0)) / np.linalg.norm(shape - shape.mean(axis=0)) for shape in shapes]
    mean = units[0]
    for _ in range(30):
        units = [unit @ orthogonal_procrustes(unit, mean)[0] for unit in units]
        mean = np.mean(units, axis=0) / np.linalg.norm(np.mean(units, axis=0))
    return np.array([unit - np.sum(unit * mean) * mean for unit in units]).reshape(len(shapes), -1)


def residuals(values, *columns):
    design = np.column_stack([np.ones(len(values)), *columns])
    return values - design @ np.linalg.lstsq(design, values)[0]


def mixed_design(count=20, groups=4, permutations=60):
    rng = np.random.default_rng(1)
    labels = rng.permutation(count) % groups
    age = labels + rng.normal(size=count)
    terms = [Variable("age", age), Variable("kind", labels, tuple("abcdef"[:groups]))]
    values = rng.normal(size=(count, 2, 70)) + age[:, None, None] * rng.normal(size=(2, 70))
    values[labels == 0, :, :3] += 2
    return Design.of(terms, permutations, rng), age, np.eye(groups)[labels], values - values.mean(axis=0)


@pytest.mark.parametrize("points", [5, 30], ids=["more specimens", "more coordinates"])
def test_the_table_scores_and_modes_match_plain_least_squares(cohort, points):
    shapes, age, labels = cohort(21, points), np.arange(21.0) ** 2, np.arange(21) % 3
    study = stats(shapes, {"age": age, "kind": labels}, by="kind", given=["age"], groups=["kind"], permutations=9)
    flat = plain_tangents(shapes)
    total, after_age, rest = (np.sum(residuals(flat, *[age, np.eye(3)[labels]][:used]) ** 2) for used in range(3))
    assert [term.df for term in study.anova] == [1, 2, 17, 20]
    expected = [total - after_age, after_age - rest, rest, total]
    assert [term.sum_of_squares for term in study.anova] == pytest.approx(expected)
    assert (study.r_squared, study.f) == pytest.approx([expected[1] / total, expected[1] / 2 / (rest / 17)])
    np.testing.assert_allclose(study.distances, cdist(flat, flat), atol=1e-8)
    deviations = np.linalg.svd(flat, compute_uv=False)[:3] / np.sqrt(20)
    np.testing.assert_allclose(np.linalg.norm(study.modes(3), axis=(1, 2)), deviations)
    assert study.scores.shape[1] == min(20, 3 * points - 7)


@pytest.mark.parametrize("much_work", [np.inf, 0], ids=["products", "group sums"])
def test_every_p_matches_refitting_each_permutation(monkeypatch, much_work):
    monkeypatch.setattr(permutation, "MUCH_WORK", much_work)
    design, age, indicators, values = mixed_design()
    flat, overall, at_points, gaps = values.reshape(20, -1), [], [], []
    reduced, full = residuals(flat, age), np.column_stack([indicators, age])
    for order in design.orders:
        pseudo = flat - reduced + reduced[np.argsort(order)]
        before, after = (
            (residuals(pseudo, *columns) ** 2).reshape(values.shape).sum(axis=(0, 1)) for columns in ([age], [full])
        )
        overall.append((before.sum() - after.sum()) / after.sum() * 15 / 3)
        at_points.append((before - after) / after * 15 / 3)
        gaps.append([np.linalg.norm(a - b) for a, b in combinations(np.linalg.lstsq(full, pseudo)[0][:4], 2)])
    overall, at_points, gaps = map(np.array, (overall, at_points, gaps))

    term = anova(design, flat)[1]
    assert (term.f, term.p) == pytest.approx((overall[0], np.mean(overall >= overall[0])))
    found = point_map(design, values, lambda share: None)
    np.testing.assert_allclose(found.f, at_points[0])
    np.testing.assert_allclose(found.p, (at_points.max(axis=1)[:, None] >= at_points[0]).mean(axis=0))
    pairs = pairwise(design, flat)
    assert [pair.distance for pair in pairs] == pytest.approx(gaps[0])
    assert [pair.p for pair in pairs] == pytest.approx((gaps >= gaps[0]).mean(axis=0))
    standard = gaps / [np.linalg.norm(a - b) for a, b in combinations(np.linalg.pinv(full)[:4], 2)]
    assert [pair.p_adjusted for pair in pairs] == pytest.approx((standard.max(axis=1)[:, None] >= standard[0]).mean(0))


def test_one_normal_variable_gives_the_p_of_the_f_distribution():
    rng = np.random.default_rng(0)
    labels = np.arange(90) % 3
    values = rng.normal(size=90) + 0.2 * labels
    term = anova(Design.of([Variable("kind", labels, tuple("abc"))], 9999, rng), (values - values.mean())[:, None])[0]
    expected = f_oneway(*(values[labels == label] for label in range(3)))
    assert term.f == pytest.approx(expected.statistic)
    assert term.p == pytest.approx(expected.pvalue, abs=0.03)


def test_orders_that_only_rename_the_groups_count_as_ties(cohort):
    shapes = cohort(6)
    shapes[:3, 0] += 0.4
    study = stats(shapes, {"kind": list("aaabbb")}, by="kind", permutations=4999)
    assert (study.p, study.map.p[0]) == pytest.approx((2 / 20, 2 / 20), abs=0.02)


def test_pose_size_and_units_of_a_number_change_nothing(cohort, random_rotation):
    shapes, age = cohort(12), np.arange(12.0)
    moved = [(shape @ random_rotation(3, index) + 5e3) * 10.0 ** (index % 5) for index, shape in enumerate(shapes)]
    first, second = stats(shapes, {"age": age}, by="age"), stats(moved, {"age": 1e9 + age * 3e3}, by="age")
    assert (second.f, second.p) == pytest.approx((first.f, first.p))
    np.testing.assert_allclose(second.map.f, first.map.f, rtol=1e-6)


def test_allometry_recovers_the_change_that_goes_with_size(cohort):
    shapes, growth = cohort(30, 40, noise=0.002), np.linspace(-1, 1, 30)
    shapes[:, 7, 0] += 0.2 * growth
    shapes *= np.exp(growth)[:, None, None]
    study = stats(shapes, by="log_size")
    assert study.sizes == pytest.approx([np.linalg.norm(shape - shape.mean(axis=0)) for shape in shapes])
    assert (study.p, study.accuracy, study.map.f.argmax()) == (0.001, None, 7)
    assert np.corrcoef(study.regression_scores(), growth)[0, 1] > 0.99
    length = 4 * 0.2 * growth.std(ddof=1) * np.exp(growth).mean()
    assert study.point_values()["distance"][7] == pytest.approx(length, rel=0.15)
    assert stats(shapes, {"size": np.arange(30) % 2}, by="size").r_squared < 0.1


def test_a_bump_is_found_where_it_is_and_points_outward(samples):
    with np.load(samples / "bones/train.npz") as stack:
        mean, faces = stack["shapes"].mean(axis=0), stack["faces"]
    tip = np.linalg.norm(mean - mean.mean(axis=0), axis=1).argmax()
    outward = (mean[tip] - mean.mean(axis=0)) / np.linalg.norm(mean[tip] - mean.mean(axis=0))
    bump = np.argsort(np.linalg.norm(mean - mean[tip], axis=1))[:8]
    shapes = mean + np.random.default_rng(0).normal(scale=0.3, size=(20, *mean.shape))
    shapes[10:, bump] += 2 * outward
    for winding in (faces, faces[:, ::-1]):
        values = stats(shapes, {"kind": [0] * 10 + [1] * 10}, by="kind", faces=winding).point_values()
        assert set(np.flatnonzero(values["p"] <= 0.002)) == set(bump)
        assert values["outward"][tip] == pytest.approx(2, abs=0.5)


def test_random_labels_are_classified_at_chance_though_any_could_be_learnt(cohort):
    rng = np.random.default_rng(0)
    draws = ((cohort(20, 30, seed=seed), {"kind": rng.permutation(20) < 7}) for seed in range(25))
    studies = [stats(*draw, by="kind", permutations=1) for draw in draws]
    assert np.mean([study.accuracy - study.chance for study in studies]) == pytest.approx(0, abs=0.09)


def test_held_out_shapes_and_covariates_teach_the_classifier_nothing(cohort):
    rng = np.random.default_rng(0)
    stack, given, known = unit_stack(cohort(60, 30))[0], rng.normal(size=(60, 1)), np.arange(60) < 20
    before = predict(stack, given, known, np.arange(20) % 2)
    stack[40:], given[40:] = unit_stack(cohort(20, 30, seed=1))[0], 50
    assert set(before[20:40]) == {0, 1}
    assert predict(stack, given, known, np.arange(20) % 2)[:40].tolist() == before[:40].tolist()


def test_a_difference_that_a_covariate_makes_is_not_credited_to_the_groups(cohort):
    shapes, kind = cohort(60, noise=0.02), np.arange(60) % 2
    age = kind + np.random.default_rng(1).normal(scale=0.25, size=60)
    shapes[:, 0, 0] += 0.3 * age
    alone, held = (stats(shapes, {"kind": kind, "age": age}, by="kind", given=given) for given in ([], ["age"]))
    assert alone.accuracy > 0.85 > 0.75 > held.accuracy
    assert held.r_squared < alone.r_squared / 10
    assert held.point_values()["distance"][0] < alone.point_values()["distance"][0] / 4


def test_nested_groups_are_compared_only_within_what_is_given(cohort):
    table = {"family": list("xxxxxxyyyyyy"), "genus": list("aaabbbcccddd")}
    with pytest.warns(DldWarning, match="genus is partly explained by family, which leaves 2 of its 3"):
        study = stats(cohort(12), table, by="genus", given=["family"], permutations=9)
    assert [pair.first + pair.second for pair in study.pairs] == ["ab", "cd"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"by": list("aaaaaa")}, "by is a for every specimen"),
        ({"by": [3.5] * 6}, "by is 3.5 for every specimen"),
        ({"by": list("abcdef")}, "every specimen in a group of one"),
        ({"by": list("ababa")}, "5 cells for 6 shapes"),
        ({"by": [None] * 6}, "by is empty for every specimen"),
        ({"by": [1, 2, 3, 4, 5, np.inf]}, "infinite for 5"),
        ({"other": list("ababab")}, "no column by. Choose from other"),
        ({"cm": np.arange(6), "by": np.arange(6) / 2.54}, "by is already explained by cm"),
        ({"a": list("aabbcc"), "b": list("abbcca"), "by": np.arange(6) ** 3}, "6 specimens are too few"),
    ],
)
def test_a_question_without_an_answer_is_refused(cohort, table, message):
    with pytest.raises(DldError, match=message):
        stats(cohort(6), table, by="by", given=list(table)[:-1])


def test_identical_shapes_are_refused(cohort):
    with pytest.raises(DldError, match="identical once aligned"):
        stats(cohort(6, noise=0), {"by": list("ababab")}, by="by")


def test_groups_with_no_spread_are_told_apart(cohort):
    with pytest.warns(DldWarning, match="is the same shape as"):
        study = stats(np.repeat(cohort(2), 6, axis=0), {"by": list("aaaaaabbbbbb")}, by="by")
    assert (study.r_squared, study.accuracy) == pytest.approx((1, 1))
    assert np.isfinite([study.f, *study.map.f]).all()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--by", "species"], [0.029258, 0.14856, 6.630]),
        (["--by", "site", "--given", "species"], [0.064375, 0.32688, 23.056]),
    ],
)
def test_the_salamanders_give_the_reference_table(dld, shared, options, expected):
    folder = shared / "data/plethodon"
    (record,) = dld("stats", folder / "heads.tps", "--table", folder / "specimens.csv", *options, "--json").records
    assert [record[key] for key in ("sum_of_squares", "r_squared", "f")] == pytest.approx(expected, rel=1e-4)
    assert record["anova"][-1]["sum_of_squares"] == pytest.approx(0.196940, rel=1e-5)


def test_the_molars_landmarks_lie_nearest_their_own_genus(dld, shared):
    folder = shared / "data/raw/molars"
    options = ["--table", folder / "specimens.csv", "--by", "genus", "--permutations", 9, "--json"]
    (record,) = dld("stats", folder / "landmarks", *options, "--mirror").records
    assert (record["specimens"], record["nearest_in_group"], len(record["left_out"])) == (101, 95, 15)
