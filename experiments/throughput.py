"""A batch of femur scans on one job, two jobs and Dask: time against the fits' own, sameness, and memory."""

import filecmp
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from dld_cli import save_model, train, write_shape
from experiments.commands import timed_command
from experiments.suite import femur_scan
from experiments.tables import markdown

FEW = 20  # scans, for the memory of a short batch


def report(data: Path, count: int = 200) -> str:
    """Overhead is the command's time, start to exit, over the fits' own seconds shared among the workers."""
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        model, scans = _inputs(data, home, count)
        timed_command("register", model, scans[0], "-o", home / "warm.ply")  # compiles the kernels, if need be
        few, first = min(FEW, count), home / "out0"

        def row(number: int, label: str, workers: int, *flags: object) -> dict[str, object]:
            short = timed_command("register", model, *scans[:few], "-o", f"{home}/few{number}/", *flags)
            run = timed_command("register", model, *scans, "-o", f"{home}/out{number}/", *flags)
            own = sum(record["seconds"] for record in run.records) / workers
            return {
                "Run": label,
                "Whole command, s": f"{run.seconds:.1f}",
                "Fits' own, s a worker": f"{own:.1f}",
                "Overhead": f"{run.seconds / own - 1:.0%}",
                "Scans a second": f"{count / run.seconds:.2f}",
                "Good": f"{sum(record['verdict'] == 'good' for record in run.records)}/{count}",
                "Same files": "yes" if _same(first, home / f"out{number}") else "no",
                f"Peak MiB, {few} and {count} scans": f"{short.mebibytes:.0f}, {run.mebibytes:.0f}",
            }

        rows = [row(0, "`--jobs 1`", 1), row(1, "`--jobs 2`", 2, "--jobs", 2)]
        with _cluster(home) as address:
            rows.append(row(2, "Dask, 2 workers", 2, "--scheduler", address))
    note = "Memory is that of the largest process; for Dask, of the client. Dask's workers are already warm."
    return f"{markdown(rows)}\n\n{note}"


def _inputs(data: Path, home: Path, count: int) -> tuple[Path, list[Path]]:
    """A model of all the femurs, and noisy scans of them in random poses."""
    stack = np.load(data / "femurs.npz")
    bones, faces = stack["shapes"].astype(float), stack["faces"]
    save_model(train(bones, faces=faces), home / "model.npz")
    scans = [home / f"scan_{number}.ply" for number in range(count)]
    for number, path in enumerate(scans):
        write_shape(path, femur_scan(bones[number % len(bones)], faces, np.random.default_rng(number)).target)
    return home / "model.npz", scans


@contextmanager
def _cluster(home: Path) -> Iterator[str]:
    from distributed import LocalCluster

    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(home)}
    with LocalCluster(n_workers=2, threads_per_worker=1, **places) as cluster:
        yield cluster.scheduler_address


def _same(first: Path, second: Path) -> bool:
    names = {path.name for folder in (first, second) for path in folder.iterdir()}
    return len(filecmp.cmpfiles(first, second, names, shallow=False)[0]) == len(names)
