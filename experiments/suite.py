"""The benchmark's cases: a model, a target, and a way to judge the fitted points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from dld_cli import ShapeModel, read_shape, train
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.distances import distances_to
from dld_cli.core.geometry.mesh import surface_samples
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import procrustes
from experiments import damage

BODY_THRESHOLD = 0.15  # the paper's, in the file's units
BONE_THRESHOLD = 20.0  # mm, about a twentieth of a femur
DAMAGES = damage.BODY_ROWS | damage.FURTHER_ROWS
FURTHER_EVERY = 3  # the further rows take every third body
INNER_LANDMARKS = slice(17, None)  # of the 68 of iBUG: all but the jaw line


@dataclass(frozen=True)
class Case:
    """`judge` gives `error`, `success` and, where the truth is known, `worst` and `gross`."""

    row: str
    name: str
    model: ShapeModel
    target: Shape
    judge: Callable[[Any], dict[str, Any]]
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    data: Path
    rows: tuple[str, ...]
    every: int = 1
    seed: int = 0

    def rng(self, row: str, index: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, crc32(row.encode()), index])


def paired(trial: damage.Trial, threshold: float, fit: Any) -> dict[str, Any]:
    errors = np.linalg.norm(fit.points - trial.truth, axis=1)[trial.judged]
    worst = float(errors.max())
    return {"error": float(errors.mean()), "worst": worst, "success": worst < threshold, "gross": worst > 2 * threshold}


def nearest_instance(model: ShapeModel, truth: Array) -> Array:
    """The model's nearest shape, given the true correspondence."""
    shape = model.mean
    for _ in range(10):
        pose = procrustes(shape, truth)
        shape = model.instance(model.coefficients(pose.inverse()(truth)))
    return pose(shape)


def bodies(plan: Plan) -> Iterator[Case]:
    rows = [row for row in plan.rows if row.removesuffix("+refine") in DAMAGES]
    shapes = np.load(plan.data / "scape_bodies.npz")["shapes"].astype(float) if rows else np.empty(0)
    for index in range(0, len(shapes), plan.every):
        model = train(np.delete(shapes, index, axis=0))
        for row in (row for row in rows if row not in damage.FURTHER_ROWS or index % FURTHER_EVERY == 0):
            kind = row.removesuffix("+refine")
            trial = damage.damaged(shapes[index], model.mean, DAMAGES[kind], plan.rng(kind, index))
            judge = partial(paired, trial, BODY_THRESHOLD)
            yield Case(row, str(index + 1), model, Shape(trial.target), judge, {"refine": row != kind})


def femur_scan(bone: Array, faces: Array, rng: np.random.Generator) -> damage.Trial:
    points = surface_samples(bone, faces, 20_000, rng) + rng.normal(0, 0.3, (20_000, 3))
    return damage.pose(damage.Trial(points, bone, slice(None)), bone, rng)


def femurs(plan: Plan) -> Iterator[Case]:
    rows = [row for row in ("femur", "femur-mirrored") if row in plan.rows]
    stack = dict(np.load(plan.data / "femurs.npz"))
    shapes, faces = stack["shapes"].astype(float), stack["faces"]
    for index in range(0, len(shapes) * bool(rows), max(1, plan.every // 2)):
        model = train(np.delete(shapes, index, axis=0), faces=faces)
        for row in rows:
            mirrored = row == "femur-mirrored" and index % 2 == 1
            trial = femur_scan(shapes[index] * (-1 if mirrored else 1, 1, 1), faces, plan.rng(row, index))
            best = np.linalg.norm(nearest_instance(model, shapes[index]) - shapes[index], axis=1).mean()
            extra = {"best_possible": float(best)}

            def judge(fit: Any, trial: damage.Trial = trial, extra: dict = extra, mirrored: bool = mirrored) -> dict:
                result = paired(trial, BONE_THRESHOLD, fit)
                return result | extra | {"success": result["success"] and fit.mirrored == mirrored}

            yield Case(row, str(index + 1), model, Shape(trial.target), judge, {"mirror": row == "femur-mirrored"})

    if "fragments" in plan.rows:
        model = train(shapes, faces=faces)
        for path in sorted((plan.data / "femur_fragments").glob("*.stl")):
            fragment = _read_stl(path)
            yield Case("fragments", path.stem, model, fragment, partial(_judge_fragment, fragment, faces))


def _read_stl(path: Path) -> Shape:
    import trimesh

    mesh = trimesh.load_mesh(path)
    return Shape(np.asarray(mesh.vertices), np.asarray(mesh.faces))


def _judge_fragment(fragment: Shape, faces: Array, fit: Any) -> dict[str, Any]:
    gap = float(np.median(distances_to(Shape(fit.points, faces), fragment.points)))
    centred = fit.points - fit.points.mean(axis=0)
    length = float(np.ptp(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]))
    return {"error": gap, "length": length, "success": gap < 1 and 380 <= length <= 540}


def synthetic_faces(data: Path, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Subjects drawn from the ICT face model, in cm, with its triangles and its 68 landmarks' rows."""
    source = np.load(data / "ict_face_model.npz")
    modes = source["modes"].astype(float)
    subjects = source["mean"] + np.tensordot(rng.standard_normal((count, len(modes))), modes, 1)
    return subjects, source["faces"], source["landmarks68"]


def head(plan: Plan) -> Iterator[Case]:
    if "head" not in plan.rows:
        return
    subjects, faces, rows = synthetic_faces(plan.data, 300, plan.rng("subjects"))
    model = train(subjects, faces=faces, modes=50)
    scan, landmarks = (read_shape(plan.data / "face_scan" / name) for name in ("scan.obj", "landmarks68.csv"))
    for turn in range(0, 6, plan.every):
        trial = damage.pose(
            damage.Trial(scan.points, landmarks.points, INNER_LANDMARKS), scan.points, plan.rng("head", turn)
        )

        def judge(fit: Any, truth: Array = trial.truth) -> dict[str, Any]:
            error = float(np.linalg.norm(fit.points[rows] - truth, axis=1)[INNER_LANDMARKS].mean())
            return {"error": error, "success": error < 5, "gross": error > 10}

        yield Case("head", f"turn {turn + 1}", model, Shape(trial.target, scan.faces), judge)


def proximal(plan: Plan) -> Iterator[Case]:
    """The particles are normalised in size and pose, so the fit is judged after the best similarity."""
    if "proximal" not in plan.rows:
        return
    folder = plan.data / "proximal_femurs"
    truth, *others = (read_shape(path).points for path in sorted((folder / "particles").iterdir()))
    mesh = read_shape(folder / "m03_L_femur.ply")

    def judge(fit: Any) -> dict[str, Any]:
        aligned = procrustes(truth, fit.points)(truth)
        gap = float(np.median(distances_to(mesh, fit.points)))
        return paired(damage.Trial(mesh.points, aligned, slice(None)), BONE_THRESHOLD / 2, fit) | {"gap": gap}

    yield Case("proximal", "m03_L", train(others), mesh, judge)


def outlines(plan: Plan) -> Iterator[Case]:
    """2-D hands and faces, as given and turned. A face's model has seen no picture of that person."""
    for kind in ("hands", "faces"):
        rows = [row for row in (kind, f"{kind}+pose") if row in plan.rows]
        stack = np.load(plan.data / f"imm_{kind}.npz")
        shapes, people = stack["shapes"].astype(float), np.array([name.split("-")[0] for name in stack["names"]])
        for index in range(0, len(shapes) * bool(rows), plan.every + (plan.every > 1)):
            model = train(shapes[people != people[index]])
            for row in rows:
                rng = plan.rng(row, index)
                angle = rng.uniform(0, 2 * np.pi) * (row != kind)
                truth = shapes[index] @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
                trial = damage.Trial(rng.permutation(truth), truth, slice(None))
                yield Case(row, str(index + 1), model, Shape(trial.target), partial(paired, trial, 0.1 * model.size))


ROWS = (
    *damage.BODY_ROWS,
    "clean+refine",
    *("femur", "femur-mirrored", "fragments", "head", "proximal"),
    *("hands", "hands+pose", "faces", "faces+pose"),
    *damage.FURTHER_ROWS,
)


def cases(plan: Plan) -> Iterator[Case]:
    for family in (bodies, femurs, head, proximal, outlines):
        yield from family(plan)
