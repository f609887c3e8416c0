"""Draw the README's picture from real fits: `python docs/images/draw_fit.py`. Needs matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from dld_cli import evaluate, read_shape, register, train
from dld_cli.core.geometry.shape import Array
from dld_cli.io.shapes import list_inputs, read_shapes

HERE = Path(__file__).resolve().parent
SAMPLES = HERE.parents[1] / "sample_data"
CASES = [
    ("hands/train", "hands/scans/hand_21.csv", "hands/truth/hand_21.csv"),
    ("bones/train.npz", "bones/scans/bone_21.ply", "bones/truth/bone_21.ply"),
]
LIGHT = np.array([-0.4, -0.8, 0.45])


def draw(axes: Axes, points: Array, faces: Array | None) -> None:
    """An outline, or a shaded mesh seen from the front."""
    if faces is None:
        axes.plot(*points.T, color="#2a7ab9", linewidth=1.8)
        return
    triangles = points[faces][np.argsort(-points[faces][:, :, 1].mean(axis=1))]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    shade = normals @ LIGHT / np.linalg.norm(normals, axis=1)
    axes.add_collection(
        PolyCollection(triangles[:, :, [0, 2]], array=shade, cmap="Blues_r", clim=(-0.6, 1.5), edgecolors="face")
    )


def main() -> None:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    panels = figure.subplots(1, 4, width_ratios=[3, 3, 2, 2]).reshape(2, 2)
    for (before, after), (training, scan_name, truth) in zip(panels, CASES, strict=True):
        model = train(shape for file in list_inputs(SAMPLES / training) for shape in read_shapes(file))
        scan = read_shape(SAMPLES / scan_name)
        fit = register(model, scan)
        error = evaluate(fit, read_shape(SAMPLES / truth)).mean_distance
        for axes, points, title in (
            (before, model.mean, "mean shape and scan"),
            (after, fit.points, f"fit: mean error {error:.2f} mm"),
        ):
            draw(axes, points, model.faces)
            dots = 5 if model.faces is None else 0.7
            axes.scatter(*scan.points[:, [0, -1]].T, s=dots, color="#d9541e", linewidths=0, zorder=3)
            axes.set_title(title, fontsize=11)
            axes.set_aspect("equal", adjustable="datalim")
            axes.set_axis_off()
    figure.savefig(HERE / "fit.png", dpi=110)


if __name__ == "__main__":
    main()
