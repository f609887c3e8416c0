"""Time and memory of whole commands, as targets, models and training sets grow. The shapes are femurs."""

import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np

from dld_cli import read_shape, save_model, train, write_shape
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import surface_samples
from experiments.commands import Timed, timed_command
from experiments.tables import markdown

TARGET_SIZES = (2_000, 20_000, 200_000, 1_000_000, 10_000_000)
MODEL_SIZES = (1_250, 12_500, 125_000)
LARGE_SET = (2_000, 10_000, 100)  # shapes, points, modes
Row = dict[str, Any]


def _best(*arguments: object) -> Timed:
    return min((timed_command(*arguments) for _ in range(3)), key=lambda run: run.seconds)


def _row(job: str, size: int, run: Timed, error: float | None = None) -> Row:
    fit = run.records[0].get("seconds")
    return {
        "Command": job,
        "Points": size,
        "Seconds": round(run.seconds, 2),
        "Of which the fit": "" if fit is None else f"{fit:.2f}",
        "Peak MiB": round(run.mebibytes),
        "Mean error, mm": "" if error is None else f"{error:.2f}",
    }


def _register(job: str, size: int, folder: Path, truth: Array) -> Row:
    run = _best("register", folder / "model.npz", folder / "scan.ply", "-o", folder / "fit.ply")
    return _row(job, size, run, float(np.linalg.norm(read_shape(folder / "fit.ply").points - truth, axis=1).mean()))


def _resampled(bones: Array, faces: Array, count: int) -> Array:
    """The bones at `count` corresponding places on their triangles."""
    rng = np.random.default_rng(0)
    corners, weights = faces[np.linspace(0, len(faces) - 1, count).astype(int)], rng.dirichlet((1, 1, 1), count)
    return np.array([np.einsum("mc,mcd->md", weights, bone[corners]) for bone in bones])


def _runs(data: Path, folder: Path) -> Iterator[Row]:
    stack, rng = np.load(data / "femurs.npz"), np.random.default_rng(0)
    bones, faces = stack["shapes"].astype(float), stack["faces"]

    def write_scan(count: int) -> None:
        parts = [surface_samples(bones[-1], faces, min(count, 10**6), rng) for _ in range(max(1, count // 10**6))]
        write_shape(folder / "scan.ply", np.vstack(parts) + rng.normal(0, 0.3, (count, 3)))

    save_model(train(bones[:-1]), folder / "model.npz")
    for size in TARGET_SIZES:
        write_scan(size)
        yield _register("register, by target", size, folder, bones[-1])

    write_scan(20_000)
    arguments = ("register", folder / "model.npz", folder / "scan.ply", "-o", folder / "fit.ply")
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "cache")):
        yield _row("register, first run ever", 20_000, timed_command(*arguments))

    for size in MODEL_SIZES:
        shapes = _resampled(bones, faces, size)
        np.save(folder / "set.npy", shapes[:-1])
        yield _row("train, by model", size, _best("train", folder / "set.npy", "-o", folder / "model.npz"))
        yield _register("register, by model", size, folder, shapes[-1])

    count, size, modes = LARGE_SET
    model = train(_resampled(bones, faces, size))
    shapes = np.array([model.instance(rng.normal(size=23)) + rng.normal(0, 0.3, (size, 3)) for _ in range(count)])
    np.save(folder / "set.npy", shapes)
    run = timed_command("train", folder / "set.npy", "-o", folder / "model.npz", "--modes", modes)
    yield _row(f"train, {count:,} shapes of {shapes.nbytes / 2**20:.0f} MiB in all", size, run)


def _plot(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.5, 3.8), layout="constrained")
    axes = figure.subplots()
    for job in ("register, by target", "register, by model", "train, by model"):
        axes.loglog(
            *np.array([(row["Points"], row["Seconds"]) for row in rows if row["Command"] == job]).T, "o-", label=job
        )
    axes.loglog([1e5, 1e7], [0.1, 10], ":", color="grey", label="in proportion")
    axes.set(xlabel="points in the target or the model", ylabel="seconds, start to exit")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def report(data: Path, picture: Path) -> str:
    with TemporaryDirectory() as scratch:
        rows = list(_runs(data, Path(scratch)))
    _plot(rows, picture)
    return markdown(row | {"Points": f"{row['Points']:,}"} for row in rows)
