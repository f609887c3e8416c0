"""What a user can ask of a build."""

from dataclasses import dataclass

from dld_cli.core.errors import UsageError
from dld_cli.core.model.training import check_options
from dld_cli.core.settings import BUILD_METHODS, Settings

FEWEST_POINTS = 20


@dataclass(frozen=True)
class BuildOptions:
    """Each field is the option of `dld build` of that name."""

    mirror: bool = False
    points: int | None = None
    modes: int | None = None
    variance: float | None = None
    align: str = "similarity"
    surfaces: str = "outer"
    seed: int = 0
    cuts: str = "auto"
    pose: str = "search"
    method: str = "auto"
    symmetric: bool = False

    def __post_init__(self) -> None:
        check_options(self.modes, self.variance, self.align)
        Settings(seed=self.seed, cuts=self.cuts, pose=self.pose)
        if self.method not in BUILD_METHODS:
            raise UsageError(f"--method is {self.method!r}", f"Choose from {', '.join(BUILD_METHODS)}")
        if self.surfaces not in ("outer", "all"):
            raise UsageError(f"--surfaces is {self.surfaces!r}", "Choose from outer, all")
        if self.points is not None and self.points < FEWEST_POINTS:
            raise UsageError(f"--points is {self.points}", f"Give {FEWEST_POINTS} or more")
        if self.symmetric and self.mirror:
            cause = "a --symmetric object has no side, and --mirror or --sides would exchange its left and right"
            raise UsageError(cause, "Leave those out")
        if self.symmetric and self.method not in ("auto", "smooth"):
            cause = f"--symmetric takes one smooth warp, as with --method {self.method} a pose would pass for asymmetry"
            raise UsageError(cause, "Leave one of them out")

    def refuse_for_parts(self) -> None:
        if self.symmetric:
            cause = "--parts makes a template for each part, so --symmetric cannot pair a left part with a right one"
            raise UsageError(cause, "Give each specimen as one file, or leave out --symmetric")
