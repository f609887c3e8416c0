"""Draw the guide's picture of cut femurs from a real build: `python docs/images/draw_cut.py`. Needs matplotlib."""

import numpy as np
from drawing import SAMPLES, draw, save
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dld_cli import build, read_shape
from dld_cli.core.build.members import Member
from dld_cli.report import palette
from dld_cli.report.placed import Placed, standing_view

SCANS = SAMPLES / "bones/cut"
STANDING = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])  # from y up to z up, as `draw` has it


def main() -> None:
    files = sorted(SCANS.iterdir())
    built = build([read_shape(file) for file in files], mirror=True)
    scans = [Placed.of(fit, built.model.mean) for fit in built.fits if isinstance(fit, Member)]
    turn = standing_view(built.model.mean, [scan.left_out for scan in scans]) @ STANDING
    figure = Figure(figsize=(11, 3.6))
    panels = figure.subplots(1, len(files), sharex=True, sharey=True)
    figure.subplots_adjust(left=0.01, right=0.99, bottom=0.08, top=0.87, wspace=0.05)
    for number, (axes, file, scan) in enumerate(zip(panels, files, scans, strict=True)):
        draw(axes, scan.points @ turn, built.model.faces)
        axes.scatter(*(scan.left_out @ turn)[:, [0, 2]].T, s=2, color=palette.UNEXPLAINED, linewidths=0)
        axes.set_title(file.stem + ("\nsets the limit" if number == built.limited_by else "\n"), fontsize=10)
        axes.set_aspect("equal")
        axes.set_axis_off()
    legend = {"in the model": palette.FIT, "left out": palette.UNEXPLAINED}
    marks = [Line2D([], [], color=colour, marker="o", linestyle="") for colour in legend.values()]
    figure.legend(marks, list(legend), loc="lower center", ncols=2, frameon=False)
    save(figure, "cut.png")


if __name__ == "__main__":
    main()
