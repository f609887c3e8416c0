"""What the scripts beside this one share. Shapes are seen along y, with z up."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from dld_cli.core.arrays import Array
from dld_cli.report import palette

HERE = Path(__file__).resolve().parent
SAMPLES = HERE.parents[1] / "sample_data"
LIGHT = np.array([-0.4, -0.8, 0.45])


def draw(axes: Axes, points: Array, faces: Array, colours: str | Array = palette.FIT) -> None:
    """A shaded mesh, in one colour or with one for each point."""
    faces = faces[np.argsort(-points[faces, 1].mean(axis=1))]
    triangles = points[faces]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    light = np.abs(normals @ LIGHT) / (np.linalg.norm(normals, axis=1) + 1e-12)
    paint = np.array(to_rgb(colours)) if isinstance(colours, str) else colours[faces, :3].mean(axis=1)
    shaded = np.clip(paint * (0.5 + 0.55 * light[:, None]), 0, 1)
    axes.add_collection(PolyCollection(triangles[:, :, [0, 2]], facecolors=shaded, edgecolors="face", linewidths=0.3))
    axes.autoscale_view()


def save(figure: Figure, name: str) -> None:
    figure.savefig(HERE / name, dpi=100)
    save_image(Image.open(HERE / name), name)


def save_image(image: Image.Image, name: str) -> None:
    """With a palette, which makes the file a third of the size."""
    image.convert("RGB").quantize(255, dither=Image.Dither.NONE).save(HERE / name, optimize=True)
