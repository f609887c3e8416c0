"""The four E-steps, behind the one signature `EStep`."""

from dld_cli.core.paper.estep.expectation import EStep, Expectation

__all__ = ["EStep", "Expectation"]
