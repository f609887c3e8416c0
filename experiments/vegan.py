"""`dld stats` beside `adonis2` of R's vegan, on the same aligned shapes. Debian has it as r-cran-vegan."""

import csv
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from dld_cli import Study, stats
from dld_cli.io.shapes import read_shapes
from dld_cli.io.specimens.pairing import open_specimens, paired
from experiments.designs import DESIGNS, EFFECT, Population
from experiments.tables import markdown

PERMUTATIONS = 9999
SCRIPT = """
suppressMessages(library(vegan))
arguments <- commandArgs(TRUE)
shapes <- dist(read.csv(arguments[1], header = FALSE))
table <- read.csv(arguments[2], stringsAsFactors = TRUE)
set.seed(0)
orders <- eval(parse(text = arguments[4]), table)
found <- adonis2(as.formula(paste("shapes ~", arguments[3])), table, permutations = orders, by = "terms")
write.csv(found)
"""
FREE = f"how(nperm = {PERMUTATIONS})"
WITHIN = f"how(nperm = {PERMUTATIONS}, blocks = person)"
BETWEEN = f'how(nperm = {PERMUTATIONS}, within = Within("none"), plots = Plots(person, type = "free"))'


class Case(NamedTuple):
    label: str
    study: Study
    formula: str
    orders: str = FREE


def report(data: Path, seed: int) -> str:
    rscript = shutil.which("Rscript")
    if not rscript or subprocess.run([rscript, "-e", "library(vegan)"], capture_output=True).returncode:
        return "R's vegan is not installed, so there is no comparison with it."
    return markdown([_compared(case, rscript) for case in _cases(data, seed)])


def _cases(data: Path, seed: int) -> list[Case]:
    """The made-up effects are faint, since any two tests agree on the smallest p."""
    table = open_specimens(data / "plethodon/specimens.csv", ["species*site"])
    heads, columns, _ = paired(read_shapes(data / "plethodon/heads.tps"), *table, (), ())
    options: dict[str, Any] = {"permutations": PERMUTATIONS, "seed": seed}
    cases = [Case("Salamanders", stats(heads, columns, by="species*site", **options), "species*site")]
    for number, (label, formula, orders) in enumerate(
        [
            ("Groups of 20 and 20", "group", FREE),
            ("5 and 5", "group", FREE),
            ("Both sides of 20 people, a coin toss a person", "coin", BETWEEN),
            ("The sides of 12 people, with replicates", "person + side", WITHIN),
        ]
    ):
        trial = DESIGNS[label](Population(np.random.default_rng([seed, number]), EFFECT / 4))
        if orders == WITHIN:  # vegan would move replicates apart, so it gets one of each
            label, trial = "The sides of 12 people", trial._replace(shapes=trial.shapes[::2])
            trial = trial._replace(table={name: cells[::2] for name, cells in trial.table.items()})
        cases.append(Case(label, stats(trial.shapes, trial.table, **trial.question, **options), formula, orders))
    trial = DESIGNS["Groups of 20 and 20"](Population(np.random.default_rng(seed), 0))
    made = {**trial.table, "age": np.random.default_rng(seed).normal(size=40), "site": np.arange(40) % 2}
    for by in ("age", "group*site", "group*age"):
        cases.append(Case("40 specimens with no effect", stats(trial.shapes, made, by=by, **options), by))
    return cases


def _compared(case: Case, rscript: str) -> dict[str, str]:
    study = case.study
    variables = [*filter(None, [study.subject]), *(one for one in study.variables if ":" not in one.name)]
    with TemporaryDirectory() as name:
        script, shapes, table = (Path(name) / file for file in ("run.R", "shapes.csv", "table.csv"))
        script.write_text(SCRIPT)
        np.savetxt(shapes, study.deviations.reshape(study.specimens, -1), delimiter=",")
        with table.open("w", newline="") as file:
            cells = ([f"g{cell}" if one.groups else cell for cell in one.cells] for one in variables)
            csv.writer(file).writerows([[one.name for one in variables], *zip(*cells, strict=True)])
        command = [rscript, str(script), str(shapes), str(table), case.formula, case.orders]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    theirs = {row[""]: row for row in csv.DictReader(lines)}
    sums = [(term.sum_of_squares, float(theirs[term.term]["SumOfSqs"])) for term in study.anova if term.term in theirs]
    return {
        "Study": case.label,
        "Term": f"`{study.by.name}`",
        "Largest relative difference of the sums": f"{max(abs(ours / other - 1) for ours, other in sums):.0e}",
        "p": f"{study.p:.4f}",
        "vegan's": f"{float(theirs[study.by.name]['Pr(>F)']):.4f}",
    }
