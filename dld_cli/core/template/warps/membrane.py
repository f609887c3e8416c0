"""The warp for the last detail: each point moves by itself, tied to its neighbours by a membrane that softens."""

import numpy as np

from dld_cli.core.build_tuning import WARPING
from dld_cli.core.geometry.topology import links_of
from dld_cli.core.kernels import fields
from dld_cli.core.template.mesh import Template
from dld_cli.core.template.terms import Matcher
from dld_cli.core.template.warps.warp import Prior, Warped


class Membrane:
    def __init__(self, template: Template, steps: int) -> None:
        self._template = template
        self._starts, self._links = links_of(template.edges, len(template.points))
        self._stiffnesses = np.geomspace(*WARPING.stiffness, steps) * len(template.points) / 5000

    def __call__(self, start: Warped, match: Matcher, prior: Prior) -> Warped:
        order = self._template.order
        field = np.zeros_like(start.points)
        quadrics = np.empty((len(field), 9), np.float32)
        for stiffness in self._stiffnesses:
            moving = self._template.with_features(start.points + field)
            quadrics[order] = match(moving[order], order).quadrics
            fields.relax(self._starts, self._links, quadrics, float(stiffness), WARPING.solver_steps, field)
        return start._replace(points=start.points + field)
