"""`make bench`: every part of the benchmark, printed as Markdown when it ends."""

import argparse
import warnings
from pathlib import Path

from dld_cli import DldWarning
from experiments import (
    ablation,
    accuracy,
    cohort,
    comparing,
    cut_femurs,
    field,
    first_run,
    kernel_speed,
    measures,
    morphometrics,
    outputs,
    reading,
    scaling,
    speed,
    suite,
    throughput,
    trust,
    values,
    volumes,
)
from experiments.building import accuracy as build_accuracy
from experiments.building import (
    anatomy,
    ankles,
    bodies,
    cuts,
    growth,
    joints,
    mechanisms,
    meshing,
    steps,
    symmetric,
    verdicts,
)

PARTS = (
    "suite",
    "trust",
    "build",
    "cuts",
    "joints",
    "bodies",
    "anatomy",
    "symmetric",
    "verdicts",
    "growth",
    "compare",
    "cohort",
    "morphometrics",
    "measures",
    "field",
    "values",
    "volumes",
    "kernel",
)
PARTS += ("reading", "outputs", "throughput", "scaling", "ablation", "meshing", "steps", "mechanisms", "speed")
QUICK_PARTS = ("suite", "kernel")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--quick", action="store_true", help="every sixth body, and only the suite and the kernel")
    parser.add_argument("--parts", nargs="+", choices=PARTS)
    parser.add_argument("--rows", nargs="+", choices=suite.ROWS, default=suite.ROWS, metavar="ROW")
    parser.add_argument("--peers", type=int, default=1, help="cases a row that rustcpd runs too; 0 spares MeshMonk too")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("out"), help="gets bench.jsonl and scaling.png")
    options = parser.parse_args()
    if not (options.data / "scape_bodies.npz").is_file():
        parser.error(f"{options.data} does not hold the data sets: see docs/data.md, and set DATA")
    options.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", DldWarning)  # a few of the 2-D faces have swapped landmarks, and stay in

    plan = suite.Plan(options.data, tuple(options.rows), 6 if options.quick else 1, options.seed)
    reports = {
        "suite": lambda: accuracy.report(plan, options.peers, options.out / "bench.jsonl"),
        "ablation": lambda: ablation.report(plan, options.out / "ablation.jsonl"),
        "trust": lambda: trust.report(options.data, options.out, plan.every),
        "build": lambda: build_accuracy.report(options.data, options.seed, bool(options.peers)),
        "meshing": lambda: meshing.report(options.seed),
        "steps": lambda: steps.report(options.data, options.seed),
        "mechanisms": lambda: mechanisms.report(options.data, options.seed),
        "speed": lambda: f"{speed.report(options.data, options.seed)}\n\n{first_run.report()}",
        "cuts": lambda: "\n\n".join(part.report(options.data, options.seed) for part in (cuts, cut_femurs)),
        "joints": lambda: "\n\n".join(part.report(options.data, options.seed) for part in (joints, ankles)),
        "bodies": lambda: bodies.report(options.data, options.seed, bool(options.peers)),
        "anatomy": lambda: anatomy.report(options.data, options.seed),
        "symmetric": lambda: symmetric.report(options.data, options.seed),
        "verdicts": lambda: verdicts.report(options.data, options.seed),
        "growth": lambda: growth.report(options.data, options.seed),
        "compare": lambda: comparing.report(options.data, options.seed),
        "cohort": lambda: cohort.report(options.data, options.seed),
        "morphometrics": lambda: morphometrics.report(options.seed),
        "measures": lambda: measures.report(options.data, options.seed),
        "field": lambda: field.report(options.data),
        "values": lambda: values.report(options.data, options.seed),
        "volumes": lambda: volumes.report(options.data / "raw/hippocampi/scans"),
        "kernel": kernel_speed.report,
        "reading": reading.report,
        "outputs": lambda: outputs.report(options.data),
        "throughput": lambda: throughput.report(options.data),
        "scaling": lambda: scaling.report(options.data, options.out / "scaling.png"),
    }
    for part in options.parts or (QUICK_PARTS if options.quick else PARTS):
        print(f"\n## {part}\n\n{reports[part]()}", flush=True)


if __name__ == "__main__":
    main()
