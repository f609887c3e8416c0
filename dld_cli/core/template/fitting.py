"""One template onto one scan, in three steps. Each is a part that can be exchanged without the others knowing.

    samples = sample_features(mesh, count, length)                    # features.py
    registration = register_surface(template, warps, samples, start)  # any sequence of `Warp`s
    projected = projection(registration, mesh, samples.points)        # projection.py

`build` takes the first step once a scan, the second once a round, and the third at the end. `Refiner` takes all three.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import CUTS
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.scan.samples import Samples
from dld_cli.core.template.correspondence import Registration
from dld_cli.core.template.mesh import Template
from dld_cli.core.template.terms import Matcher
from dld_cli.core.template.warps.warp import Prior, Warp, Warped


@dataclass(frozen=True, eq=False)
class Start:
    """Where a warp begins."""

    pose: Similarity  # from the scan's frame to the template's
    prior: Prior
    inside_out: bool = False
    shown: Array | None = None  # which of the template's points the scan shows, if not all

    def posed(self, samples: Samples, template: Template) -> Samples:
        """In the template's frame. Where either is cut, the scan's area says nothing about its size."""
        samples = (samples.inside_out() if self.inside_out else samples).moved(self.pose)
        if template.cuts is None and samples.cuts is None:
            return samples
        reach = CUTS.later_reach if len(self.prior.modes) else CUTS.first_reach
        is_near = template.is_within_reach(template.points + self.prior.offset, samples.points, reach)
        return (samples.only(is_near) if is_near.any() else samples).at_length(template.root_area)


def warp_template(template: Template, warps: Sequence[Warp], samples: Samples, start: Start) -> Warped:
    """Each warp takes up where the one before it ended. The samples are in the template's frame."""
    match = Matcher(template, samples, start.shown)
    warped = Warped(template.points + start.prior.offset)
    for warp in warps:
        warped = warp(warped, match, start.prior)
    return warped


def register_surface(template: Template, warps: Sequence[Warp], samples: Samples, start: Start) -> Registration:
    samples = start.posed(samples, template)
    points, cost = warp_template(template, warps, samples, start)
    registration = Registration(start.pose, points, np.empty(0), cost, start.inside_out, cost**0.5 / template.root_area)
    return registration.on(samples, points, template.faces)
