"""The two ways to see a target. Each says how it is searched, and how the winner is finished."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from dld_cli.core.geometry.shape import Array
from dld_cli.core.scan.view import View
from dld_cli.core.search import scatter, surface
from dld_cli.core.search.scores import Found
from dld_cli.core.search.starts import Starts
from dld_cli.core.solve.estep.expectation import outlier_volume
from dld_cli.core.solve.matching import Matcher
from dld_cli.core.solve.mixture import Mixture
from dld_cli.core.solve.polish import Step, polish
from dld_cli.core.solve.settling import is_coarser, settle


@dataclass(frozen=True)
class Regime:
    outlier_density: Callable[[View], float]
    search: Callable[[Starts], Found]
    resume: Callable[[Mixture, Array], Found]
    finish: Callable[
        [Mixture, Found], tuple[Matcher, int, Iterator[Step]]
    ]  # the int counts iterations before the steps


def _finish_on_surface(mixture: Mixture, found: Found) -> tuple[Matcher, int, Iterator[Step]]:
    """The polish runs on clusters until it settles. That leaves a few iterations for the points themselves."""
    stiffness, _ = mixture.tuning.edge_stiffness, mixture.pyramid.edges  # made before the pyramid is copied
    clustered, labels = mixture.clustered()
    rough = Matcher.by_density(clustered, found.state, found.overlap)
    *earlier, last = polish(rough, found.state, stiffness)
    match, boosts = Matcher.by_density(mixture, last.state, found.overlap), (last.mixing / rough.shares)[labels]

    def steps() -> Iterator[Step]:
        for step in polish(match, last.state, stiffness, last._replace(mixing=match.shares * boosts)):
            yield step
        if is_coarser(mixture, step.state):
            yield step._replace(state=settle(mixture, step.state, samples=100, edge_stiffness=0))

    return match, len(earlier) + 1, steps()


def _finish_in_scatter(mixture: Mixture, found: Found) -> tuple[Matcher, int, Iterator[Step]]:
    """There is no edge prior: a few points could not overrule it where it errs."""
    match = Matcher.by_count(mixture, found.state, found.overlap)
    return match, 0, polish(match, found.state, edge_stiffness=0.0)


# Around a surface, outliers fill a box a few radii wide. In a scatter they fill its own.
SURFACE = Regime(lambda view: 0.02, surface.search, surface.resume, _finish_on_surface)
SCATTER = Regime(lambda view: 1 / outlier_volume(view.points), scatter.search, scatter.resume, _finish_in_scatter)
