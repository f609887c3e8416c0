"""The page of one fit."""

from collections.abc import Sequence

import numpy as np

from dld_cli.core.geometry.shape import Shape
from dld_cli.core.register.fit import Fit
from dld_cli.io.files.source import PathName
from dld_cli.report.page import columns, run_of, write_page
from dld_cli.report.scene import links, scene_of


def write_fit_report(
    path: PathName, name: str, target: Shape, fit: Fit, history: Sequence[tuple[float, float]], model: str = ""
) -> None:
    """`fit` must have its details. `history` holds σ and the objective after each iteration."""
    scene = scene_of(target, fit)
    assert fit.details is not None
    sigmas, objectives = np.array(history, dtype=np.float64).reshape(-1, 2).T
    data = {
        "name": name,
        "run": run_of(model, fit.settings),
        "record": {key: value for key, value in fit.record().items() if key != "seconds"},
        "sigmas": sigmas,
        "objectives": objectives,
        "points": columns(scene.points),
        "faces": None if scene.faces is None else list(scene.faces.T),
        "links": links(scene.points),
        "rows": scene.rows,
        "residual": scene.residual.astype(np.float32),
        "topResidual": scene.top_residual,
        "uncertainty": fit.details.uncertainty[scene.rows].astype(np.float32),
        "seen": scene.seen,
        "explained": columns(scene.explained),
        "unexplained": columns(scene.unexplained),
        "scanCount": len(target),
        "beyond": scene.beyond,
    }
    write_page(path, "fit", data)
