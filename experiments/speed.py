"""Commands beside an earlier release from the repository, and very fine meshes beside usual ones."""

import compileall
import subprocess
import tarfile
from collections.abc import Callable
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from trimesh import Trimesh
from trimesh.util import concatenate

from dld_cli import read_shape, write_shape
from experiments.building.sets import RawSet, apart, carried_marks
from experiments.commands import Timed, timed_command
from experiments.tables import markdown

RELEASE = "9216266"
REPEATS = 2  # of which the fastest counts, as the first may have to compile
BODIES, DENSE_FEMURS = 12, 10


def report(data: Path, seed: int = 0) -> str:
    with TemporaryDirectory() as name:
        home = Path(name)
        femurs = RawSet.copied(data, "femurs", home, seed)
        return "\n\n".join([_beside_release(data, femurs, home, seed), _dense(femurs.only(range(DENSE_FEMURS)), home)])


def _beside_release(data: Path, femurs: RawSet, home: Path, seed: int) -> str:
    archive = subprocess.run(["git", "archive", RELEASE, "dld_cli"], capture_output=True, cwd=Path(__file__).parents[1])
    if archive.returncode:
        return f"The repository lacks {RELEASE}, so there is no comparison with it."
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(home / "release", filter="data")
    compileall.compile_dir(home / "release", quiet=1)

    bodies = np.load(data / "scape_bodies.npz")
    np.savez(home / "known.npz", shapes=bodies["shapes"][BODIES:])
    np.save(home / "new.npy", np.random.default_rng(seed).permutation(bodies["shapes"][:BODIES], axis=1))
    timed_command("train", home / "known.npz", "-o", home / "bodies.npz")
    np.save(home / "one.npy", np.load(home / "new.npy")[0])
    kidneys = sorted((data / "raw/kidneys/scans").iterdir())
    feet = [home / f"{folder.name}.ply" for folder in sorted((data / "raw/feet/subjects").iterdir())]
    for file in feet:
        bones = [read_shape(bone) for bone in sorted((data / "raw/feet/subjects" / file.stem).iterdir())]
        write_shape(file, concatenate([Trimesh(bone.points, bone.faces, process=False) for bone in bones]))

    def building(files: list[Path]) -> tuple[tuple[object, ...], Callable[[Timed], float]]:
        return ("build", *files, "-o", home / "built.npz", "--mirror"), lambda run: run.processor / len(files)

    cases: dict[str, tuple[tuple[object, ...], Callable[[Timed], float]]] = {
        "A clean body in a batch, the median fit": (
            ("register", home / "bodies.npz", home / "new.npy", "-o", home / "fitted"),
            lambda run: float(np.median([record["seconds"] for record in run.records])),
        ),
        "A clean body alone, the whole command": (
            ("register", home / "bodies.npz", home / "one.npy", "-o", home / "fit.ply"),
            lambda run: run.seconds,
        ),
        "`build` on 20 femurs, processor time a scan": building(femurs.files),
        "The same on 16 kidneys": building(kidneys),
        "The same on 9 feet": building(feet),
    }
    rows = []
    for label, (arguments, measure) in cases.items():
        versions = (home / "release", None)
        runs = [[timed_command(*arguments, package=one, check=False) for one in versions] for _ in range(REPEATS)]
        before, now = np.min([list(map(measure, pair)) for pair in runs], axis=0)
        rows.append(
            {
                "Work": label,
                f"{RELEASE}, s": f"{before:.3g}",
                "Now": f"{now:.3g}",
                "Times as fast": f"{before / now:.2f}",
            }
        )
    return markdown(rows)


def _dense(usual: RawSet, home: Path) -> str:
    dense = replace(usual, files=[home / f"dense{file.name}" for file in usual.files])
    for file, scan in zip(dense.files, usual.scans, strict=True):
        write_shape(file, Trimesh(scan.points, scan.faces, process=False).subdivide().subdivide().subdivide())
    rows = []
    for label, raw in (("As they are", usual), ("With 64 times the triangles", dense)):
        run, fits = min(
            (raw.build(home / f"fits{len(rows)}") for _ in range(REPEATS)), key=lambda one: one[0].processor
        )
        rows.append(
            {
                f"`build` on {len(fits)} femurs": label,
                "Landmark error, mm": f"{apart(carried_marks(fits, raw.marks), raw.marks).mean():.2f}",
                "Processor s a scan": f"{run.processor / len(fits):.2f}",
                "Peak MiB": f"{run.mebibytes:.0f}",
            }
        )
    return markdown(rows)
