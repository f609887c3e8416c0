"""Runs the paper's method in the frame that its parameters assume."""

from dataclasses import replace
from itertools import islice

import numpy as np

from dld_cli.core.estep import ESTEPS
from dld_cli.core.fit.estimate import Estimate, Progress
from dld_cli.core.fit.paper import dependent_landmark_drift
from dld_cli.core.model import ShapeModel
from dld_cli.core.settings import Settings
from dld_cli.core.shape import Array
from dld_cli.core.similarity import Similarity

# The paper's ω for bodies, and its γ for hands: its 1e-4 for bodies lets a model with little variance run wild.
OMEGA, GAMMA = 1e-4, 1e-3
SMALLEST_SCALE = 1e-6  # the first, blurred iterations shrink the model, and it cannot grow back from nothing
MAX_ITERATIONS = 1000


def fit_paper(model: ShapeModel, target: Array, settings: Settings, progress: Progress) -> Estimate:
    """γ is a squared length, so both sets are centred and scaled until the mean's longest side is 1."""
    to_model = _centring(model.mean, 1 / model.size)
    unit_model = replace(model, mean=to_model(model.mean), variances=model.variances * to_model.scale**2)
    ratio = _radius(target) / _radius(model.mean)
    lowest, highest = settings.scale_bounds() or (SMALLEST_SCALE * ratio, np.inf)
    guess = min(max(ratio, lowest), highest)
    to_target = _centring(target, to_model.scale / guess)
    omega = OMEGA if settings.omega is None else settings.omega
    gamma = GAMMA if settings.gamma is None else settings.gamma
    limit = settings.max_iterations or MAX_ITERATIONS

    states = dependent_landmark_drift(
        unit_model,
        to_target(target),
        ESTEPS[settings.estep],
        omega,
        gamma,
        not settings.fixed_gamma,
        (lowest / guess, highest / guess),
    )
    for iteration, state in enumerate(islice(states, limit), 1):  # noqa: B007
        progress("fitting", iteration / (iteration + 50))
    return Estimate(
        pose=to_target.inverse().after(state.pose).after(to_model),
        coefficients=state.weights / np.sqrt(unit_model.variances),
        sigma=float(np.sqrt(state.variance)) / to_target.scale,
        iterations=iteration,
        converged=state.converged,
        resolved={
            "omega": omega,
            "gamma": gamma,
            "max_iterations": limit,
            "pose": "keep",
            "estep": ESTEPS[settings.estep].__name__,
        },
    )


def _centring(points: Array, scale: float) -> Similarity:
    return Similarity(scale, np.eye(points.shape[1]), -scale * points.mean(axis=0))


def _radius(points: Array) -> float:
    return float(np.sqrt(points.var(axis=0).sum()))
