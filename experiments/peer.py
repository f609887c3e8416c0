"""rustcpd, with the best settings found for whole bodies."""

import time
from types import SimpleNamespace

import numpy as np

from dld_cli import ShapeModel
from dld_cli.core.arrays import Array


def rustcpd_fit(
    model: ShapeModel, target: Array, *, turned: bool = False, outliers: float = 1e-4, dense: bool = False
) -> SimpleNamespace:
    """`turned` adds its pose search, and `outliers` is the true share of clutter.

    Both sets are scaled alike to the bodies' size, for which the settings were chosen.
    """
    import rustcpd

    unit = 1.0 if 0.5 < model.size < 2 else model.size
    mean, variances, target = model.mean / unit, model.variances / unit**2, target / unit
    modes = np.ascontiguousarray(model.modes.reshape(len(variances), -1).T)
    began = time.perf_counter()
    start = {}
    if turned:
        pose = rustcpd.pose_initialize(mean, target, modes, variances, refine_source_count=1600)
        start = {
            "initial_coefficients": pose.coefficients,
            "initial_rotation": pose.rotation,
            "initial_scale": pose.scale,
            "initial_translation": pose.translation,
        }
    result = rustcpd.register_atlas(
        target,
        mean,
        modes,
        variances,
        k=None if dense else 20,
        lambda_regularization=10,
        outlier_weight=outliers,
        **start,
    )
    return SimpleNamespace(points=np.asarray(result.points) * unit, mirrored=False, seconds=time.perf_counter() - began)
