"""E-steps. All have the signature `EStep`; `ESTEPS` finds one by name."""

from dld_cli.core.estep.exact import direct, grid
from dld_cli.core.estep.expectation import EStep, Expectation

ESTEPS: dict[str, EStep] = {"auto": grid, "direct": direct, "grid": grid}

__all__ = ["ESTEPS", "EStep", "Expectation"]
