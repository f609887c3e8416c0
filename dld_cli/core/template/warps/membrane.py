"""The warp for the last detail: each point moves by itself, tied to its neighbours by a membrane that softens."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import WARPING
from dld_cli.core.geometry.membrane import Membrane
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.terms import Objective
from dld_cli.core.template.warps.warp import Warped


class MembraneWarp:
    def __init__(self, template: TemplateMesh, steps: int) -> None:
        self._template = template
        self._membrane = Membrane(template.edges, len(template.points))
        self._stiffnesses = (np.geomspace(*WARPING.stiffness, steps) * len(template.points) / 5000).tolist()

    def __call__(self, start: Warped, objective: Objective, modes: Array) -> Warped:
        order = self._template.order
        field = np.zeros_like(start.points)
        quadrics = np.empty((len(field), 9), np.float32)
        for stiffness in objective.pace.steps(self._stiffnesses):
            moving = self._template.with_features(start.points + field)
            quadrics[order], cost = objective(moving[order], order)
            self._membrane.relax(field, quadrics, stiffness, WARPING.solver_steps)
            objective.pace.show(lambda: start.points + field, cost)
        return start._replace(points=start.points + field)
