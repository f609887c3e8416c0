"""What a build returns."""

from dataclasses import dataclass, field

from dld_cli.core.build.members import Member
from dld_cli.core.errors import DldError
from dld_cli.core.model.shape_model import Model
from dld_cli.core.verdict.of_builds import Symmetry


@dataclass(frozen=True, eq=False)
class Build:
    """`fits` has an entry for each scan, in the order given: its fit, or why it has none."""

    model: Model
    fits: list[Member | DldError]
    whole: Model = field(repr=False)  # the model with every mode
    limited_by: int | None = None  # where scans are cut, the place in `fits` of the one that set the model's extent
    method: str = "smooth"  # or "pieces" where those move against each other, or "limbs"
    pose: str = "search"  # or "scanner" where the scans share a frame, or "keep"
    template: int | None = None  # the place in `fits` of the scan that the first template came from
    stability: float = (
        0.0  # the mean distance between the correspondences that two templates give, in roots of the area
    )
    cautions: list[str] = field(default_factory=list)  # on the build as a whole
    symmetry: Symmetry | None = None  # of the scans' mean, where the template is symmetric
