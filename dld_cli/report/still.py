"""A still picture of a fit, for papers."""

import warnings
from dataclasses import replace

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.register.fit import Fit
from dld_cli.io.files.atomic import atomic_write
from dld_cli.io.files.source import PathName
from dld_cli.report import palette
from dld_cli.report.scene import SIDE_VIEW, Scene, links, scene_of

DPI = 300
LIGHT = np.array([-0.3, 0.4, 0.866])
LONGEST_NAME = 60


def write_plot(path: PathName, name: str, target: Shape, fit: Fit) -> None:
    """A PNG of the scan beside the fit, which must have its details. 3-D shapes are seen from two sides."""
    with style.context("default"), warnings.catch_warnings():  # whatever the user's matplotlibrc says
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _figure(scene_of(target, fit))
        name = name.encode(errors="replace").decode()
        name = name if len(name) <= LONGEST_NAME else "…" + name[-LONGEST_NAME:]
        title = f"{name}: {fit.verdict}{', mirrored' * fit.mirrored}\n"
        title += f"error bound {fit.error_bound:.3g}, sigma {fit.sigma:.3g}, coverage {fit.coverage:.0%}"
        figure.suptitle(title, parse_math=False, fontsize=11, color=palette.INK)
        with atomic_write(path) as file:
            figure.savefig(file, format="png", dpi=DPI, metadata={"Software": None})


def _figure(scene: Scene) -> Figure:
    views = {"": scene} if scene.points.shape[1] == 2 else {", front": scene, ", side": _from_the_side(scene)}
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    panels = figure.subplots(1, 2 * len(views), sharey=True)
    colours = ScalarMappable(Normalize(0, scene.top_residual), LinearSegmentedColormap.from_list("", palette.RESIDUAL))
    for (label, view), left, right in zip(views.items(), panels[::2], panels[1::2], strict=True):
        _draw_scan(left, view)
        _draw_fit(right, view, colours)
        for axes, title in ((left, "Scan"), (right, "Fit")):
            axes.update_datalim(np.vstack([view.points, view.explained, view.unexplained])[:, :2])
            axes.autoscale_view()
            axes.set_aspect("equal")
            axes.set_axis_off()
            axes.set_title(title + label, fontsize=9)
    widths = [axes.dataLim.width or 1.0 for axes in panels]
    panels[0].get_gridspec().set_width_ratios(widths)  # so that all panels have one scale
    bar = figure.colorbar(colours, ax=panels, shrink=0.6, extend="max")
    bar.set_label("Residual, in the scan's units", fontsize=8)
    bar.ax.tick_params(labelsize=8)
    keys = {"Scan": palette.SCAN, "Outliers": palette.UNEXPLAINED, "Unseen": palette.UNSEEN}
    handles = [Line2D([], [], marker="o", linestyle="", color=colour, label=label) for label, colour in keys.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    return figure


def _from_the_side(scene: Scene) -> Scene:
    points, explained, unexplained = (cloud @ SIDE_VIEW for cloud in (scene.points, scene.explained, scene.unexplained))
    return replace(scene, points=points, explained=explained, unexplained=unexplained)


def _draw_scan(axes: Axes, scene: Scene) -> None:
    area = _dot_area(len(scene.explained) + len(scene.unexplained))
    for cloud, colour in ((scene.unexplained, palette.UNEXPLAINED), (scene.explained, palette.SCAN)):
        axes.scatter(cloud[:, 0], cloud[:, 1], s=area, color=colour, linewidths=0)


def _draw_fit(axes: Axes, scene: Scene, colours: ScalarMappable) -> None:
    points, faces = scene.points, scene.faces
    tints = np.where(scene.seen[:, None], colours.to_rgba(scene.residual)[:, :3], to_rgb(palette.UNSEEN))
    if points.shape[1] == 3 and faces is not None:
        faces = faces[np.argsort(points[faces, 2].sum(axis=1), kind="stable")]
        shaded = tints[faces].mean(axis=1) * _brightness(points, faces)[:, None]
        axes.add_collection(PolyCollection(list(points[faces, :2]), color=shaded, linewidths=0.15))
        return
    segments = [points[row : row + 2] for row in links(points)]
    axes.add_collection(LineCollection(segments, colors=palette.UNSEEN, linewidths=1, zorder=0))
    order = np.argsort(points[:, -1], kind="stable")
    axes.scatter(points[order, 0], points[order, 1], s=3 * _dot_area(len(points)), c=tints[order], linewidths=0)


def _brightness(points: Array, faces: Array) -> Array:
    normals = triangle_normals(points, faces)
    lengths = np.linalg.norm(normals, axis=1)
    return 0.5 + 0.5 * np.minimum(np.abs(normals @ LIGHT) / np.where(lengths > 0, lengths, 1), 1)


def _dot_area(count: int) -> float:
    return float(np.clip(2500 / max(count, 1), 0.3, 9))
