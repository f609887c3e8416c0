"""Draw the pictures of the README and the guide. Run the guide's commands, and then, with matplotlib and Chromium:

python docs/images/draw_guide.py out/guide
"""

import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from drawing import SAMPLES, draw, save, save_image
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from PIL import Image
from plyfile import PlyData
from scipy.spatial.transform import Rotation

from dld_cli import Shape, read_shape
from dld_cli.core.arrays import Array
from dld_cli.report import palette
from tests.report.conftest import Browser

BONE = "#ddd6c6"


class Pose:
    """The turn or reflection, and the shift, that lay some points on their like."""

    def __init__(self, points: Array, onto: Array) -> None:
        self.centre = points.mean(axis=0)
        left, _, right = np.linalg.svd((points - self.centre).T @ (onto - onto.mean(axis=0)))
        self.turn = left @ right

    def __call__(self, points: Array) -> Array:
        return (points - self.centre) @ self.turn


def panels(titles: list[str], widths: list[float], height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9.5, height), layout="constrained")
    row = list(figure.subplots(1, len(titles), width_ratios=widths, squeeze=False)[0])
    for axes, title in zip(row, titles, strict=True):
        axes.set_title(title, fontsize=12, color=palette.INK)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
    return figure, row


def right_by(distance: float) -> Array:
    return np.array([distance, 0, 0])


def stored(path: Path, *names: str) -> Array:
    vertices = PlyData.read(path)["vertex"]
    return np.column_stack([vertices[name] for name in names])


def standing_femur(fits: Path) -> Array:
    """The first fit, with its head up and to the right."""
    points = read_shape(fits / "femur_01.ply").points
    head, trochanter, _, medial, lateral = read_shape(SAMPLES / "bones/landmarks/femur_01.csv").points
    return in_frame(points, up=head + trochanter - medial - lateral, right=head - trochanter)


def in_frame(points: Array, up: Array, right: Array) -> Array:
    up = up / np.linalg.norm(up)
    back = np.cross(up, right) / np.linalg.norm(np.cross(up, right))
    return (points - points.mean(axis=0)) @ np.column_stack([np.cross(back, up), back, up])


def stripes_along(heights: Array) -> Array:
    return colormaps["turbo"](0.1 + 0.8 * np.round(12 * Normalize()(heights)) / 12)


def draw_map(axes: Axes, study: Path, standing: Array) -> None:
    mean = read_shape(study / "map.ply")
    colours = stored(study / "map.ply", "red", "green", "blue") / 255
    draw(axes, Pose(mean.points, standing)(mean.points), mean.faces, colours)


def study(folder: Path) -> None:
    titles = ["Scans, of either side and in any pose", "One mesh, fitted to each", "Where groups differ"]
    figure, (scans, fits, found) = panels(titles, [4.4, 3.2, 2.5], 3.3)
    standing = standing_femur(folder / "fits")
    stripes = stripes_along(standing[:, 2])
    for place, tilt in enumerate([(10, 8, 30), (25, 187, 100), (-20, -10, 0), (30, 168, 0)]):
        scan = read_shape(SAMPLES / f"bones/ct/femur_{place + 1:02}.nii.gz")
        fit = read_shape(folder / f"fits/femur_{place + 1:02}.ply")
        pose = Pose(fit.points, standing)
        side = (np.linalg.det(pose.turn), 1, 1)  # a left bone is drawn as one
        askew = Rotation.from_euler("zyx", tilt[::-1], degrees=True).apply(pose(scan.points) * side)
        draw(scans, askew + right_by(165 * place), scan.faces, BONE)
        draw(fits, pose(fit.points) + right_by(115 * place), fit.faces, stripes)
    draw_map(found, folder / "study", standing)
    for axes in (scans, fits):
        axes.text(1, 0.5, "→", transform=axes.transAxes, fontsize=24, color=palette.INK, va="center")
    save(figure, "study.png")


def joint(folder: Path) -> None:
    figure, (fits,) = panels(["Fits of ankles that are flexed to different angles"], [1], 2.8)
    first = read_shape(folder / "ankles/P01.ply")
    tibia, talus, fibula = (first.parts.rows(name) for name in ("tibia", "talus", "fibula"))
    up = first.points[tibia].mean(axis=0) - first.points[talus].mean(axis=0)
    across = first.points[fibula].mean(axis=0) - first.points[tibia].mean(axis=0)
    standing = in_frame(first.points, up, np.cross(across, up))
    table = np.genfromtxt(SAMPLES / "ankles/specimens.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    colours = np.array([to_rgb(colour) for colour in palette.PARTS])[first.parts.labels]
    for place, row in enumerate(np.sort(table, order="flexion")[[0, 2, 5, 7]]):
        fit = read_shape(folder / f"ankles/{row['name']}.ply")
        draw(fits, Pose(fit.points[tibia], standing[tibia])(fit.points) + right_by(100 * place), fit.faces, colours)
        fits.text(100 * place + 22, 20, f"{row['flexion']}°", fontsize=11)
    save(figure, "joint.png")


def faces(folder: Path) -> None:
    figure, (alone, scans) = panels(["The mask", "Its fit on each scan"], [1, 6], 2.7)
    mask = read_shape(SAMPLES / "heads/mask.ply")
    aside = Rotation.from_euler("z", -40, degrees=True).apply(mask.points)
    draw(alone, aside, mask.faces)
    for place in range(4):
        scan = read_shape(SAMPLES / f"heads/scans/head_{place + 1}.ply")
        fit = read_shape(folder / f"faces/head_{place + 1}.ply")
        pose, shift = Pose(fit.points, aside), right_by(240 * place)
        lifted = pose(fit.points) - (0, 4, 0)  # towards the eye, so that the scan does not show through
        both = np.vstack([pose(scan.points), lifted]) + shift
        colours = np.repeat([to_rgb(BONE), to_rgb(palette.FIT)], [len(scan.points), len(lifted)], axis=0)
        draw(scans, both, np.vstack([scan.faces, fit.faces + len(scan.points)]), colours)
    save(figure, "faces.png")


def landmarks(folder: Path) -> None:
    figure, (given, carried) = panels(["Given", "Carried to the others"], [3, 5], 3.3)
    behind = standing_femur(folder / "marked") * (-1, -1, 1)
    for place in range(8):
        name = f"femur_{place + 1:02}"
        fit = read_shape(folder / f"marked/{name}.ply")
        axes = given if place < 3 else carried
        marks = SAMPLES / f"bones/landmarks/{name}.csv" if place < 3 else folder / f"marked/{name}.landmarks.csv"
        pose, shift = Pose(fit.points, behind), right_by(160 * place)
        draw(axes, pose(fit.points) + shift, fit.faces, BONE)
        places = pose(read_shape(marks).points) + shift
        axes.scatter(places[:, 0], places[:, 2], c=palette.PARTS[:5], s=45, edgecolors=palette.INK, zorder=3)
    save(figure, "landmarks.png")


def sheet(folder: Path) -> None:
    """Its first row of scans."""
    with TemporaryDirectory() as profile, closing(Browser("chromium", profile)) as browser:
        browser.call("Emulation.setDeviceMetricsOverride", width=1280, height=1600, deviceScaleFactor=1, mobile=False)
        browser.open((folder / "kidney.html").resolve())
        height = round(browser.box("#sheet > :last-child")["top"] - browser.box("#sheet-card")["top"])
        save_image(Image.fromarray(browser.pixels("#sheet-card")[:height].astype(np.uint8)), "sheet.png")


def wrong(folder: Path) -> None:
    figure, (axes,) = panels([""], [1], 3.4)
    for row, (name, title) in enumerate({"by-shape": "By shape\nalone", "upright": "With pose\nand sides"}.items()):
        fits = [read_shape(file) for file in sorted((folder / name).glob("*.ply"))]
        stripes = stripes_along(fits[0].points[:, 2])
        for place, fit in enumerate(fits):
            draw(axes, fit.points - fit.points.mean(axis=0) + (90 * place, 0, -140 * row), fit.faces, stripes)
        axes.text(-50, -140 * row, title, ha="right", va="center", fontsize=12)
    for place in range(len(fits)):
        axes.text(90 * place, 70, str(place + 1), ha="center", fontsize=12)
    axes.update_datalim([(-140, 85)])
    save(figure, "wrong.png")


def later(folder: Path) -> None:
    figure, (axes,) = panels(["New scans, and their fits"], [1], 3.2)
    standing = standing_femur(folder / "marked")
    for place, file in enumerate(sorted((SAMPLES / "bones/scans").iterdir())):
        fit = read_shape(folder / f"later/{file.stem}.ply")
        pose = Pose(fit.points, standing)
        dots = pose(read_shape(file).points) + right_by(480 * place)
        axes.scatter(dots[:, 0], dots[:, 2], s=1, color=palette.SCAN, linewidths=0)
        draw(axes, pose(fit.points) + right_by(480 * place + 190), fit.faces)
    save(figure, "later.png")


def fossil(folder: Path) -> None:
    figure, (axes,) = panels([""], [1], 3.2)
    broken, whole = read_shape(folder / "fossil.ply"), read_shape(folder / "restored.ply")
    pose = Pose(whole.points, standing_femur(folder / "fits"))
    seen, uncertainty = stored(folder / "restored.ply", "seen", "uncertainty").T
    scale = ScalarMappable(Normalize(0, uncertainty.max()), "YlOrRd")
    views: dict[str, tuple[Shape, str | Array]] = {
        "The fossil": (broken, BONE),
        "Restored": (whole, np.where(seen[:, None] > 0, to_rgb(palette.FIT), to_rgb(palette.UNSEEN))),
        "Uncertainty": (whole, scale.to_rgba(uncertainty)),
    }
    for place, (title, (shape, colours)) in enumerate(views.items()):
        draw(axes, pose(shape.points) + right_by(380 * place), shape.faces, colours)
        axes.text(380 * place, 245, title, ha="center", fontsize=12)
    figure.colorbar(scale, ax=axes, label="mm", shrink=0.7)
    save(figure, "fossil.png")


def defect(folder: Path) -> None:
    figure, (axes,) = panels([""], [1], 2.2)
    fit, expected = read_shape(folder / "bump.ply"), read_shape(folder / "bump.expected.ply")
    scale = ScalarMappable(Normalize(-6, 6), "RdBu_r")
    views: dict[str, tuple[Shape, str | Array]] = {
        "The scan": (fit, BONE),
        "Expected": (expected, palette.FIT),
        "Outward": (fit, scale.to_rgba(fit.point_data["outward"])),
    }
    top = fit.points[:, 2].max()
    faces = fit.faces[fit.points[fit.faces, 2].min(axis=1) > top - 115]
    turn = Rotation.from_euler("z", 45, degrees=True)
    for place, (title, (shape, colours)) in enumerate(views.items()):
        draw(axes, turn.apply(shape.points) + right_by(170 * place), faces, colours)
        axes.text(170 * place + 20, top + 6, title, ha="center", fontsize=12)
    figure.colorbar(scale, ax=axes, label="mm", shrink=0.8)
    save(figure, "defect.png")


def cluster() -> None:
    figure, (axes,) = panels([""], [1], 1.9)
    workers = [(6, 0.7), (6, 0), (6, -0.7)]
    boxes = {(0, 0): "dld register", (3, 0): "scheduler", (9, 0): "shared disk:\nscans and fits"}
    for (x, y), text in (boxes | dict.fromkeys(workers, "worker")).items():
        box = {"boxstyle": "round,pad=0.5", "facecolor": "#e3eff7", "edgecolor": palette.FIT}
        axes.text(x, y, text, ha="center", va="center", fontsize=12, bbox=box)
    links = [((0, 0), (3, 0)), *[(end, worker) for worker in workers for end in ((3, 0), (9, 0))]]
    for start, end in links:
        axes.plot(*np.transpose([start, end]), color=palette.SCAN, linewidth=1)
    axes.text(1.5, 0.1, "model", ha="center")
    axes.update_datalim([(-0.7, -0.9), (9.7, 0.9)])
    save(figure, "cluster.png")


if __name__ == "__main__":
    for picture in (study, joint, faces, landmarks, sheet, wrong, later, fossil, defect):
        picture(Path(sys.argv[1]))
    cluster()
