"""The figures are those of geomorph 4.0.8 on its own examples, and on primate skulls that R. Griffin digitised."""

import csv

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from dld_cli import stats


@pytest.fixture
def sets(shared):
    return shared / "data/morphometrics"


@pytest.fixture
def study(dld):
    def run(*arguments):
        done = dld("stats", *arguments, "--permutations", 199, "--json")
        assert done.code == 0, done.err
        return done.records[0]

    return run


def numbers(path, first=1):
    with open(path, encoding="utf-8-sig") as file:
        return np.array([row[first:] for row in list(csv.reader(file))[1:]], float)


def squares(record):
    return [term["sum_of_squares"] for term in record["anova"][:-1]]


@pytest.mark.parametrize("tree", ["tree.nwk", "tree_all.nex"])
def test_being_nocturnal_explains_nothing_once_the_tree_is_known(study, sets, tree):
    folder = sets / "primates"
    question = folder / "shapes.tps", "--table", folder / "specimens.csv", "--given", "log_size", "--by", "nocturnal"
    assert study(*question)["p"] < 0.01
    found = study(*question, "--tree", folder / tree, "-o", "out")
    assert found["p"] > 0.15
    assert found["signal"] == pytest.approx(0.6205895, rel=1e-6)
    assert found["signal_p"] < 0.01
    # Those of nlme's gls with ape's corBrownian. docs/stats.md says how geomorph's differ.
    assert squares(found) == pytest.approx([0.004806453, 0.000974086, 0.052904962], rel=1e-5)
    ours, theirs = numbers("out/ancestors.csv", 4)[:, :4], numbers(folder / "ref_phylomorphospace.csv")
    assert np.sort(pdist(ours)) == pytest.approx(np.sort(pdist(theirs)), abs=1e-5)


def test_skulls_with_gaps_are_averaged_by_species(study, sets):
    folder = sets / "primates"
    table = "--table", folder / "all_specimens.csv", "--subject", "species", "--by", "nocturnal"
    found = study(folder / "all_shapes.csv", *table, "--tree", folder / "tree_all.nex", "--missing", "estimate")
    assert (found["specimens"], found["subjects"], found["anova"][-1]["df"]) == (122, 65, 64)


def test_symmetry_with_replicates(study, sets):
    folder = sets / "lizards"
    options = "--table", folder / "specimens.csv", "--subject", "ind", "--pairs", folder / "pairs.csv", "-o", "out"
    found = study(folder / "shapes.tps", *options)
    assert squares(found) == pytest.approx([0.2367877, 0.009431742, 0.03211928, 0.006283277], rel=1e-5)
    assert found["f"] == pytest.approx(14.09507, rel=1e-5)
    ours = numbers("out/aligned.csv").reshape(49, 2, -1).mean(axis=1)
    assert np.sort(pdist(ours)) == pytest.approx(np.sort(pdist(numbers(folder / "ref_symmetric.csv"))), rel=1e-4)


@pytest.mark.parametrize(
    ("shapes", "name", "expected"),
    [
        ("../raw/skulls/landmarks", "skulls", [0.03108913, 0.001833209, 0.003369807]),
        ("scallops/shapes.tps", "scallops", [0.1260595, 0.05767078, 0.01282158]),
    ],
)
def test_symmetry_without_replicates(study, sets, shapes, name, expected):
    assert squares(study(sets / shapes, "--pairs", sets / name / "pairs.csv")) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "files", "criterion"),
    [
        ("hummingbirds", ["sliders.csv"], "bending"),
        ("hummingbirds", ["sliders.csv"], "procrustes"),
        ("scallops", ["sliders.csv", "surface.csv"], "bending"),
    ],
)
def test_slid_shapes_are_geomorphs_once_those_are_centred_again(sets, name, files, criterion):
    ours = stats(sets / name / "shapes.tps", sliders=[sets / name / file for file in files], slide=criterion)
    theirs = stats(sets / name / f"ref_slid_{criterion}.csv")
    assert np.corrcoef(pdist(ours.scores), pdist(theirs.scores))[0, 1] > 0.98
    assert np.sum(ours.scores**2) == pytest.approx(np.sum(theirs.scores**2), rel=0.1)


def test_allometry_without_sliding(study, sets):
    found = study(sets / "hummingbirds/shapes.tps", "--by", "log_size")
    assert (found["r_squared"], sum(squares(found))) == pytest.approx((0.0762, 0.16668), abs=5e-5)


def test_two_blocks(study, sets):
    foods = ",".join(f"food{number}" for number in range(1, 17))
    found = study(sets / "diet/shapes.tps", "--table", sets / "diet/specimens.csv", "--with", foods)
    assert (found["pls_r"], found["pls_p"]) == pytest.approx((0.7590776, 0.005), rel=1e-6)


def test_components_without_size(study, shared):
    found = study(shared / "data/plethodon/heads.tps", "--given", "log_size")
    assert found["explained"][:2] == pytest.approx([0.3839600, 0.2965023], rel=1e-6)


def test_the_shared_cases(study, shared):
    sliding, symmetry = shared / "cases/sliding", shared / "cases/symmetry"
    assert study(sliding / "curves.csv", "--by", "observer", "--sliders", sliding / "sliders.csv")["r_squared"] < 0.15
    found = study(symmetry / "skulls.csv", "--pairs", symmetry / "pairs.csv", "--subject", "individual")
    assert [term["r_squared"] for term in found["anova"][:4]] == pytest.approx([0.837, 0.119, 0.038, 0.006], abs=5e-4)
