"""From the settings to an E-step."""

from functools import partial

from dld_cli.core.paper.estep.exact import direct, grid
from dld_cli.core.paper.estep.expectation import EStep
from dld_cli.core.paper.estep.ifgt import ifgt
from dld_cli.core.paper.estep.nystrom import Nystrom
from dld_cli.core.settings import Settings

SMALL_SETS = 4  # in Nyström samples: with fewer points than this in the smaller set, every pair costs less


def choose_estep(settings: Settings, smaller_count: int) -> tuple[str, EStep]:
    """A new E-step for one fit, as the settings ask, and its name."""
    name = settings.estep
    if name == "auto":
        name = "nystrom" if smaller_count > SMALL_SETS * settings.nystrom_samples else "direct"
    steps: dict[str, EStep] = {
        "direct": direct,
        "grid": grid,
        "nystrom": Nystrom(settings.nystrom_samples, settings.seed),
        "ifgt": partial(ifgt, error=settings.ifgt_error),
    }
    return name, steps[name]
