"""3-D faces: successes over rotation and translation, DLD against ICP. The faces are synthetic, or FLAME's."""

from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dld_cli import ShapeModel, read_shape, register
from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model.procrustes import align_in_place
from experiments.paper.runner import Job, Plan, Row, grid, run, seeded
from experiments.paper.trials import model_of, moved, paper_unit, scored, some_rows
from experiments.suite import synthetic_faces

THRESHOLD = 0.05  # on the worst point, in the paper's unit
TRAINING, TESTS, MODES, POINTS = 900, 50, 20, 3929
THINNED_TESTS, THINNED_POINTS = 10, 1000
OPTIONS: dict[str, dict[str, Any]] = {
    "dld": {"omega": 1e-8, "paper_gamma": 1e-4, "as_placed": True},
    "icp": {"mu": 1e-4, "paper_gamma": 0.0, "as_placed": True},  # the paper's energy for it has no prior
    "auto": {},
}


def source(plan: Plan) -> str:
    return "flame" if plan.flame else "synthetic"


def flame_files(folder: Path) -> list[Path]:
    files = sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".ply", ".obj"))
    if len(files) <= TESTS + MODES:
        remedy = f"Give a folder with more than {TESTS + MODES}; the paper uses {TRAINING + TESTS}"
        raise DldError(f"has {len(files)} PLY or OBJ meshes", remedy, str(folder))
    return [files[index] for index in seeded("flame").permutation(len(files))[: TRAINING + TESTS]]


def flame_faces(folder: Path) -> Array:
    """Meshes drawn at random, without their eyeballs, and rigidly aligned."""
    meshes = [read_shape(file) for file in flame_files(folder)]
    for mesh in meshes:
        if len(mesh) != len(meshes[0]):
            raise DldError(f"has {len(mesh)} points, not {len(meshes[0])}", "Give registered meshes", mesh.source)
    shapes = np.stack([mesh.points for mesh in meshes])[:, _largest_piece(meshes[0])]
    align_in_place(shapes, scaling=False)
    return shapes


def _largest_piece(mesh: Shape) -> Array:
    if mesh.faces is None:
        return np.arange(len(mesh))
    edges = (mesh.faces.ravel(), np.roll(mesh.faces, 1, axis=1).ravel())
    pieces = connected_components(coo_array((np.ones(mesh.faces.size), edges), shape=(len(mesh),) * 2))[1]
    return np.flatnonzero(pieces == np.bincount(pieces).argmax())


@cache
def subjects(plan: Plan, points: int) -> tuple[ShapeModel, Array]:
    """The model, and the test faces that it has not seen, in the paper's unit."""
    whole = flame_faces(plan.flame) if plan.flame else synthetic_faces(plan.data, TRAINING + TESTS, seeded("ict"))[0]
    shapes = whole[:, some_rows(whole.shape[1], points)] / paper_unit(whole)
    return model_of(shapes[TESTS:], MODES), shapes[:TESTS]


def measure(plan: Plan, job: Job) -> Row:
    model, tests = subjects(plan, job["points"])
    truth, method = moved(tests[job["subject"] - 1], job["degrees"], job["shift"]), job["method"]
    row = scored(register(model, seeded(job["subject"]).permutation(truth), method=method, **OPTIONS[method]), truth)
    return row | {"success": int(row["worst"] < THRESHOLD)}


def study(plan: Plan, workers: int) -> list[Row]:
    if plan.flame:
        flame_files(plan.flame)  # a wrong folder should fail here, and not in each worker
    jobs = grid(
        subject=range(1, (TESTS if plan.full else THINNED_TESTS) + 1),
        points=[POINTS if plan.full else THINNED_POINTS],
        degrees=range(-120, 121, 24),
        shift=[step / 5 for step in range(-5, 6, 1 if plan.full else 5)],
        method=list(OPTIONS),
    )
    return run(plan.folder / f"faces-{source(plan)}.csv", jobs, partial(measure, plan), workers)
