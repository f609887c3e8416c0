"""The page of a batch."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

from dld_cli.io.source import PathName
from dld_cli.report.page import write_page

VERDICTS = ("error", "failed", "doubtful", "good")  # worst first
PLOTTED_MODES = 6


def write_batch_report(
    path: PathName, records: Sequence[Mapping[str, Any]], thumbnails: Sequence[bytes | None] | None
) -> None:
    """`records` are those of `register --json`, each with a `name`. `thumbnails` holds a PNG or None for each."""
    pairs = zip(records, thumbnails or [None] * len(records), strict=True)
    rows = [_row(number, record, picture) for number, (record, picture) in enumerate(pairs, 1)]
    write_page(path, "batch", {"rows": sorted(rows, key=_worst_first), "verdicts": VERDICTS})


def _row(number: int, record: Mapping[str, Any], picture: bytes | None) -> dict[str, Any]:
    error, weights = record.get("error"), record.get("coefficients") or []
    sigma, scale = record.get("sigma"), record.get("scale")
    return {
        "number": number,
        "name": record["name"],
        "target": record["target"],
        "verdict": "error" if error else record["verdict"],
        "reasons": [error] if error else record.get("reasons", []),
        **{key: record.get(key) for key in ("sigma", "outlier_fraction", "coverage", "scale")},
        "looseness": sigma / scale if sigma and scale else 0.0,
        "largest": max(map(abs, weights), default=None),
        "coefficients": [round(weight, 4) for weight in weights[:PLOTTED_MODES]],
        "picture": base64.b64encode(picture).decode() if picture else None,
    }


def _worst_first(row: dict[str, Any]) -> tuple[int, float]:
    """By verdict, then by the residual in the model's units, which scans in different units share."""
    return VERDICTS.index(row["verdict"]), -row["looseness"]
