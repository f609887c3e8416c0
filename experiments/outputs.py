"""How good transferred landmarks and the stated uncertainty are, on shapes that the model has not seen."""

from pathlib import Path

import numpy as np

from dld_cli import register, train
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.kernels.neighbours import farthest_points
from dld_cli.core.model.transfer import Transfer
from dld_cli.core.register.fit import Fit
from experiments import damage, suite
from experiments.tables import markdown

LANDMARKS = 20
INTERVAL = 2.0  # times the uncertainty


def report(data: Path, every: int = 1) -> str:
    plan = suite.Plan(data, ())
    stack = np.load(data / "femurs.npz")
    bones, faces = stack["shapes"].astype(float), stack["faces"]
    bodies = np.load(data / "scape_bodies.npz")["shapes"].astype(float)
    misses, cut_bones, cut_bodies = [], [], []
    for index in range(0, len(bones), every):
        model, rng = train(np.delete(bones, index, axis=0), faces=faces), plan.rng("outputs", index)
        whole = suite.femur_scan(bones[index], faces, rng)
        # Landmarks at the centres of triangles, so that none is a point of the model.
        chosen = faces[farthest_points(model.mean[faces].mean(axis=1) / model.size, LANDMARKS, 0)[0]]
        fit = register(model, whole.target)
        carried = Transfer.of(model, Shape(model.mean[chosen].mean(axis=1))).onto(fit.points, fit.mirrored)
        misses.append(np.linalg.norm(carried - whole.truth[chosen].mean(axis=1), axis=1).mean())

        kept = _middle(model.mean)
        part = suite.femur_scan(bones[index], faces[kept[faces].all(axis=1)], rng)
        cut_bones.append(_per_point(register(model, part.target, details=True), part.truth, kept))
    for index in range(0, len(bodies), 3 * every):
        model = train(np.delete(bodies, index, axis=0))
        part = damage.damaged(bodies[index], model.mean, (damage.cut,), plan.rng("outputs", index))
        cut_bodies.append(_per_point(register(model, part.target, details=True), part.truth, _middle(model.mean)))
    rows = [*_rows("bodies", cut_bodies), *_rows("femurs, mm", cut_bones)]
    return f"Transferred landmarks miss by {np.mean(misses):.2f} mm on {len(misses)} femurs.\n\n{markdown(rows)}"


def _middle(mean: Array) -> Array:
    """The points that the row `cut` keeps."""
    heights = mean[:, np.ptp(mean, axis=0).argmax()]
    low, high = np.quantile(heights, [0.16, 0.84])
    return (low <= heights) & (heights <= high)


def _per_point(fit: Fit, truth: Array, kept: Array) -> Array:
    return np.array([np.linalg.norm(fit.points - truth, axis=1), fit.details.uncertainty, kept])


def _rows(name: str, cases: list[Array]) -> list[dict[str, object]]:
    errors, uncertainty, kept = np.hstack(cases)
    return [
        {
            "Cut shapes": f"{len(cases)} {name}",
            "Part": part,
            "Mean error": f"{errors[rows].mean():.3g}",
            "Mean uncertainty": f"{uncertainty[rows].mean():.3g}",
            "Within twice the uncertainty": f"{np.mean(errors[rows] < INTERVAL * uncertainty[rows]):.0%}",
        }
        for part, rows in (("seen", kept > 0), ("missing", kept == 0))
    ]
