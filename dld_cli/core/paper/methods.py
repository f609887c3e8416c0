"""Runs the paper's method and its rivals, each in the frame that its parameters assume."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.estimate import Estimate, Watchers
from dld_cli.core.geometry.shape import longest_side
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.model import Model
from dld_cli.core.paper import cpd, gmm_asm, icp, tps_rpm
from dld_cli.core.paper.dld import State, Task, dependent_landmark_drift, gamma_from_paper
from dld_cli.core.paper.estep.choice import choose_estep
from dld_cli.core.settings import Settings

SMALLEST_SCALE = 1e-6  # the first, blurred iterations shrink the model, and it cannot grow back from nothing
PRINTED_GAMMA = 3e-5  # in the paper's unit; its own 1e-4 does as well on bodies, and a little worse in 2-D


def _radius(points: Array) -> float:
    return float(np.sqrt(points.var(axis=0).sum()))


@dataclass(frozen=True)
class Method:
    """A method and its defaults. ω is the paper's for bodies."""

    run: Callable[[Task, Settings], Iterator[State]]
    omega: float = 1e-4
    gamma: float | None = 1e-3  # weak, for the rivals that never relax it; None for `default_gamma`
    max_iterations: int = 1000
    size: Callable[[Array], float] = longest_side  # the measure by which the mean is scaled to 1


METHODS = {
    "dld": Method(lambda task, settings: dependent_landmark_drift(task, adaptive=not settings.fixed_gamma), gamma=None),
    "gmm-asm": Method(lambda task, _: gmm_asm.gmm_asm(task)),
    "icp": Method(lambda task, settings: icp.icp(task, settings.mu)),
    "cpd": Method(
        lambda task, settings: cpd.cpd(task, settings.beta), cpd.OMEGA, cpd.LAMBDA, cpd.MAX_ITERATIONS, _radius
    ),
    "tps-rpm": Method(lambda task, _: tps_rpm.tps_rpm(task), gamma=tps_rpm.BENDING),
}


def estimate_by(settings: Settings, model: Model, target: Array, watchers: Watchers) -> Estimate:
    method = METHODS[settings.method]
    to_model = _centring(model.mean, 1 / method.size(model.mean))
    ratio = 1.0 if settings.as_placed else _radius(target) / _radius(model.mean)
    lowest, highest = settings.scale_bounds() or (SMALLEST_SCALE * ratio, np.inf)
    guess = min(max(ratio, lowest), highest)
    to_target = _centring(model.mean if settings.as_placed else target, to_model.scale / guess)
    estep_name, estep = choose_estep(settings, min(len(target), len(model.mean)))
    task = Task(
        model=replace(model, mean=to_model(model.mean), variances=model.variances * to_model.scale**2),
        target=to_target(target),
        estep=estep,
        omega=method.omega if settings.omega is None else settings.omega,
        gamma=(method.gamma or default_gamma(model, target)) if settings.gamma is None else settings.gamma,
        scale_range=(lowest / guess, highest / guess),
    )
    limit = settings.max_iterations or method.max_iterations

    for iteration, state in enumerate(islice(method.run(task, settings), limit), 1):
        watchers.progress("fitting", iteration / (iteration + 50))
        if watchers.trace:
            watchers.trace(
                to_target.inverse()(state.moved), float(np.sqrt(state.variance)) / to_target.scale, state.objective
            )

    return Estimate(
        pose=to_target.inverse().after(state.pose).after(to_model),
        coefficients=state.weights / np.sqrt(task.model.variances),
        sigma=float(np.sqrt(state.variance)) / to_target.scale,
        iterations=iteration,
        converged=bool(state.converged),
        resolved={
            "omega": task.omega,
            "gamma": task.gamma,
            "max_iterations": limit,
            "pose": "keep",
            "estep": estep_name,
        },
        displacement=None if len(model.variances) else (state.moved - task.model.mean) / to_model.scale,
    )


def default_gamma(model: Model, target: Array) -> float:
    """The prior is weighed against a sum over the target's points, so it must grow with their number."""
    return gamma_from_paper(PRINTED_GAMMA, model.mean) * len(target) / len(model.mean)


def _centring(points: Array, scale: float) -> Similarity:
    return Similarity(scale, np.eye(points.shape[1]), -scale * points.mean(axis=0))
