"""The default method of `register`, as far as the model's modes reach. `ByModes.solve` lists its steps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.estimate import Estimate, Rival, Watchers
from dld_cli.core.geometry.similarity import Similarity, mirror_matrix
from dld_cli.core.kernels.states import COEFFICIENTS, VARIANCE
from dld_cli.core.model import Model
from dld_cli.core.register.fit import Fit, start_from
from dld_cli.core.register.search.frame import in_scanner_frame
from dld_cli.core.register.search.mirror import other_side
from dld_cli.core.register.search.regimes import Regime
from dld_cli.core.register.search.scores import Found, score
from dld_cli.core.register.search.starts import Starts
from dld_cli.core.register.solve.drift import drift
from dld_cli.core.register.solve.matching import Matcher
from dld_cli.core.register.solve.mixture import Mixture
from dld_cli.core.register.solve.polish import Step
from dld_cli.core.register.solve.settling import has_planes, settle
from dld_cli.core.register.solve.states import placed, pose_of, state_of
from dld_cli.core.register.solve.widening import for_few_examples, onto_stored, resized, widened
from dld_cli.core.settings import Settings
from dld_cli.core.tuning import Overlap

FEW_EXAMPLES = 0.05  # radii from a new shape to the model's span; beyond it, the stored modes cannot find a limb
EXPLAINED = 0.98  # of a whole scan; with less, a part of it is out of the stored modes' reach


class ShapeSpace(NamedTuple):
    """The modes that EM works with: the model's stored ones, or those widened by local ones."""

    mixture: Mixture
    is_widened: bool


class Polished(NamedTuple):
    """Where EM has ended."""

    match: Matcher
    last: Step
    iterations: int  # those of the search included


@dataclass(frozen=True, eq=False)
class Solved:
    """The modes' answer, and what `--refine` goes on from. A scan that `is_whole` shows the object and no more."""

    model: Model
    estimate: Estimate
    polished: Polished
    is_whole: bool

    @property
    def stored_points(self) -> Array:
        """Those of the estimate, on the target."""
        return self.estimate.pose(self.model.instance(self.estimate.coefficients))

    @property
    def points(self) -> Array:
        """The same with the local modes, if EM had any."""
        mixture = self.polished.match.mixture
        solved = placed(mixture.pyramid.full, self.polished.last.state[None])[0, :, : self.model.dimension]
        return mixture.view.frame.inverse()(solved[mixture.pyramid.columns])

    def drifted(self) -> Estimate:
        """`--refine` where there is no template to fit."""
        match, last = self.polished.match, self.polished.last
        pyramid, frame = match.mixture.pyramid, match.mixture.view.frame
        drifted = drift(match, last.state, last.mixing, frame(self.stored_points)[pyramid.order])
        return self.estimate.refined_to(frame.inverse()(drifted[pyramid.columns]), self.model)


@dataclass(frozen=True, eq=False)
class ByModes:
    """One model on one scan. `stored` is the mixture of the model's stored modes."""

    model: Model
    settings: Settings
    regime: Regime
    stored: Mixture
    sides: tuple[bool, ...]  # whether the scan may be no mirror image, and whether it may be one
    watchers: Watchers

    def solve(self, start: Fit | Mapping[str, Any] | None) -> Solved:
        """Search widely at low resolution, then polish the winner on every point.

        Where the stored modes fall short, local ones join them, and the answer is the nearest stored shape.
        """
        space = self._space_to_search()
        winner, rivals = self._search(space, start)
        space = self._widen(space, winner)
        polished = self._polish(space, winner)
        estimate = self._nearest_stored(space, polished.last.state)
        estimate = self._with_history(estimate, polished, rivals)
        return Solved(self.model, estimate, polished, is_whole=winner.overlap is Overlap.FULL)

    def _space_to_search(self) -> ShapeSpace:
        """A model of few examples needs its local modes from the outset."""
        self.watchers.progress("searching", 0.2)
        pyramid = self.stored.pyramid
        if pyramid.can_widen and pyramid.left_out > FEW_EXAMPLES:
            return ShapeSpace(for_few_examples(self.stored), is_widened=True)
        return ShapeSpace(self.stored, is_widened=False)

    def _search(self, space: ShapeSpace, start: Fit | Mapping[str, Any] | None) -> tuple[Found, list[Rival]]:
        """The best hypothesis, and those in other poses. A given start is only improved, and has no rivals."""
        mixture, settings = space.mixture, self.settings
        if start is not None:
            pose, coefficients = start_from(start, self.model)
            state = state_of(pose, coefficients, mixture.pyramid, mixture.view)
            return self.regime.resume(mixture, state), []
        dimension, turn = self.model.dimension, self.model.anatomy.scanner_turn
        starts = Starts(
            mixture,
            rng=np.random.default_rng(settings.seed),
            sides=np.array([mirror_matrix(dimension, mirrored) for mirrored in self.sides]),
            turning=settings.pose == "search",
            scanner_turn=np.eye(dimension) if turn is None else turn,
        )
        winner = self.regime.search(starts)
        if turn is not None and starts.turning:
            winner = in_scanner_frame(self.regime.search, starts, winner)
        mirror_images = other_side(self.regime.search, starts, winner)
        rivals = [Rival(*self._parameters(state), lag) for state, lag in winner.rivals]
        rivals += [Rival(*self._parameters(state), lag, allowed=False) for state, lag in mirror_images]
        return winner, rivals

    def _widen(self, space: ShapeSpace, winner: Found) -> ShapeSpace:
        """Local modes join the stored ones where those fall short, and for `--refine`."""
        if space.is_widened or not self.stored.pyramid.can_widen:
            return space
        if self.settings.refine or _falls_short(self.stored, winner):
            return ShapeSpace(widened(self.stored), is_widened=True)
        return space

    def _polish(self, space: ShapeSpace, winner: Found) -> Polished:
        """EM on every point of the model and the scan."""
        self.watchers.progress("polishing", 0.7)
        winner = winner._replace(state=resized(winner.state, space.mixture))
        match, iterations, steps = self.regime.finish(space.mixture, winner)
        if space.is_widened and winner.overlap is Overlap.PARTIAL:
            steps = _then_settled(space.mixture, steps)
        for step in steps:
            iterations += 1
            self._trace(space, step)
        return Polished(match, step, winner.iterations + iterations)

    def _nearest_stored(self, space: ShapeSpace, state: Array) -> Estimate:
        """A state as a pose and coefficients of the stored modes, in the user's units."""
        sigma = float(np.sqrt(state[VARIANCE])) / self.stored.view.frame.scale
        wide = None
        if space.is_widened:
            wide = self._parameters(state)
            state = onto_stored(self.stored, space.mixture, state)
        pose, coefficients = self._parameters(state)
        return Estimate(pose, coefficients, sigma, iterations=0, converged=False, wide=wide)

    def _with_history(self, estimate: Estimate, polished: Polished, rivals: list[Rival]) -> Estimate:
        """What the verdict and the record need to know of how the estimate was reached."""
        return replace(
            estimate,
            iterations=polished.iterations,
            converged=polished.last.converged,
            resolved={"estep": "direct" if self.settings.estep == "direct" else "grid"},
            rivals=tuple(rivals),
        )

    def _trace(self, space: ShapeSpace, step: Step) -> None:
        if self.watchers.trace:
            so_far = self._nearest_stored(space, step.state)
            points = so_far.pose(self.model.instance(so_far.coefficients))
            self.watchers.trace(points, so_far.sigma, step.objective)

    def _parameters(self, state: Array) -> tuple[Similarity, Array]:
        """A state's pose, from the model's units to the target's, and its coefficients."""
        return pose_of(state, self.stored.pyramid, self.stored.view), state[COEFFICIENTS:]


def _falls_short(mixture: Mixture, found: Found) -> bool:
    """Whether a part must be guessed or is out of reach. Among clutter, more freedom would only follow the clutter."""
    if found.overlap is not Overlap.FULL:
        return found.overlap is Overlap.PARTIAL
    scores = score(mixture, found.state[None], 1024, mixture.pyramid.modes)
    return bool(scores.explained[0] < EXPLAINED)


def _then_settled(mixture: Mixture, steps: Iterator[Step]) -> Iterator[Step]:
    """The steps, and then a point-to-plane one if the scan is dense enough to have planes."""
    for step in steps:
        yield step
    if has_planes(mixture, step.state) and not mixture.bounds.landmarks:
        settled = settle(mixture, step.state, mixture.tuning.samples, mixture.tuning.edge_stiffness)
        yield step._replace(state=settled)
