"""The page of a build: that of its model, then the specimens on the modes and the fits, worst first."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.similarity import mirror_matrix, procrustes
from dld_cli.core.groupwise.building import Build
from dld_cli.core.groupwise.members import Member
from dld_cli.core.model import ShapeModel
from dld_cli.core.model.quality import model_quality
from dld_cli.io.source import PathName
from dld_cli.report.batch_page import VERDICTS
from dld_cli.report.model_page import model_data
from dld_cli.report.page import columns, write_page
from dld_cli.report.scene import front_view, simplified

SHOWN = 30  # fits that can be opened; each costs the file as much as the mean does


def write_build_report(path: PathName, name: str, built: Build, names: Sequence[str], seed: int) -> None:
    model = built.model
    quality = model_quality(built.whole, len(model.variances), np.random.default_rng(seed))
    turn, centre = front_view(model.mean), model.mean.mean(axis=0)
    drawn = simplified((model.mean - centre) @ turn, model.faces)[0]
    pairs = sorted(zip(names, built.fits, strict=True), key=lambda pair: _worst_first(pair[1]))
    rows, shown = [], 0
    for scan, fit in pairs:
        row: dict[str, Any] = {"name": scan, "used": False}
        if isinstance(fit, DldError):
            row |= {"verdict": "error", "reasons": [f"{fit.cause.rstrip('.')}."]}
        else:
            points = _on_mean(fit, model)
            row |= {key: getattr(fit, key) for key in ("verdict", "reasons", "mirrored", "gap", "used", "looseness")}
            row["scores"] = [*model.truncate(2).coefficients(points).round(4).tolist(), 0.0][:2]
            if (shown := shown + 1) <= SHOWN:
                row["points"] = columns((points[drawn] - centre) @ turn)
        rows.append(row)
    write_page(path, "model+build", model_data(name, model, quality) | {"rows": rows})


def _worst_first(fit: Member | DldError) -> tuple[int, float]:
    return (0, 0.0) if isinstance(fit, DldError) else (VERDICTS.index(fit.verdict), -fit.looseness)


def _on_mean(fit: Member, model: ShapeModel) -> Array:
    points = fit.points @ mirror_matrix(model.dimension, fit.mirrored)
    return procrustes(points, model.mean)(points)
