"""`dld stats`: how often it finds what is not there, whether it finds what is, and how long a large study takes.

python -m experiments.cohort DATA [PART...]
"""

import sys
import time
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from dld_cli import DldWarning, write_shape
from dld_cli.api.stats import stats
from dld_cli.core.kernels.threads import thread_count
from dld_cli.io.shapes import read_shapes
from dld_cli.io.specimens.pairing import open_specimens, paired
from experiments import vegan
from experiments.commands import timed_command
from experiments.designs import DESIGNS, EFFECT, MODES, NOISE, Population, Trial
from experiments.tables import markdown

LEVEL = 0.05
TRIALS = 1000
THINNING = 20  # of the femurs' points, in the trials with random labels
BUMPS, BUMP_WIDTH, BUMP_HEIGHTS = 10, 15.0, (5.0, 10.0)  # in mm; the width is a Gaussian's deviation
SHAPES, SIDE, PERMUTATIONS = 1000, 100, 9999  # a shape is a grid of SIDE by SIDE points
PEOPLE, LANDMARKS, DENSE = (150, 600), 30, 2000  # with two rows each, of so many points

TITLES = ("p ≤ 0.05", "Any point", "Any pair", "Spread differs", "Accuracy", "Chance", "Warns of few")

Columns = dict[str, np.ndarray]


def report(data: Path, seed: int = 0) -> str:
    return "\n\n".join(part(data, seed) for part in PARTS.values())


def random_labels(data: Path, seed: int) -> str:
    table = open_specimens(data / "plethodon/specimens.csv", ["species"])
    heads, columns, _ = paired(read_shapes(data / "plethodon/heads.tps"), *table, (), ())
    species = np.array(columns["species"])
    femurs = np.load(data / "femurs.npz")["shapes"][:, ::THINNING]

    def dealt(*counts: int) -> Callable[[np.random.Generator], Columns]:
        return lambda rng: {"by": rng.permutation(np.repeat(list("abc")[: len(counts)], counts))}

    def confounded(rng: np.random.Generator) -> Columns:
        """Three in four of one species get one label, and of the other species the other."""
        agrees = np.empty(len(species), dtype=bool)
        for name in np.unique(species):
            agrees[species == name] = rng.permutation(np.sum(species == name)) % 4 > 0
        return {"species": species, "by": np.where(agrees == (species == species[0]), "a", "b")}

    cases = {
        "Salamander heads, groups of 20 and 20": (heads, dealt(20, 20)),
        "The same, groups of 24, 10 and 6": (heads, dealt(24, 10, 6)),
        "The same, groups that follow the species, `--given species`": (heads, confounded),
        "The same, a number": (heads, lambda rng: {"by": rng.normal(size=len(heads))}),
        f"Femurs at {femurs.shape[1]} points, groups of 12 and 12": (femurs, dealt(12, 12)),
    }
    rows = []
    for number, (label, (shapes, draw)) in enumerate(cases.items()):
        rng, found = np.random.default_rng([seed, number]), []
        for trial in range(TRIALS):
            table = draw(rng)
            found.append(_findings(Trial(shapes, table, {"by": "by", "given": list(table)[:-1]}), trial))
        rows.append({"Random labels": label, **dict(zip(TITLES, _shares(found), strict=True))})
    return markdown(rows)


def designs(data: Path, seed: int, trials: int = TRIALS) -> str:
    """Each design without an effect, and a fifth as often with one."""
    rows = []
    for number, (label, design) in enumerate(DESIGNS.items()):
        rng = np.random.default_rng([seed, number])
        false = _shares([_findings(design(Population(rng, 0.0)), trial) for trial in range(trials)])
        true = _shares([_findings(design(Population(rng, EFFECT)), trial) for trial in range(trials // 5)])
        power = {"With an effect: p ≤ 0.05": true[0], "A point": true[1]}
        rows.append({"Design": label, **dict(zip(TITLES, false, strict=True)), **power})
    return markdown(rows)


def _findings(trial: Trial, seed: int) -> list[float | None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DldWarning)
        study = stats(trial.shapes, trial.table, seed=seed, **trial.question)
    warns = any("rests largely on" in str(one.message) for one in caught)
    pair = min(pair.p_adjusted for pair in study.pairs) <= LEVEL if study.pairs and len(study.factors) == 1 else None
    spread = None if study.spread_p is None else study.spread_p <= LEVEL
    assert study.p is not None
    return [study.p <= LEVEL, study.map.p.min() <= LEVEL, pair, spread, study.accuracy, study.chance, warns]


def _shares(found: list[list[float | None]]) -> list[str]:
    return ["" if np.isnan(share) else f"{share:.1%}" for share in np.array(found, dtype=float).mean(axis=0)]


def planted_bumps(data: Path, seed: int) -> str:
    """A bump at a random place on a random half of the femurs, in a random direction."""
    femurs, rows = np.load(data / "femurs.npz")["shapes"].astype(float), []
    for height in BUMP_HEIGHTS:
        rng, peaks, flagged = np.random.default_rng(seed), [], []
        for _ in range(BUMPS):
            mean, direction = femurs.mean(axis=0), rng.normal(size=3)
            away = np.linalg.norm(mean - rng.choice(mean), axis=1)
            bump = height * np.exp(-((away / BUMP_WIDTH) ** 2) / 2)[:, None] * direction / np.linalg.norm(direction)
            has_bump = rng.permutation(len(femurs)) % 2
            found = stats(femurs + has_bump[:, None, None] * bump, {"bump": has_bump}, by="bump", seed=seed).map
            if found.p.min() < LEVEL:
                peaks.append(away[found.f.argmax()])
                flagged.extend(away[found.p < LEVEL])
        rows.append(
            {
                "Bump, mm": f"{height:g}",
                "Found": f"{len(peaks)} of {BUMPS}",
                "Peak from its centre, median mm": f"{np.median(peaks):.1f}",
                "At most": f"{max(peaks):.1f}",
                f"Significant points within {2 * BUMP_WIDTH:g} mm": f"{np.mean(np.less(flagged, 2 * BUMP_WIDTH)):.1%}",
            }
        )
    return markdown(rows)


def large_study(data: Path, seed: int) -> str:
    """The whole command, from a folder of meshes."""
    with TemporaryDirectory() as name:
        folder, rows = Path(name), []
        write_cohort(folder, np.random.default_rng(seed))
        cases = {
            "2 groups": ["--by", "two"],
            "2 groups, with `-o` and `--report`": ["--by", "two", "-o", folder / "out", "--report", folder / "r.html"],
            "2 groups, given a number": ["--by", "two", "--given", "size"],
            "10 groups": ["--by", "ten"],
        }
        for label, options in cases.items():
            table = ["--table", folder / "table.csv"]
            timed = timed_command("stats", folder / "fits", *table, "--permutations", PERMUTATIONS, *options)
            rows.append(
                {
                    f"{SHAPES:,} shapes, {SIDE**2:,} points, {PERMUTATIONS:,} permutations": label,
                    "Threads": thread_count(),
                    "Seconds": f"{timed.seconds:.0f}",
                    "Processor seconds": f"{timed.processor:.0f}",
                    "Peak MiB": f"{timed.mebibytes:.0f}",
                }
            )
    return markdown(rows)


def many_subjects(data: Path, seed: int) -> str:
    """Processor seconds of the function, and of the whole command on a stack."""
    rows = []
    with TemporaryDirectory() as name:
        for points, by in product((LANDMARKS, DENSE), ("ill", "side", "ill*side")):
            few, many = (_seconds(Path(name), count, points, by, np.random.default_rng(seed)) for count in PEOPLE)
            times = {
                title: f"{more:.1f} s / {less:.1f} s = {more / less:.1f}"
                for title, less, more in zip(("Function", "Command"), few, many, strict=True)
            }
            rows.append({f"`--subject`, {PEOPLE[1]} people over {PEOPLE[0]}": f"{points:,} points, `{by}`", **times})
    return markdown(rows)


def _seconds(folder: Path, people: int, points: int, by: str, rng: np.random.Generator) -> tuple[float, float]:
    person, side = np.divmod(np.arange(2 * people), 2)
    scores = rng.normal(size=(people, MODES))[person] + rng.normal(scale=0.4, size=(len(person), MODES))
    shapes = rng.normal(size=(points, 3)) + np.tensordot(scores, rng.normal(scale=0.01, size=(MODES, points, 3)), 1)
    shapes += rng.normal(scale=NOISE, size=shapes.shape)
    table = {"person": person, "side": side, "ill": person % 2}
    stats(shapes[:24], {title: cells[:24] for title, cells in table.items()}, by=by, subject="person")  # the imports
    began = time.process_time()
    stats(shapes, table, by=by, subject="person")
    seconds = time.process_time() - began
    np.savez(folder / "shapes.npz", shapes=shapes, names=[f"s{row}" for row in range(len(shapes))])
    lines = "".join(f"s{row},{person[row]},{side[row]},{person[row] % 2}\n" for row in range(len(shapes)))
    (folder / "table.csv").write_text(f"name,person,side,ill\n{lines}")
    options = "--table", folder / "table.csv", "--by", by, "--subject", "person"
    return seconds, timed_command("stats", folder / "shapes.npz", *options).processor


def write_cohort(folder: Path, rng: np.random.Generator) -> None:
    """Rings with smooth differences and noise, so that no mode is empty, each in a pose of its own."""
    around, across = (2 * np.pi / SIDE * steps.ravel() for steps in np.indices((SIDE, SIDE)))
    radius = 3 + np.cos(across)
    ring = np.column_stack([radius * np.cos(around), 0.7 * radius * np.sin(around), np.sin(across)])
    waves = np.sin(ring @ rng.normal(size=(3, 20)) + rng.uniform(0, 2 * np.pi, 20))
    a = np.arange(SIDE**2).reshape(SIDE, SIDE)
    b, d = np.roll(a, -1, axis=0), np.roll(a, -1, axis=1)
    c = np.roll(b, -1, axis=1)
    faces = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    (folder / "fits").mkdir()
    for index in range(SHAPES):
        points = ring + waves @ rng.normal(scale=0.03, size=(20, 3)) + rng.normal(scale=0.005, size=ring.shape)
        turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
        write_shape(folder / f"fits/s{index}.ply", points @ turn * np.linalg.det(turn) * rng.uniform(1, 2), faces)
    rows = "".join(f"s{index},g{index % 2},g{index % 10}\n" for index in range(SHAPES))
    (folder / "table.csv").write_text(f"name,two,ten\n{rows}")


PARTS = {
    "labels": random_labels,
    "designs": designs,
    "vegan": vegan.report,
    "bumps": planted_bumps,
    "large": large_study,
    "subjects": many_subjects,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", DldWarning)
    for part in sys.argv[2:] or PARTS:
        print(PARTS[part](Path(sys.argv[1]), 0), flush=True)
