"""The page of a build: that of its model, then the specimens on the modes and the fits, worst first."""

from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dld_cli.core.build.members import Member
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.outcome import Build
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model.part_alignment import posed_like, rows_of_parts
from dld_cli.core.model.quality import model_quality
from dld_cli.io.files.source import PathName
from dld_cli.report.batch_page import VERDICTS
from dld_cli.report.left_out import WHOLE, Camera, Placed, guessed_points
from dld_cli.report.model_page import model_data
from dld_cli.report.page import columns, write_page
from dld_cli.report.scene import front_view, simplified

SHOWN = 30  # fits that can be opened; each costs the file as much as the mean does
PICTURED = 1000  # scans that are drawn with what was left out, at about 5 kB each
FACTS = ("verdict", "reasons", "mirrored", "gap", "used", "looseness", "coverage", "cut_away")


def write_build_report(path: PathName, name: str, built: Build, names: Sequence[str], options: BuildOptions) -> None:
    model = built.model
    quality = model_quality(built.whole, len(model.variances), np.random.default_rng(options.seed))
    turn, centre = front_view(model.mean), model.mean.mean(axis=0)
    drawn, faces = simplified((model.mean - centre) @ turn, model.faces)
    camera = _camera(built)
    if camera:
        turn = camera.upright
    names = _told_apart(names)
    pairs = sorted(zip(names, built.fits, strict=True), key=lambda pair: _worst_first(pair[1]))
    parts = rows_of_parts([Shape(model.mean, model.faces, parts=model.parts)]) if options.align == "parts" else None
    rows, fitted = [], 0
    for scan, fit in pairs:
        row: dict[str, Any] = {"name": scan, "used": False}
        if isinstance(fit, DldError):
            row |= {"verdict": "error", "reasons": [f"{fit.cause.rstrip('.')}."]}
        else:
            fitted += 1
            placed = Placed.of(fit, model.mean)
            row |= {key: getattr(fit, key) for key in FACTS}
            row["partial"] = bool(fit.coverage < WHOLE)
            aligned = placed.points if parts is None else posed_like(placed.points, model.mean, parts)
            row["scores"] = [*model.truncate(2).coefficients(aligned).round(4).tolist(), 0.0][:2]
            if fitted <= SHOWN:
                row["points"] = columns((placed.points[drawn] - centre) @ turn)
            if fitted <= SHOWN and len(placed.left_out):
                row["leftOut"] = columns((placed.left_out - centre) @ turn)
            if fitted <= PICTURED and camera and faces is not None:
                thinned = replace(placed, points=placed.points[drawn])
                row["picture"] = b64encode(camera.picture(thinned, faces, guessed_points(fit)[drawn])).decode()
        rows.append(row)
    limit = None if built.limited_by is None else names[built.limited_by]
    upright_mean = columns((model.mean[drawn] - centre) @ turn) if camera else None
    facts = {"rows": rows, "limitedBy": limit, "uprightMean": upright_mean}
    write_page(path, "model+build", model_data(name, model, quality) | facts)


def _told_apart(names: Sequence[str]) -> list[str]:
    """Scans that share a name are numbered in the order given."""
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} (scan {number})" for number, name in enumerate(names, 1)]


def _worst_first(fit: Member | DldError) -> tuple[int, float]:
    return (0, 0.0) if isinstance(fit, DldError) else (VERDICTS.index(fit.verdict), -fit.looseness)


def _camera(built: Build) -> Camera | None:
    """None unless something was cut away. A failed fit may lie anywhere, so it has no say in the view."""
    fits = [fit for fit in built.fits if isinstance(fit, Member) and fit.verdict != "failed"]
    if not any(fit.cut_away for fit in fits):
        return None
    mean = built.model.mean
    return Camera.around(mean, [Placed.of(fit, mean).left_out for fit in fits[:PICTURED]])
