"""`--method auto`: search widely at low resolution, then polish the winner."""

from dataclasses import replace

from dld_cli.core.fit.estimate import Estimate, Watchers
from dld_cli.core.fit.finish.matching import Matcher
from dld_cli.core.fit.finish.polish import polish
from dld_cli.core.fit.finish.refine import refine
from dld_cli.core.fit.finish.settle import is_coarser, settle
from dld_cli.core.fit.problem import Problem, is_mirrored
from dld_cli.core.fit.search.hypotheses import Stage, improve
from dld_cli.core.fit.search.rounds import STAGES, Finalists, search
from dld_cli.core.fit.search.scatter import search_scatter
from dld_cli.core.kernels.states import COEFFICIENTS
from dld_cli.core.shape import Array
from dld_cli.core.threads import together

LAST_STAGE = Stage(clusters=2048, modes=80, iterations=12, samples=800, heat=1.2)


def fit_auto(problem: Problem, watchers: Watchers) -> Estimate:
    watchers.progress("searching", 0.2)
    found = _search(problem)
    state = found.states[0]
    if not problem.scan.is_scatter:
        # One hypothesis keeps one thread busy; another builds the struts meanwhile.
        (state,), _ = together(
            lambda: improve(problem, found.states[:1], LAST_STAGE, found.grip(0)), lambda: problem.pyramid.struts
        )

    watchers.progress("polishing", 0.7)
    match = Matcher(problem, state, found.grip(0))

    def record(state: Array) -> None:
        if watchers.trace:
            watchers.trace(problem.user_points(state), problem.user_sigma(state), match.objective())

    state, iterations, converged = polish(problem, state, match, record)
    if is_coarser(problem, state):
        record(state := settle(problem, state))

    return Estimate(
        pose=problem.user_pose(state),
        coefficients=state[COEFFICIENTS:],
        sigma=problem.user_sigma(state),
        iterations=iterations + sum(problem.iterations(stage.iterations) for stage in (*STAGES, LAST_STAGE)),
        converged=converged,
        resolved={"estep": "direct" if problem.settings.estep == "direct" else "grid"},
        displacement=refine(problem, state, match) if problem.settings.refine else None,
        margin=found.margin(problem),
        mirror_gain=_mirror_gain(problem, found),
    )


def _search(problem: Problem) -> Finalists:
    return search_scatter(problem) if problem.scan.is_scatter else search(problem)


def _mirror_gain(problem: Problem, found: Finalists) -> float:
    """How much better a mirror image would do. It costs a second search, so only a loose fit is asked."""
    if problem.settings.mirror or found.is_tight(problem):
        return 0.0
    other = _search(replace(problem, settings=replace(problem.settings, mirror=True)))
    return float(found.scores.cost[0] - other.scores.cost[0]) if is_mirrored(other.states[0]) else 0.0
