"""The page of a batch."""

import base64
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dld_cli.io.files.source import PathName
from dld_cli.report.page import run_of, write_page

VERDICTS = ("error", "failed", "doubtful", "good")  # worst first
PLOTTED_MODES = 6
MOST_VIEWS = 1000  # large pictures, for the worst rows


def write_batch_report(
    path: PathName,
    records: Sequence[Mapping[str, Any]],
    thumbnails: Sequence[bytes | None] | None,
    model: str = "",
    view: Callable[[int], bytes | None] = lambda place: None,
) -> None:
    """`records` are those of `register --json`, each with a `name`.

    `thumbnails` holds a PNG or None for each, and `view` gives the large one of the record at a place.
    """
    pairs = zip(records, thumbnails or [None] * len(records), strict=True)
    rows = sorted((_row(number, *pair) for number, pair in enumerate(pairs, 1)), key=_worst_first)
    for row in rows[:MOST_VIEWS]:
        row["view"] = _text(view(row["number"] - 1))
    settings: dict[str, Any] = next((record["settings"] for record in records if "settings" in record), {})
    write_page(path, "batch", {"rows": rows, "verdicts": VERDICTS, "run": run_of(model, settings)})


def _text(picture: bytes | None) -> str | None:
    return base64.b64encode(picture).decode() if picture else None


def _row(number: int, record: Mapping[str, Any], picture: bytes | None) -> dict[str, Any]:
    error, weights = record.get("error"), record.get("coefficients") or []
    return {
        "number": number,
        "name": record["name"],
        "target": record["target"],
        "verdict": "error" if error else record["verdict"],
        "reasons": [error] if error else [*record.get("reasons", []), *record.get("cautions", [])],
        **{
            key: record.get(key)
            for key in ("error_bound", "sigma", "outlier_fraction", "coverage", "scale", "mirrored")
        },
        **{key: record.get(key) for key in ("p", "added_volume", "lost_volume")},
        "largest": max(map(abs, weights), default=None),
        "coefficients": [round(weight, 4) for weight in weights[:PLOTTED_MODES]],
        "picture": _text(picture),
    }


def _worst_first(row: dict[str, Any]) -> tuple[int, float]:
    return VERDICTS.index(row["verdict"]), -(row["error_bound"] or 0.0)
