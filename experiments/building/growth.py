"""`dld build` on label volumes, and on many scans: its time, its memory, and its sameness on a cluster."""

import filecmp
import os
import signal
import tempfile
import threading
from pathlib import Path

import nibabel
import numpy as np
from scipy.spatial import KDTree
from scipy.stats import special_ortho_group

from dld_cli import read_shape, write_shape
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.shape import Shape
from experiments.commands import timed_command
from experiments.tables import markdown

CLUSTER_POINTS = 1000  # a hippocampus has about 2,500 voxel faces
KILL_SECONDS = 20


def report(data: Path, seed: int = 0) -> str:
    return "\n\n".join(part(data, seed) for part in (volumes, femurs, on_a_cluster))


def volumes(data: Path, seed: int = 0) -> str:
    """A point's label is that of the nearest labelled voxel."""
    files, misses, labels = sorted((data / "raw/hippocampi/scans").iterdir()), [], []
    with tempfile.TemporaryDirectory() as home:
        run = timed_command("build", *files, "-o", f"{home}/model.npz", "--fits", f"{home}/fits")
        for file, record in zip(files, run.records, strict=False):
            image, fit = nibabel.load(file), read_shape(record["output"])
            voxels = np.asanyarray(image.dataobj)
            places = nibabel.affines.apply_affine(image.affine, np.argwhere(voxels)) * (-1, -1, 1)
            labels.append(voxels[voxels > 0][KDTree(places).query(fit.points)[1]] == 1)
            volume = np.vdot(triangle_normals(fit.points, fit.faces), fit.points[fit.faces[:, 0]]) / 6
            misses.append(abs(volume / (len(places) * abs(np.linalg.det(image.affine))) - 1))
    shares = np.mean(labels, axis=0)
    row = {
        "Hippocampi in the model": f"{run.records[-1]['shapes']} of {len(files)}",
        "Volume off, mean": f"{np.mean(misses):.1%}",
        "At most": f"{max(misses):.1%}",
        "Points on their usual label": f"{np.maximum(shares, 1 - shares).mean():.1%}",
        "Processor s a scan": f"{run.processor / len(files):.2f}",
    }
    return markdown([row])


def femurs(data: Path, seed: int = 0) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        files = _perturbed(data / "raw/femurs/scans", Path(name), 200, seed)
        for count in (20, 200):
            run = timed_command(
                "build", *files[:count], "-o", f"{name}/model.npz", "--fits", f"{name}/fits", "--mirror"
            )
            figures = {"Processor s": f"{run.processor:.1f}", "Peak MiB": f"{run.mebibytes:.0f}"}
            rows.append({"Femurs": count, "Whole command, s": f"{run.seconds:.1f}", **figures})
    return markdown(rows)


def on_a_cluster(data: Path, seed: int = 0) -> str:
    """Two workers of one thread. In the long run one is killed, and its nanny starts another."""
    from distributed import LocalCluster

    rows = []
    with (
        tempfile.TemporaryDirectory() as name,
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, silence_logs=50) as cluster,
    ):
        home, scheduler = Path(name), ("--scheduler", cluster.scheduler_address)
        files = _perturbed(data / "raw/hippocampi/scans", home, 1000, seed)

        def build(label: str, count: int, *flags: object) -> Path:
            out = home / f"out{len(rows)}"
            run = timed_command(
                "build", *files[:count], "-o", out / "model.npz", "--fits", out, "--points", CLUSTER_POINTS, *flags
            )
            rows.append(
                {
                    "Run": label,
                    "Scans": count,
                    "Whole command, s": f"{run.seconds:.0f}",
                    "Peak MiB": f"{run.mebibytes:.0f}",
                }
            )
            return out

        timed_command("build", *files[:8], "-o", home / "warm.npz", "--points", CLUSTER_POINTS, *scheduler)
        build("Dask", 100, *scheduler)
        victim = next(iter(cluster.workers.values()))
        before = victim.pid
        threading.Timer(KILL_SECONDS, os.kill, (before, signal.SIGKILL)).start()
        far = build("Dask, with a worker killed", 1000, *scheduler)
        assert victim.pid != before, "no worker was killed"
        near = build("One job", 1000)
        names = [path.name for path in near.iterdir()]
        same = len(filecmp.cmpfiles(near, far, names, shallow=False)[0])
    return f"{markdown(rows)}\n\n{same} of the {len(names)} files of the last two runs have the same bytes."


def _perturbed(folder: Path, home: Path, count: int, seed: int) -> list[Path]:
    """The real scans in turn, each stretched by about 2%, bent a little and turned."""
    rng, files = np.random.default_rng(seed), []
    scans = [read_shape(file) for file in sorted(folder.iterdir())]
    for number in range(count):
        scan = scans[number % len(scans)]
        points = scan.points - scan.points.mean(axis=0)
        size = points.std() * 3**0.5
        points = points @ (np.eye(3) + 0.02 * rng.normal(size=(3, 3)))
        points += 0.01 * size * np.sin(points @ rng.normal(size=(3, 3)) / size + rng.uniform(0, 7, 3))
        files.append(home / f"scan{number}.ply")
        write_shape(files[-1], Shape(points @ special_ortho_group.rvs(3, random_state=rng), scan.faces))
    return files
