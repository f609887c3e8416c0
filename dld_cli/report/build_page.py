"""The page of a build: its plan and cautions, the sheet and the table of its scans, and then the page of its model."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from dld_cli.core.build.members import Member
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.outcome import Build
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import Model
from dld_cli.core.model.part_alignment import posed_like, rows_of_parts
from dld_cli.core.model.quality import model_quality
from dld_cli.io.files.source import PathName
from dld_cli.report.batch_page import VERDICTS
from dld_cli.report.model_page import model_data
from dld_cli.report.page import write_page
from dld_cli.report.placed import WHOLE, Placed
from dld_cli.report.plan_words import plan_lines, stability_line
from dld_cli.report.sheet import Sheet

PICTURED = 1000  # fits, the worst
FACTS = ("verdict", "reasons", "mirrored", "gap", "used", "looseness", "coverage", "cut_away", "stability")


def write_build_report(
    path: PathName, name: str, built: Build, names: Sequence[str], options: BuildOptions, template: str | None = None
) -> None:
    """`template` names the one that the user gave."""
    model, names = built.model, _told_apart(names)
    pairs = sorted(zip(names, built.fits, strict=True), key=lambda pair: _worst_first(pair[1]))
    rows = [_row(scan, fit, model, options) for scan, fit in pairs]
    pictured = [(row, fit) for row, (_, fit) in zip(rows, pairs, strict=True) if isinstance(fit, Member)][:PICTURED]
    sheet = Sheet(model, [fit for _, fit in pictured])
    for row, fit in pictured:
        row["picture"] = sheet.picture(fit)
    first = template if built.template is None else names[built.template]
    facts = {
        "plan": [
            *plan_lines(built, first, template is not None),
            stability_line(built.stability),
        ],
        "cautions": built.cautions,
        "verdicts": VERDICTS,
        "rows": rows,
        "limitedBy": None if built.limited_by is None else names[built.limited_by],
        "sheet": sheet.data(),
    }
    quality = model_quality(built.whole, len(model.variances), np.random.default_rng(options.seed))
    write_page(path, "build+model", model_data(name, model, quality) | facts, needs=("painter", "sheet"))


def _row(name: str, fit: Member | DldError, model: Model, options: BuildOptions) -> dict[str, Any]:
    if isinstance(fit, DldError):
        return {"name": name, "used": False, "verdict": "error", "reasons": [f"{fit.cause.rstrip('.')}."]}
    points = Placed.of(fit, model.mean).points
    if options.align == "parts":
        points = posed_like(points, model.mean, rows_of_parts([Shape(model.mean, parts=model.parts)]))
    return {
        "name": name,
        **{key: getattr(fit, key) for key in FACTS},
        "partial": bool(fit.coverage < WHOLE),
        "scores": [*model.truncate(2).coefficients(points).round(4).tolist(), 0.0][:2],
    }


def _told_apart(names: Sequence[str]) -> list[str]:
    """Scans that share a name are numbered in the order given."""
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} (scan {number})" for number, name in enumerate(names, 1)]


def _worst_first(fit: Member | DldError) -> tuple[int, bool, float]:
    return (0, False, 0.0) if isinstance(fit, DldError) else (VERDICTS.index(fit.verdict), fit.used, -fit.stability)
