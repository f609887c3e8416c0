"""`dld stats` on species, symmetric objects and second blocks: false findings, power and time.

python -m experiments.morphometrics [PART...]
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from dld_cli import DldWarning, stats
from dld_cli.core.arrays import Array
from experiments.designs import EFFECT, POINTS, Population, Trial
from experiments.tables import markdown

LEVEL = 0.05
TRIALS = 1000
SPECIES, DENSE = 1000, 5000


class Phylogeny(NamedTuple):
    """Of depth 1. `paths` (N, B) has the root of each branch's length for the tips below it, and else 0."""

    newick: str
    names: list[str]
    paths: Array


def random_tree(count: int, rng: np.random.Generator, crowded: bool = False) -> Phylogeny:
    """Lineages split at a steady rate. If it is `crowded`, it is a coalescent, with many very young species."""
    lineages = np.arange(count, 1, -1)
    times = np.cumsum(rng.exponential(1 / (lineages * (lineages - 1) if crowded else lineages)))
    clades, branches = [(f"s{tip}", 0.0, [tip]) for tip in range(count)], []
    for age in times / times[-1]:
        pair = [clades.pop(rng.integers(len(clades))) for _ in range(2)]
        branches += [np.isin(np.arange(count), tips) * (age - own) ** 0.5 for _, own, tips in pair]
        text = ",".join(f"{text}:{age - own:.17g}" for text, own, _ in pair)
        clades.append((f"({text})", float(age), pair[0][2] + pair[1][2]))
    return Phylogeny(f"{clades[0][0]};", [f"s{tip}" for tip in range(count)], np.transpose(branches))


def _drifted(people: Population, tree: Phylogeny, noise: float) -> Array:
    count, branches = tree.paths.shape
    return np.tensordot(tree.paths, people.deviations(np.ones(branches)), 1) + people.deviations(np.full(count, noise))


def on_a_tree(count: int, binary: bool, crowded: bool = False, noise: float = 0, told: bool = True) -> Callable:
    def trial(people: Population) -> Trial:
        tree = random_tree(count, people.rng, crowded)
        trait = tree.paths @ people.rng.normal(size=tree.paths.shape[1])
        trait = 1.0 * (trait > np.median(trait)) if binary else trait
        question = {"by": "trait", "tree": tree.newick if told else None}
        return Trial(
            people.shapes(_drifted(people, tree, noise), trait), {"name": tree.names, "trait": trait}, question
        )

    return trial


def symmetric(count: int, replicates: int) -> Callable:
    def trial(people: Population) -> Trial:
        half, people_of = POINTS // 2, np.repeat(np.arange(count), replicates)
        left = people.shapes(people.deviations(np.ones(count)), np.zeros(count))[:, :half] + [3, 0, 0]
        objects = np.concatenate([left, left * [-1, 1, 1]], axis=1) + people.deviations(
            people.rng.uniform(0.3, 1, count)
        )
        shapes = objects[people_of] + people.deviations(np.full(len(people_of), 0.3))
        shapes += (
            people.shapes(0 * shapes, np.ones(len(shapes))) - people.shapes(0 * shapes, np.zeros(len(shapes)))
        ) / 2
        question = {"pairs": np.arange(1, POINTS + 1).reshape(2, -1).T, "subject": "who" if replicates > 1 else None}
        return Trial(shapes, {"who": people_of}, question)

    return trial


def with_columns(count: int, given: bool = False, tree: bool = False) -> Callable:
    def trial(people: Population) -> Trial:
        question: dict[str, Any] = {"with_": list("abcde"), "given": ["age"] if given else []}
        block, age, table = people.rng.normal(size=(count, 5)), people.rng.normal(size=count), {}
        deviations = people.deviations(np.ones(count))
        if tree:
            own = random_tree(count, people.rng)
            block, deviations = own.paths @ people.rng.normal(size=(2 * count - 2, 5)), _drifted(people, own, 0)
            question["tree"], table = own.newick, {"name": own.names}
        shapes = people.shapes(deviations + given * people.trend(age), block[:, 0])
        return Trial(shapes, table | {"age": age} | dict(zip("abcde", block.T + given * age, strict=True)), question)

    return trial


def with_shapes(people: Population, count: int = 40) -> Trial:
    shared, others = people.rng.normal(size=count), Population(people.rng, EFFECT)
    second = others.shapes(others.deviations(np.ones(count)), shared)
    return Trial(people.shapes(people.deviations(np.ones(count)), shared), {}, {"with_": second})


DESIGNS = {
    "20 species, a number": on_a_tree(20, False),
    "20 species, two groups": on_a_tree(20, True),
    "50 species, two groups": on_a_tree(50, True),
    "100 species, a number": on_a_tree(100, False),
    "100 species, two groups": on_a_tree(100, True),
    "50 species, many of them young, with noise, a number": on_a_tree(50, False, crowded=True, noise=0.2),
    "50 species, two groups, without `--tree`": on_a_tree(50, True, told=False),
    "`--pairs`, 20 objects": symmetric(20, 1),
    "`--pairs`, 12 objects twice each": symmetric(12, 2),
    "`--with` five columns, 40 specimens": with_columns(40),
    "The same, `--given` a number that drives both": with_columns(40, given=True),
    "The same, 40 species with `--tree`": with_columns(40, tree=True),
    "`--with` other shapes, 40 specimens": with_shapes,
}


def rates(seed: int, trials: int = TRIALS) -> str:
    """Each design without an effect, and a fifth as often with one."""
    rows = []
    for number, (label, design) in enumerate(DESIGNS.items()):
        rng, cells = np.random.default_rng([seed, number]), []
        for effect, count in ((0.0, trials), (EFFECT, trials // 5)):
            found = np.array([findings(design(Population(rng, effect)), trial) for trial in range(count)], float)
            cells += ["" if np.isnan(share) else f"{share:.1%}" for share in found.mean(axis=0)]
        titles = "p ≤ 0.05", "Any point", "With an effect: p ≤ 0.05", "A point"
        rows.append({"Design": label, **dict(zip(titles, cells, strict=True))})
        print(rows[-1], file=sys.stderr, flush=True)
    return markdown(rows)


def findings(trial: Trial, seed: int) -> list[bool | None]:
    """Whether the test and the map find anything. Steps that decide neither, and take most of the time, are skipped."""
    with (
        patch("dld_cli.core.stats.alignment._comparable", lambda shapes, _: (shapes, np.zeros(len(shapes), bool))),
        patch("dld_cli.core.stats.study.classify", lambda *_: None),
    ):
        study = stats(trial.shapes, trial.table, seed=seed, permutations=199, **trial.question)
    p = study.covariation.p if study.covariation else study.p
    return [p is not None and p <= LEVEL, study.map and bool(study.map.p.min() <= LEVEL)]


def large_tree(seed: int) -> str:
    rng = np.random.default_rng(seed)
    tree, mean = random_tree(SPECIES, rng), rng.normal(size=(DENSE, 3))
    waves = np.sin(mean @ rng.normal(size=(3, 20)))
    weights = np.tensordot(tree.paths, rng.normal(scale=0.02, size=(2 * SPECIES - 2, 20, 3)), 1)
    shapes = mean + waves @ weights + rng.normal(scale=0.002, size=(SPECIES, DENSE, 3))
    table = {"name": tree.names, "groups": rng.integers(2, size=SPECIES), "a number": rng.normal(size=SPECIES)}
    rows = []
    for by in list(table)[1:]:
        seconds = []
        for newick in (None, tree.newick) * 2:
            start = time.perf_counter()
            stats(shapes, table, by=by, tree=newick)
            seconds.append(time.perf_counter() - start)
        without, told = np.reshape(seconds, (2, 2)).min(axis=0)
        row = {"Without a tree, s": f"{without:.1f}", "With it": f"{told:.1f}", "Ratio": f"{told / without:.2f}"}
        rows.append({f"{SPECIES:,} species of {DENSE:,} points, by": by, **row})
    return markdown(rows)


PARTS = {"rates": rates, "time": large_tree}


def report(seed: int = 0) -> str:
    with warnings.catch_warnings(action="ignore", category=DldWarning):
        return "\n\n".join(part(seed) for part in PARTS.values())


if __name__ == "__main__":
    warnings.simplefilter("ignore", DldWarning)
    for part in sys.argv[1:] or PARTS:
        print(PARTS[part](0), flush=True)
