"""The studies' measurements as charts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from experiments.paper.runner import Row, distinct, select
from experiments.paper.style import COLOURS, INK, figure
from experiments.paper.timing import DEFAULTS

DAMAGE_AXES = {
    "replication": "standard deviation of the copies",
    "deletion": "share of points deleted",
    "outliers": "true points for each outlier",
    "rotation": "rotation, degrees",
}


def successes(rows: list[Row], thresholds: dict[str, float]) -> Figure:
    """A map for each method and each named threshold on the worst point."""
    methods, total = distinct(rows, "method"), len(distinct(rows, "subject"))
    drawn = figure(11, (1.3 + 0.36 * len(distinct(rows, "shift"))) * len(thresholds))
    blocks = drawn.subfigures(len(thresholds), squeeze=False).flat
    for (name, threshold), block in zip(thresholds.items(), blocks, strict=True):
        block.suptitle(f"Successes among {total} subjects of {rows[0]['points']:,} points: worst point within {name}")
        panels = block.subplots(1, len(methods), sharey=True)
        for axes, method in zip(panels, methods, strict=True):
            _success_map(axes, select(rows, method=method), threshold, total)
        panels[0].set_ylabel("translation")
    return drawn


def _success_map(axes: Axes, rows: list[Row], threshold: float, total: int) -> None:
    angles, shifts = distinct(rows, "degrees"), distinct(rows, "shift")
    wins = [row for row in rows if row["worst"] < threshold]
    counts = np.array([[len(select(wins, degrees=angle, shift=shift)) for angle in angles] for shift in shifts])
    edges = (np.arange(len(ticks) + 1) - 0.5 for ticks in (angles, shifts))
    axes.pcolormesh(*edges, counts, cmap="Blues", vmin=-0.05 * total, vmax=1.15 * total, edgecolors="white")
    for (row, column), count in np.ndenumerate(counts):
        axes.text(column, row, count, ha="center", va="center", color="white" if count > 0.55 * total else INK)
    axes.set_xticks(range(len(angles)), angles, fontsize=8)
    axes.set_yticks(range(len(shifts)), shifts, fontsize=8)
    axes.set(title=f"{rows[0]['method']}: {len(wins)} of {len(rows)}", xlabel="rotation, degrees")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def times(rows: list[Row]) -> Figure:
    drawn = figure(10, 3.9)
    plain, logarithmic = drawn.subplots(1, 2)
    sizes = distinct(rows, "points")
    for method in (method for method in distinct(rows, "method") if method != DEFAULTS):
        seconds = [row["seconds"] for row in select(rows, method=method)]
        label = {"rustcpd": "rustcpd, dense", "auto": "auto"}.get(method, f"dld, {method}")
        for axes in (plain, logarithmic):
            axes.plot(sizes, seconds, "o--" if method == "rustcpd" else "o-", color=COLOURS[method], ms=4, label=label)
    logarithmic.set(xscale="log", yscale="log", title="Logarithmic axes")
    logarithmic.xaxis.set_minor_locator(NullLocator())
    logarithmic.yaxis.set_major_formatter("{x:g}")
    plain.set(ylabel="seconds a fit", title="Linear axes", ylim=0)
    ticks = [size for size in sizes if size in (1250, 2500, 6250, 12_500)]
    for axes in (plain, logarithmic):
        axes.set_xticks(ticks, [f"{size:,}" for size in ticks], fontsize=8)
        axes.set_xlabel("points in the model and in the target")
        axes.grid()
    plain.legend()
    return drawn


def accuracies(rows: list[Row]) -> Figure:
    """Means over the repeats, with their standard errors."""
    shapes, methods = distinct(rows, "shape"), distinct(rows, "method")
    drawn = figure(11, 5.6)
    for shape, panels in zip(shapes, drawn.subplots(len(shapes), len(DAMAGE_AXES), sharey=True), strict=True):
        for (damage, label), axes in zip(DAMAGE_AXES.items(), panels, strict=True):
            part = select(rows, shape=shape, damage=damage)
            levels = distinct(part, "level")
            for method in methods:
                values = np.array([[row["accuracy"] for row in select(part, method=method, level=at)] for at in levels])
                repeats = values.shape[1]
                errors = values.std(axis=1, ddof=1) / np.sqrt(repeats) if repeats > 1 else None
                name = method.replace(" ", ", γ = ")
                style, colour = "o--" if "plain" in method else "o-", COLOURS[method.replace("plain", "dld")]
                axes.errorbar(levels, values.mean(axis=1), errors, fmt=style, ms=3, color=colour, label=name)
            if damage == "outliers":
                axes.set_xscale("log")
                axes.xaxis.set_minor_locator(NullLocator())
            ticks = levels if len(levels) <= 6 else np.linspace(levels[0], levels[-1], 5)
            axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            axes.set(title=f"{shape}: {damage}", xlabel=label, ylim=(0, 1.03))
            axes.grid(axis="y")
        panels[0].set_ylabel("accuracy")
    drawn.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return drawn
