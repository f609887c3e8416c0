"""What a user can ask of a fit. Imports nothing heavy, so that the command line can show its help at once."""

import math
from dataclasses import dataclass

from dld_cli.core.arguments import declared_fields
from dld_cli.core.errors import UsageError

METHODS = ("auto", "dld", "gmm-asm", "icp", "cpd", "tps-rpm")
UNTRAINED_METHODS = ("cpd", "tps-rpm")  # these move the mean freely, and so take a plain shape too
ESTEPS = ("auto", "direct", "grid", "nystrom", "ifgt")
BUILD_METHODS = ("auto", "smooth", "pieces", "limbs")
POSES = ("search", "keep")
CUTS = ("auto", "none")
ALPHA = 0.1  # of `compare`: the share of normal specimens that count as unusual


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `register`. None leaves the choice to the method."""

    method: str = "auto"
    estep: str = "auto"
    omega: float | None = None
    gamma: float | None = None
    fixed_gamma: bool = False
    modes: int | None = None
    max_iterations: int | None = None
    scale: str = "auto"
    pose: str = "search"
    mirror: bool = False
    refine: bool = False
    seed: int = 0
    as_placed: bool = False
    nystrom_samples: int = 500
    ifgt_error: float = 1e-6
    mu: float = 1e-4  # of `icp`, the paper's
    beta: float = 2.0  # of `cpd`, its authors'
    paper_gamma: float | None = None
    cuts: str = "auto"

    def __post_init__(self) -> None:
        vars(self).update(declared_fields(self))
        for name, choices in (("method", METHODS), ("estep", ESTEPS), ("pose", POSES), ("cuts", CUTS)):
            _require(getattr(self, name) in choices, name, getattr(self, name), f"Choose from {', '.join(choices)}")
        _require(self.omega is None or 0 <= self.omega < 1, "omega", self.omega, "Give a share from 0 to below 1")
        for name, value in (("gamma", self.gamma), ("paper_gamma", self.paper_gamma)):
            _require(value is None or 0 <= value < math.inf, name, value, "Give 0 or more")
        if self.paper_gamma is not None and self.gamma is not None:
            raise UsageError("--gamma and --paper-gamma are one setting in two units", "Give only one of them")
        if self.paper_gamma is not None and self.method in UNTRAINED_METHODS:
            raise UsageError(f"--paper-gamma weighs modes, and --method {self.method} has none", "Use --gamma")
        for name in ("modes", "max_iterations", "nystrom_samples"):
            _require(
                getattr(self, name) is None or getattr(self, name) >= 1, name, getattr(self, name), "Give 1 or more"
            )
        _require(1e-12 <= self.ifgt_error < 1, "ifgt_error", self.ifgt_error, "Give from 1e-12 to below 1")
        for name in ("mu", "beta"):
            _require(0 < getattr(self, name) < math.inf, name, getattr(self, name), "Give more than 0")
        if self.scale_bounds() and self.method in UNTRAINED_METHODS:
            raise UsageError(f"--scale cannot hold --method {self.method}, which warps freely", "Leave it out")
        if self.as_placed and self.method == "auto":
            raise UsageError("--as-placed is not part of --method auto", "Use --pose keep, or another method")
        for name in ("mirror", "refine"):
            if getattr(self, name):
                self.require_auto(f"--{name}")

    def require_auto(self, option: str) -> None:
        if self.method != "auto":
            raise UsageError(f"{option} is not part of --method {self.method}", "Leave one of the two out")

    def scale_bounds(self) -> tuple[float, float] | None:
        """The least and greatest scale allowed, or None where it is free."""
        if self.scale in ("auto", "fixed"):
            return None if self.scale == "auto" else (1.0, 1.0)
        try:
            least, greatest = map(float, str(self.scale).split(":"))
        except ValueError:
            least = greatest = math.nan
        remedy = "Give auto, fixed or MIN:MAX with 0 < MIN <= MAX, such as 0.9:1.1"
        _require(0 < least <= greatest < math.inf, "scale", self.scale, remedy)
        return least, greatest


def _require(holds: bool, name: str, value: object, remedy: str) -> None:
    if not holds:
        raise UsageError(f"--{name.replace('_', '-')} is {value!r}", remedy)
