import warnings
from pathlib import Path

import numpy as np
import pytest

from dld_cli import DldError, DldWarning, Shape, stats
from dld_cli.io.specimens.trees import tree_in
from experiments.designs import Population
from experiments.morphometrics import findings, on_a_tree, random_tree

FORKED = "((a:1,b:2,c:0.5):1,((d:0,e:1):0,f:3):2,(spare:1,spare:2):1);"
COVARIANCE = np.array(
    [
        [2, 1, 1, 0, 0, 0],
        [1, 3, 1, 0, 0, 0],
        [1, 1, 1.5, 0, 0, 0],
        [0, 0, 0, 2, 2, 2],
        [0, 0, 0, 2, 3, 2],
        [0, 0, 0, 2, 2, 5],
    ]
)


def gls(covariance, columns, values):
    """The slopes and the residual sum of squares, by the textbook's formula."""
    precision = np.linalg.inv(covariance)
    slopes = np.linalg.solve(columns.T @ precision @ columns, columns.T @ precision @ values)
    left = values - columns @ slopes
    return slopes, np.trace(left.T @ precision @ left)


@pytest.fixture
def species(cohort):
    rng = np.random.default_rng(1)
    tree = random_tree(20, rng)
    table = {"name": tree.names, "mass": rng.normal(size=20), "diet": list("abc" * 7)[:20]}
    return cohort(20), table, tree.newick, tree.paths @ tree.paths.T


def test_sums_of_squares_signal_and_correction_are_the_textbooks(species):
    shapes, table, newick, covariance = species
    study = stats(shapes, table, by="diet", given=["mass"], tree=newick, permutations=19)
    diets = np.equal.outer(table["diet"], ["b", "c"])
    columns, flat = np.column_stack([np.ones(20), table["mass"], diets]), study.deviations.reshape(20, -1)
    (root, total), (slopes, first), (full, second) = (gls(covariance, columns[:, :end], flat) for end in (1, 2, 4))
    assert [term.sum_of_squares for term in study.anova] == pytest.approx(
        [total - first, first - second, second, total]
    )
    assert (study.effects[1] - study.effects[0]).ravel() == pytest.approx(full[2])
    expected = (np.trace(covariance) - 20 / np.linalg.inv(covariance).sum()) / 19
    assert study.record()["signal"] == pytest.approx(np.sum((flat - root) ** 2) / total / expected)
    assert study.corrected.left_of(flat) == pytest.approx(
        flat - np.outer(table["mass"] - table["mass"].mean(), slopes[1])
    )
    sums = [gls(covariance, columns[:, :end], study.deviations[:, 0])[1] for end in (2, 4)]
    assert study.map.f[0] == pytest.approx((sums[0] - sums[1]) / 2 / (sums[1] / 16))


def test_polytomies_branches_of_no_length_and_pruning():
    tree = tree_in(FORKED, "").pruned(list("abcdef"))
    whitening = tree.whitened(np.eye(6))
    assert np.linalg.inv(whitening.T @ whitening) == pytest.approx(COVARIANCE)
    assert np.ptp(tree.whitened(np.ones((6, 1)))) < 1e-12
    values = np.random.default_rng(0).normal(size=(6, 2))
    root = gls(COVARIANCE, np.ones((6, 1)), values)[0]
    of_abc = root + np.array([1, 1, 1, 0, 0, 0]) @ np.linalg.solve(COVARIANCE, values - root)
    assert tree.ancestors(values)[[tree.parents[0], -1]] == pytest.approx(np.vstack([of_abc, root]))


@pytest.mark.filterwarnings("ignore::dld_cli.DldWarning")
def test_drift_passes_for_an_effect_only_without_the_tree():
    found = {False: [], True: []}
    for seed in range(30):
        for told, own in found.items():
            trial = on_a_tree(40, binary=False, told=told)(Population(np.random.default_rng(seed), 0))
            own.append(findings(trial, seed)[0])
    assert sum(found[False]) > 15
    assert sum(found[True]) < 8


def test_the_order_of_the_rows_changes_no_figure(species):
    shapes, table, newick, _ = species
    turned = {title: cells[::-1] for title, cells in table.items()}
    one, other = (
        stats(*given, by="mass", tree=newick, permutations=9) for given in ((shapes, table), (shapes[::-1], turned))
    )
    assert (one.f, one.phylogeny.signal) == pytest.approx((other.f, other.phylogeny.signal))


def test_specimens_are_averaged_by_species(species):
    shapes, table, newick, _ = species
    offsets = np.random.default_rng(0).normal(scale=0.01, size=shapes.shape)
    both = {"species": 2 * table["name"], "mass": np.concatenate([table["mass"] - 1, table["mass"] + 1])}
    both["sex"] = ["F"] * 20 + ["M"] * 20
    twice = np.concatenate([shapes - offsets, shapes + offsets])
    study = stats(twice, both, by="mass", subject="species", tree=newick, permutations=9)
    assert study.f == pytest.approx(stats(shapes, table, by="mass", tree=newick, permutations=9).f, rel=0.01)
    assert (study.record()["specimens"], study.record()["subjects"]) == (40, 20)
    with pytest.raises(DldError, match="sex differs among the specimens of s0, which --tree averages"):
        stats(twice, both, by="sex", subject="species", tree=newick)


@pytest.mark.parametrize(
    "text",
    [
        "(('Homo sapiens':1,pan_troglodytes:1)100:1,[a remark](Gorilla_gorilla:1.5,x:1):5e-1,Pongo:2)",
        "\ufeff#nexus\r\nbegin trees;\r\ntranslate 1 Homo_sapiens, 2 'Pan troglodytes', 3 Gorilla_gorilla, 4 Pongo;\r\n"
        "tree one = [&R] ((1:1,2[&rate=2]:1):1,3:2,4:2):7;\r\nend;\r\n",
    ],
)
def test_tips_pair_as_the_rows_of_a_table_do(cohort, tmp_path, text):
    names = ["Homo_sapiens", "Pan_troglodytes", "Gorilla gorilla", "Pongo", "Lucy"]
    Path(tmp_path / "tree.tre").write_text(text, "utf-8")
    with pytest.warns(DldWarning, match="left out 1 that the tree lacks: Lucy"):
        study = stats(
            [Shape(one, name=name) for one, name in zip(cohort(5), names, strict=True)], tree=tmp_path / "tree.tre"
        )
    tree = study.phylogeny.tree
    assert (study.left_out, tree.depths[:4].tolist(), tree.depths[tree.parents[0]]) == (["Lucy"], [2] * 4, 1)


def test_a_deep_tree_is_read():
    ladder = "(" * 3000 + "t0:1" + "".join(f",t{tip}:1):1" for tip in range(1, 3001))
    assert tree_in(ladder, "").pruned(["t0", "t1", "t3000"]).depths[:3].tolist() == [3000, 3000, 1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("((a,b),(c,d));", "has no branch lengths"),
        ("((a:1,b):1,(c:1,d:1):1);", "lacks the length of some branches"),
        ("((a:1,b:-1):1,(c:1,d:1):1);", "a branch of length -1"),
        ("((a:0,b:0):1,(c:1,d:1):1);", "only branches of no length part a from b"),
        ("(a:0,b:1,(c:1,d:1):1);", "a lies at the root"),
        ("((a:1,a:1):1,(b:1,c:1,d:1):1);", "several tips called a"),
        ("((a:1,b:1):1,(c:1,d:1;", "cannot be read as a tree"),
        ("((w:1,x:1):1,(y:1,z:1):1);", "names none of the shapes"),
        ("name;", "holds no tree"),
    ],
)
def test_a_tree_that_cannot_serve_is_refused(cohort, text, cause):
    with pytest.raises(DldError, match=f"the tree: .*{cause}"):
        stats(cohort(4), {"name": list("abcd")}, tree=text)


def test_near_pairs_name_the_tree(cohort):
    shapes = np.repeat(cohort(10, 12), 2, axis=0) + np.random.default_rng(1).normal(scale=0.005, size=(20, 12, 3))
    with pytest.warns(DldWarning, match="near pairs.*--subject.*--tree"):
        stats(shapes, {"diet": list("aabb" * 5)}, by="diet", permutations=9)


def test_names_of_species_get_a_warning_without_a_tree(cohort):
    def study(names):
        shapes = [Shape(points, name=name) for points, name in zip(cohort(10), names, strict=True)]
        return stats(shapes, {"diet": list("ab" * 5)}, by="diet", permutations=9)

    with pytest.warns(DldWarning, match="Mus_aus look like those of species.*--tree"):
        study([f"{genus}_{first}us" for genus, first in zip(["Mus", "Sorex"] * 5, "abcdefghij", strict=True)])
    with warnings.catch_warnings(action="error"):
        study([f"{person}_{side}" for person in ("Ann", "Bob", "Cem", "Dan", "Eva") for side in ("left", "right")])
