"""`make reproduce`: rerun the paper's studies. Each leaves a CSV and a figure, and resumes if it was stopped."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from dld_cli.core.errors import DldError
from dld_cli.core.kernels.threads import thread_count
from experiments.paper import bodies, charts, examples, faces, outlines, pictures, timing
from experiments.paper.runner import Plan, distinct, select
from experiments.paper.style import save

STUDIES = ("bodies", "faces", "outlines", "cases", "trajectories", "timing")


def figures(study: str, plan: Plan, workers: int) -> Iterator[tuple[str, Figure]]:
    if study == "bodies":
        yield study, charts.successes(bodies.study(plan, workers), bodies.thresholds(plan))
        if not plan.full:
            bodies.unthinned(plan, workers)
    elif study == "faces":
        thresholds = {str(faces.THRESHOLD): faces.THRESHOLD}
        yield f"faces-{faces.source(plan)}", charts.successes(faces.study(plan, workers), thresholds)
    elif study == "outlines":
        yield study, charts.accuracies(outlines.study(plan, workers))
    elif study == "cases":
        yield study, pictures.cases(plan, examples.cases(plan, workers))
    elif study == "timing":
        yield study, charts.times(timing.study(plan))
    else:
        rows = examples.trajectories(plan, workers)
        for scene in distinct(rows, "scene"):
            yield scene.replace(" ", "-"), pictures.trajectories(plan, select(rows, scene=scene))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.paper", description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--data", type=Path, required=True, help="the folder that docs/data.md describes")
    parser.add_argument("--out", type=Path, default=Path("out/paper"))
    parser.add_argument("--full", action="store_true", help="the paper's grids, with every point and subject")
    parser.add_argument("--flame", type=Path, help="a folder of FLAME meshes, in place of the synthetic faces")
    parser.add_argument("--workers", type=int, default=thread_count(), help="processes; by default one a core")
    options = parser.parse_args()
    if options.workers < 1:
        parser.error("--workers must be 1 or more")
    plan = Plan(options.data, options.out, options.full, options.flame)
    try:
        for name, figure in figures(options.study, plan, options.workers):
            save(figure, plan.folder / f"{name}.png")
            print(plan.folder / f"{name}.png")
    except FileNotFoundError as error:
        sys.exit(f"{error.filename}: not found. See docs/data.md for the data folder.")
    except DldError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
