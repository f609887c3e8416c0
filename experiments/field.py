"""Shapes completed from some of their points, and bones that are hollow, each left out of its model.

python -m experiments.field DATA
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from dld_cli import Fitter, complete, train
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.surfaces import outer_surface
from experiments.tables import markdown

WALL = 4.0  # mm
SPONGE = 300  # cavities of radius 1.5 mm
HOLLOW_STEP = 4  # every fourth femur is made hollow


def report(data: Path) -> str:
    return f"{markdown(_completion_rows(data))}\n\n{markdown(_hollow_rows(data))}"


def _completion_rows(data: Path) -> Iterator[dict[str, str]]:
    """Each shape is turned, moved and scaled at random, and scored in its own units on the points that it lacked."""
    rng = np.random.default_rng(0)
    for name, label, step in (("femurs", "Femurs, mm", 1), ("scape_bodies", "Bodies, 0.91 long", 6)):
        shapes, results = np.load(data / f"{name}.npz")["shapes"].astype(float), dict[str, list[tuple[float, float]]]()
        for index in range(0, len(shapes), step):
            model, truth = train(np.delete(shapes, index, axis=0)), shapes[index]
            order, along = rng.permutation(len(truth)), truth[:, np.ptp(truth, axis=0).argmax()] * rng.choice([-1, 1])
            cases = {"10 points": order < 10, "40 points": order < 40}
            for case, known in (cases | {"all but 30% at one end": along < np.quantile(along, 0.7)}).items():
                scale = 10 ** rng.uniform(-3, 1)
                moved = scale * (Rotation.random(None, rng).apply(truth) + rng.normal(size=3) * model.size)
                whole = complete(model, np.where(known[:, None], moved, np.nan), details=True)
                assert whole.uncertainty is not None
                errors = np.linalg.norm(whole.points - moved, axis=1)[~known]
                covered = np.mean(errors < 2 * whole.uncertainty[~known])
                results.setdefault(case, []).append((errors.mean() / scale, float(covered)))
        for case, values in results.items():
            errors, shares = np.transpose(values)
            yield {
                "Set": label,
                "Given": case,
                "Shapes": str(len(values)),
                "Mean error": f"{errors.mean():.3g}",
                "Worst shape": f"{errors.max():.3g}",
                "Within twice `uncertainty`": f"{shares.mean():.0%}",
            }


def _hollow_rows(data: Path) -> Iterator[dict[str, str]]:
    """The volume of each fit over that of the fit to the same bone with no inside."""
    with np.load(data / "femurs.npz") as stack:
        shapes, faces = stack["shapes"].astype(float), stack["faces"].astype(int)
    results: dict[str, list[tuple[float, float, float]]] = {}
    for index in range(0, len(shapes), HOLLOW_STEP):
        fitter = Fitter(train(np.delete(shapes, index, axis=0), faces=faces))
        for case, solid, scan in _hollowed(shapes[index], faces):
            outer_surface(scan)  # loads the kernels
            began = time.process_time()
            outer_surface(scan)
            seconds = time.process_time() - began
            fits = [fitter.fit(solid), fitter.fit(scan), fitter.fit(scan, surfaces="all")]
            whole, outer, every = (trimesh.Trimesh(fit.points, fit.faces, process=False).volume for fit in fits)
            results.setdefault(case, []).append((outer / whole, every / whole, seconds))
    for case, values in results.items():
        outer, every, times = np.transpose(values)
        yield {
            "Inside": case,
            "Femurs": str(len(values)),
            "Volume": f"{outer.min():.1%} to {outer.max():.1%}",
            "With `--surfaces all`": f"{every.min():.1%} to {every.max():.1%}",
            "Finding the outer surface, ms": f"{1000 * np.median(times):.0f}",
        }


def _hollowed(points: Array, faces: Array) -> Iterator[tuple[str, Shape, Shape]]:
    """What is inside, the bone without it, and the bone with it."""
    bone, rng = Shape(points, faces), np.random.default_rng(0)
    normals = trimesh.Trimesh(points, faces, process=False).vertex_normals
    normals = normals * np.sign(np.vdot(normals, points - points.mean(axis=0)))
    both, along = np.vstack([points, points - WALL * normals]), points[faces, np.ptp(points, axis=0).argmax()].mean(1)

    def joined(kept: Array) -> Shape:
        """The two walls, with a rim between them wherever faces were left out."""
        edges = trimesh.geometry.faces_to_edges(faces[kept])
        a, b = edges[trimesh.grouping.group_rows(np.sort(edges, axis=1), require_count=1)].reshape(-1, 2).T
        rim = np.column_stack([b, a, a + len(points), b, a + len(points), b + len(points)]).reshape(-1, 3)
        return Shape(both, np.vstack([faces[kept], faces[kept, ::-1] + len(points), rim]))

    yield "nothing", bone, bone
    yield f"a wall {WALL:g} mm under the outer", bone, joined(np.ones(len(faces), bool))
    yield "the same, joined at a small hole", bone, joined(np.abs(along - along.mean()).argsort().argsort() > 0)
    shorter = along < np.quantile(along, 0.7)
    cut, count = joined(shorter), np.count_nonzero(shorter)
    assert cut.faces is not None
    yield "the same, joined at a cut end", Shape(both, np.delete(cut.faces, np.s_[count : 2 * count], axis=0)), cut
    yield "the same, against a bone with no cut face", Shape(points, faces[shorter]), cut
    cavity, rows = trimesh.creation.icosphere(1, 1.5), rng.choice(len(points), SPONGE)
    centres = points[rows] - rng.uniform(WALL, 2 * WALL, (SPONGE, 1)) * normals[rows]
    cells = cavity.faces + len(points) + len(cavity.vertices) * np.arange(SPONGE)[:, None, None]
    spongy = np.vstack([points, *(cavity.vertices + centres[:, None])]), np.vstack([faces, *cells])
    yield f"{SPONGE} small cavities", bone, Shape(*spongy)


if __name__ == "__main__":
    print(report(Path(sys.argv[1])))
