"""The two ways to see a target. Each says how it is searched, and how the winner is finished."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from dld_cli.core.arrays import Array
from dld_cli.core.paper.estep.expectation import outlier_volume
from dld_cli.core.register.search import scatter, surface
from dld_cli.core.register.search.scores import Found
from dld_cli.core.register.search.starts import Starts
from dld_cli.core.register.solve.matching import Matcher
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.solve.polish import Step, polish
from dld_cli.core.register.solve.settling import is_coarser, settle
from dld_cli.core.scan.view import View
from dld_cli.core.tuning import Overlap


class Finish(NamedTuple):
    """The last run of EM, whose steps are taken as they are asked for."""

    match: Matcher
    earlier_iterations: int
    steps: Iterator[Step]


@dataclass(frozen=True)
class Regime:
    outlier_density: Callable[[View], float]
    search: Callable[[Starts], Found]
    resume: Callable[[Mixture, Array], Found]
    finish: Callable[[Mixture, Found], Finish]


def _finish_on_surface(mixture: Mixture, found: Found) -> Finish:
    """The polish runs on clusters until it settles. That leaves a few iterations for the points themselves."""
    stiffness = mixture.tuning.edge_stiffness
    _ = mixture.pyramid.edges  # made before the pyramid is copied
    clustered, labels = mixture.clustered()
    rough = Matcher.by_density(clustered, found.state, found.overlap)
    *earlier, last = polish(rough, found.state, stiffness)
    match = Matcher.by_density(mixture, last.state, found.overlap)
    start = last._replace(mixing=match.shares * (last.mixing / rough.shares)[labels])
    steers_by = None if found.overlap is Overlap.FULL else labels  # a whole scan needs only two or three more steps

    def steps() -> Iterator[Step]:
        for step in polish(match, last.state, stiffness, start, steers_by):
            yield step
        if is_coarser(mixture, step.state):
            yield step._replace(state=settle(mixture, step.state, samples=100, edge_stiffness=0))

    return Finish(match, len(earlier) + 1, steps())


def _finish_in_scatter(mixture: Mixture, found: Found) -> Finish:
    """There is no edge prior: a few points could not overrule it where it errs."""
    match = Matcher.by_count(mixture, found.state, found.overlap)
    return Finish(match, 0, polish(match, found.state, edge_stiffness=0.0))


# Around a surface, outliers fill a box a few radii wide. In a scatter they fill its own.
SURFACE = Regime(lambda view: 0.02, surface.search, surface.resume, _finish_on_surface)
SCATTER = Regime(lambda view: 1 / outlier_volume(view.points), scatter.search, scatter.resume, _finish_in_scatter)
