"""What a method finds, before it is judged."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from dld_cli.core.shape import Array
from dld_cli.core.similarity import Similarity

Progress = Callable[[str, float], None]  # the stage's name, and the share of the fit that is done
Trace = Callable[[Array, float, float], None]  # the points, σ and the objective after an iteration, in the user's units


@dataclass(frozen=True)
class Watchers:
    progress: Progress
    trace: Trace | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """In the user's units. A `pose` whose rotation has determinant -1 stands for the mirror image."""

    pose: Similarity
    coefficients: Array
    sigma: float
    iterations: int
    converged: bool
    resolved: dict[str, Any] = field(default_factory=dict)  # the settings that the method chose itself
    displacement: Array | None = None  # (M, D) beyond the model's span, in the model's frame
    margin: float = math.inf  # by how much it beat the best other pose, where others were tried
    mirror_gain: float = 0.0  # by how much a mirror image would beat it
