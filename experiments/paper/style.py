"""The look that all the figures share."""

from io import BytesIO
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from PIL import Image

TARGET, FIT, TRUTH, INK = "#3b7dbd", "#d6452f", "#c4c8cd", "#22262b"
COLOURS = {
    "dld 5e-3": "#f2a65a",
    "dld 1e-3": FIT,
    "dld 5e-4": "#7d1d24",
    "cpd": TARGET,
    "tps-rpm": "#8e6bbf",
    "auto": "#159a6c",
    "direct": INK,
    "ifgt": TARGET,
    "nystrom": FIT,
    "grid": "#f2a65a",
    "rustcpd": "#8b9199",
}
PALETTE_SIZE = 200  # colours in a saved picture: fewer make a smaller file and rougher edges


def figure(width: float, height: float) -> Figure:
    matplotlib.rcParams.update(
        {
            "font.size": 9.5,
            "axes.titlesize": 10,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.edgecolor": "#8b9199",
            "grid.color": "#e8eaed",
            "legend.frameon": False,
            "text.color": INK,
        }
    )
    return Figure((width, height), layout="constrained")


def save(drawn: Figure, path: Path) -> None:
    buffer = BytesIO()
    drawn.savefig(buffer, dpi=110, format="png")
    picture = Image.open(buffer).convert("RGB")
    picture.quantize(PALETTE_SIZE, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)
