"""The kept fits as pictures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dld_cli.core.arrays import Array
from experiments.paper.examples import kept
from experiments.paper.runner import Plan, Row, distinct, select
from experiments.paper.style import FIT, TARGET, TRUTH, figure

MOST_POINTS = 2200  # drawn of a set: more hide the other set
STAGES = (0.15, 0.4)  # shares of the iterations, shown between the first and the last
BODY_VIEW = np.array([[0, 1], [0.7, 0], [-0.7, 0]])  # from 3-D to the page


def trajectories(plan: Plan, rows: list[Row]) -> Figure:
    """One scene, with a row for each method."""
    scene = rows[0]["scene"]
    drawn, view = figure(9, 5 if scene.startswith("moved") else 6.4), BODY_VIEW if "body" in scene else np.eye(3, 2)
    drawn.suptitle(f"{scene.capitalize()}: the target in blue, the model in red")
    for row, panels in zip(rows, drawn.subplots(len(rows), 5, sharex=True, sharey=True), strict=True):
        fit = kept(plan, row)
        last = len(fit["steps"]) - 1
        for axes, step in zip(panels, (0, 1, *(max(2, round(last * at)) for at in STAGES), last), strict=True):
            for points, colour in ((fit["target"], TARGET), (fit["steps"][step], FIT)):
                axes.scatter(*(_some(points) @ view).T, s=0.9, color=colour, linewidths=0)
            stage = "polish" if row["method"] == "auto" else "iteration"
            _bare(axes, {0: "the mean", last: f"result, error {row['error']:.3f}"}.get(step, f"{stage} {step}"))
        panels[0].set_ylabel(row["method"], fontweight="bold")
    return drawn


def cases(plan: Plan, rows: list[Row]) -> Figure:
    """A column for each case: its target, and then each method's result over the truth."""
    methods, columns = distinct(rows, "method"), select(rows, method="dld")
    drawn = figure(11, 7.8)
    panels = drawn.subplots(len(methods) + 1, len(columns), sharex="col", sharey="col")
    for case, (top, *below) in zip(columns, panels.T, strict=True):
        strokes = _strokes(case["shape"])
        for row, axes in zip(select(rows, shape=case["shape"], damage=case["damage"]), below, strict=True):
            fit = kept(plan, row)
            for stroke in strokes:
                axes.plot(*fit["truth"][stroke].T, color=TRUTH, linewidth=2.6)
                axes.plot(*fit["steps"][-1][stroke].T, color=FIT, linewidth=1)
            _bare(axes, f"{row['accuracy']:.0%}")
        top.scatter(*fit["target"].T, s=4, color=TARGET, linewidths=0)
        _bare(top, case["damage"])
        middle, reach = top.dataLim.get_points().mean(axis=0), 0.55 * top.dataLim.size.max()
        top.set(xlim=(middle[0] - reach, middle[0] + reach), ylim=(middle[1] - reach, middle[1] + reach))
    for axes, label in zip(panels[:, 0], ("target", *methods), strict=True):
        axes.set_ylabel(label, fontweight="bold")
    drawn.suptitle("The result in red over the truth in grey, with its accuracy")
    return drawn


def _strokes(shape: str) -> list[list[int]]:
    """The rows that make up each line. A face has a jaw, eyes, brows, a mouth and a nose."""
    if shape == "hand":
        return [list(range(56))]
    lines = [list(range(*ends)) for ends in ((0, 13), (29, 34), (34, 39), (47, 58))]
    return lines + [[*range(start, start + 8), start] for start in (13, 21, 39)]


def _some(points: Array) -> Array:
    return np.random.default_rng(0).permutation(points)[:MOST_POINTS]


def _bare(axes: Axes, title: str) -> None:
    axes.set(aspect="equal", xticks=[], yticks=[])
    axes.set_title(title, fontsize=8.5, pad=2)
    axes.spines[:].set_visible(False)
