"""What a method finds, before it is judged."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.model.shape_model import Model

Progress = Callable[[str, float], None]  # the stage's name, and the share of the fit that is done
Trace = Callable[[Array, float, float], None]  # the points, σ and the objective after an iteration, in the user's units


class Watchers(NamedTuple):
    progress: Progress
    trace: Trace | None = None


class Rival(NamedTuple):
    """Another answer that was tried. `lag` is how much worse it fits, in logarithms of the gaps that it leaves."""

    pose: Similarity
    coefficients: Array
    lag: float
    allowed: bool = True  # a mirror image that was not asked for is not
    distance: float | None = None  # in radii, of a template's rival, which `pose` and `coefficients` do not describe


@dataclass(frozen=True, eq=False)
class Estimate:
    """In the user's units."""

    pose: Similarity
    coefficients: Array
    sigma: float
    iterations: int
    converged: bool
    resolved: dict[str, Any] = field(default_factory=dict)  # the settings that the method chose itself
    displacement: Array | None = None  # (M, D) beyond the model's span, in the model's frame
    wide: tuple[Similarity, Array] | None = None  # the fit with local modes, where this is its nearest stored shape
    followed: Array | None = None  # (M, D): a fit free of the model's modes, where this is its nearest stored shape
    rivals: tuple[Rival, ...] = ()
    has_moved_piece: bool = False  # whether a separate piece of the scan lies where the modes do not reach
    lacks_piece: bool = False
    is_side_told: bool = False
    states: Array | None = None  # of each point, where a template has been fitted

    def refined_to(self, points: Array, model: Model) -> "Estimate":
        """With the displacement that takes it to these points on the target."""
        return replace(self, displacement=self.pose.inverse()(points) - model.instance(self.coefficients))
