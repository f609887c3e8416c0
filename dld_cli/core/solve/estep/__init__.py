"""The four E-steps, behind the one signature `EStep`."""

from dld_cli.core.solve.estep.expectation import EStep, Expectation

__all__ = ["EStep", "Expectation"]
