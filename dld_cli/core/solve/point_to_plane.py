"""When a fit ends with point-to-plane steps."""

from dld_cli.core.geometry.shape import Array
from dld_cli.core.kernels.states import SCALE
from dld_cli.core.solve.mixture import Mixture
from dld_cli.core.tuning import CLEANING


def is_coarser(mixture: Mixture, state: Array) -> bool:
    """Whether the model is much coarser than the scan. The mixture then spaces it evenly, and inside every curve."""
    spacing, view = mixture.pyramid.full.spacing * state[SCALE], mixture.view
    return bool(spacing > mixture.tuning.denser * view.spacing and view.thickness < CLEANING.thickest)
