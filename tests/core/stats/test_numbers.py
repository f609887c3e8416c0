"""Against plain least squares, closed forms and invariances."""

from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import cdist
from scipy.stats import f_oneway, ttest_ind

from dld_cli import DldError, DldWarning, stats
from dld_cli.core.stats import welch
from dld_cli.core.stats.anova import anova, null_of, pairwise
from dld_cli.core.stats.classification import predict
from dld_cli.core.stats.design import Design
from dld_cli.core.stats.point_map import point_map
from dld_cli.core.stats.predictors import Predictor
from dld_cli.core.stats.resampling import Resampling, p_values
from dld_cli.core.stats.shape_space import scores_by_members, unit_stack
from dld_cli.core.stats.variables import Variable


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


def design_of(*variables, subject=None):
    return Design([Predictor((variable,)) for variable in variables], subject)


def sandwich(values, nuisance, columns, owners, contrast=None):
    """The statistic for each column of values, from the textbook's matrices: the explained squares, and their noise."""
    reduced, full = (part @ np.linalg.pinv(part) for part in (nuisance, np.column_stack([nuisance, columns])))
    hat = full - reduced if contrast is None else np.outer(contrast, contrast) / (contrast @ contrast)
    left, noise = np.eye(len(values)) - full, 0
    for owner in np.unique(owners):
        block = np.ix_(owners == owner, owners == owner)
        scales, axes = np.linalg.eigh(left[block])
        adjusted = axes * np.where(scales > 1e-9, np.abs(scales) ** -0.5, 0) @ axes.T @ (left @ values)[owners == owner]
        noise = noise + np.einsum("iw,ij,jw->w", adjusted, hat[block], adjusted)
    return np.einsum("iw,ij,jw->w", values, hat, values), noise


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


@pytest.mark.parametrize("case", ["covariate", "large", "unequal groups", "equal groups", "within subjects"])
def test_every_p_matches_refitting_each_draw(monkeypatch, case):
    monkeypatch.setattr(welch, "MUCH_WORK", 0 if case == "large" else np.inf)
    rng, count, resampling = np.random.default_rng(1), 36, Resampling(60, 0)
    labels = np.arange(count) % 3 if case == "equal groups" else rng.permutation(count) % 4 % 3
    age = labels + rng.normal(size=count)
    values = rng.normal(size=(count, 2, 70)) * (1 + labels[:, None, None])
    values[labels == 0, :, :3] += 2
    flat, indicators, owners = values.reshape(count, -1), np.eye(3)[labels], np.arange(count)
    variables, nuisance, subject = [Variable("kind", labels, tuple("abc"))], np.ones((count, 1)), None
    if case == "within subjects":
        owners = np.sort(np.append(np.arange(10), rng.integers(0, 10, count - 10)))
        nuisance, subject = np.eye(10)[owners], Variable("person", owners, tuple("0123456789"))
    if "groups" not in case:
        variables, nuisance = [Variable("age", age), *variables], np.column_stack([nuisance, age])
    design, reduced = design_of(*variables, subject=subject), residuals(flat, nuisance)
    flipped = resampling.signs(owners)[:, :, None] * reduced
    draws = reduced[np.argsort(resampling.orders(count))] if case == "equal groups" else flipped

    def ratios(draws, shape, contrast=None):
        parts = np.array([sandwich(draw, nuisance, indicators, owners, contrast) for draw in draws])
        return np.divide(*parts.reshape(len(draws), 2, *shape).sum(axis=2).swapaxes(0, 1))

    overall, at_points = ratios(draws, (-1,)), ratios(flipped, (2, -1))
    term = next(term for term in anova(design, flat, resampling) if term.term == "kind")
    assert term.p == pytest.approx(np.mean(overall >= overall[0]))
    found = point_map(design, values, None, resampling, lambda share: None)
    np.testing.assert_allclose(found.p, (at_points.max(axis=1)[:, None] >= at_points[0]).mean(axis=0))
    if subject is None:
        before, after = (
            (residuals(flat, *part) ** 2).reshape(values.shape).sum(axis=(0, 1))
            for part in ([nuisance], [nuisance, indicators])
        )
        np.testing.assert_allclose(found.f, (before - after) / after * (count - nuisance.shape[1] - 2) / 2)
    contrasts = [a - b for a, b in combinations(np.linalg.pinv(np.column_stack([indicators, nuisance]))[:3], 2)]
    by_pair = np.transpose([ratios(draws, (-1,), contrast) for contrast in contrasts])
    pairs = pairwise(design, flat, resampling)
    assert [pair.distance for pair in pairs] == pytest.approx(np.linalg.norm(contrasts @ flat, axis=1))
    assert [pair.p for pair in pairs] == pytest.approx((by_pair >= by_pair[0]).mean(axis=0))
    assert [pair.p_adjusted for pair in pairs] == pytest.approx((by_pair.max(axis=1)[:, None] >= by_pair[0]).mean(0))


def test_for_two_groups_the_statistic_is_welchs():
    labels, values = np.arange(40) < 8, np.random.default_rng(0).normal(size=(40, 1))
    design = design_of(Variable("kind", labels.astype(int), ("a", "b")))
    found = null_of(design, design.rows[0], values, Resampling(1, 0))[0]
    assert found == pytest.approx(ttest_ind(values[labels], values[~labels], equal_var=False).statistic[0] ** 2)


def test_a_very_small_group_is_not_found_to_differ_for_having_many_modes():
    """Flipped signs alone find it in one study of four."""
    rng, labels = np.random.default_rng(0), np.repeat([0, 1], [2, 30])
    design = design_of(Variable("kind", labels, ("a", "b")))

    def p(effect, seed):
        values = rng.normal(size=(32, 300)) + effect * labels[:, None]
        null = null_of(design, design.rows[0], values, Resampling(99, seed))
        return p_values(null[0], null)

    assert np.mean([p(0, seed) <= 0.05 for seed in range(150)]) < 0.11
    assert p(1, 0) <= 0.05


def rates_without_effect(design, spreads, width, trials):
    """How often the last term's test and its map give p ≤ 0.05 on white noise."""
    rng, found = np.random.default_rng(0), []
    for seed in range(trials):
        values, resampling = rng.normal(size=(len(spreads), width)) * spreads[:, None], Resampling(99, seed)
        null = null_of(design, design.rows[-1], values, resampling)
        points = point_map(design, values.reshape(len(values), 3, -1), None, resampling, lambda share: None)
        found.append([p_values(null[0], null), points.p.min()])
    return np.mean(np.less_equal(found, 0.05), axis=0)


def test_a_dose_that_two_got_is_not_found_to_matter_for_having_many_modes():
    """Flipped signs alone find it in one study of four."""
    design = design_of(Variable("dose", np.append(np.zeros(30), [1, 1.1])))
    assert (rates_without_effect(design, np.ones(32), 300, 150) < 0.12).all()


def test_a_tiny_cell_that_varies_more_is_not_on_the_map():
    """Flipped residuals of plain least squares show a point in one study of four."""
    cells = np.repeat(np.arange(4), [2, 10, 10, 10])
    a, b = Variable("a", cells // 2, ("0", "1")), Variable("b", cells % 2, ("0", "1"))
    design = Design([Predictor((a,)), Predictor((b,)), Predictor((a, b))])
    assert (rates_without_effect(design, np.repeat([4, 1], [2, 30]), 60, 150) < 0.12).all()


def test_the_rows_that_subjects_bring_match_refitting_each_permutation():
    rng, resampling = np.random.default_rng(0), Resampling(60, 0)
    person = rng.permutation(np.append(np.arange(9), rng.integers(0, 9, 41)))
    side, age, values = rng.integers(0, 2, 50), rng.normal(size=50), rng.normal(size=(50, 6))
    variables = Variable("ill", person % 2, ("a", "b")), Variable("age", age), Variable("side", side, ("l", "r"))
    design = design_of(*variables, subject=Variable("who", person, tuple("012345678")))
    who = np.eye(9)[person]
    columns = {"ill": person % 2, "who": who, "age": age, "side": side}
    columns |= {"who:side": who * side[:, None], "who:age": who * age[:, None]}
    names = list(columns)

    def squares(values):
        left = [np.sum(residuals(values, *list(columns.values())[:used]) ** 2) for used in range(len(names) + 1)]
        return dict(zip([*names, "Residuals"], -np.diff([*left, 0]), strict=True))

    table = {term.term: term for term in anova(design, values, resampling)}
    assert {name: table[name].sum_of_squares for name in squares(values)} == pytest.approx(squares(values))
    for name, error in ("who", "who:side"), ("who:side", "Residuals"), ("who:age", "Residuals"):
        reduced = residuals(values, *list(columns.values())[: names.index(name)])
        ratios = [own[name] / own[error] for own in map(squares, reduced[resampling.orders(50)])]
        assert null_of(design, design.row(name), values, resampling) == pytest.approx(ratios, rel=1e-5)


def test_for_three_groups_the_statistic_is_brown_and_forsythes():
    counts = np.array([7, 12, 20])
    labels = np.repeat(np.arange(3), counts)
    values = np.random.default_rng(0).normal(size=39) * (3 - labels)
    means, variances = np.transpose([(values[labels == g].mean(), values[labels == g].var(ddof=1)) for g in range(3)])
    design = design_of(Variable("kind", labels, tuple("abc")))
    found = null_of(design, design.rows[0], values[:, None], Resampling(1, 0))[0]
    assert found == pytest.approx(counts @ (means - values.mean()) ** 2 / ((1 - counts / 39) @ variances))


def test_one_normal_variable_gives_the_p_of_the_f_distribution():
    rng = np.random.default_rng(0)
    labels = np.arange(90) % 3
    values = rng.normal(size=90) + 0.2 * labels
    term = anova(design_of(Variable("kind", labels, tuple("abc"))), values[:, None], Resampling(9999, 0))[0]
    expected = f_oneway(*(values[labels == label] for label in range(3)))
    assert term.f == pytest.approx(expected.statistic)
    assert term.p == pytest.approx(expected.pvalue, abs=0.03)


def test_orders_that_only_rename_the_groups_count_as_ties(cohort):
    shapes = cohort(6)
    shapes[:3, 0] += 0.4
    study = stats(shapes, {"kind": list("aaabbb")}, by="kind", permutations=4999)
    assert (study.p, study.map.p[0]) == pytest.approx((2 / 20, 2 / 2**6), abs=0.02)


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


def test_scores_from_inner_products_are_those_of_the_aligned_members(cohort, random_rotation):
    shapes = [shape @ random_rotation(3, seed) for seed, shape in enumerate(cohort(12, 50, noise=0.2))]
    scores = scores_by_members(unit_stack(shapes)[0])(np.arange(12) >= 3)[3:]
    flat = plain_tangents(shapes[3:])
    np.testing.assert_allclose(scores @ scores.T, flat @ flat.T, atol=1e-9)


def test_held_out_shapes_and_covariates_teach_the_classifier_nothing(cohort):
    rng = np.random.default_rng(0)
    stack, given, known = unit_stack(cohort(60, 30))[0], rng.normal(size=(60, 1)), np.arange(60) < 20
    before = predict(scores_by_members(stack)(known), given, known, np.arange(20) % 2)
    stack[40:], given[40:] = unit_stack(cohort(20, 30, seed=1))[0], 50
    assert set(before[20:40]) == {0, 1}
    assert (
        predict(scores_by_members(stack)(known), given, known, np.arange(20) % 2)[:40].tolist() == before[:40].tolist()
    )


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
