"""The rows such as Mean and SD that a spreadsheet has under its specimens."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import warn
from dld_cli.io.text.names import plain_title
from dld_cli.io.text.reader import Table
from dld_cli.io.text.rows import TOTALS

_STATISTIC = (
    "means?|averages?|avg|ave|consensus|median|totals?|sum|summary|count|n|min(?:imum)?|max(?:imum)?|range"
    "|s ?d|st ?dev[aps]?|std|deviation|s ?e|sem|std ?err|error|var|variance|cv|ci|iqr|quartile|q[13]"
    "|mittel(?:wert)?|summe|stabw|standardabweichung|moyenne|[eé]cart|somme|m[eé]dia|promedio|desv|desviaci[oó]n|desvio"
)
_LABEL = rf"(?:[^\W\d]+ ){{0,2}}(?:[0-9]{{2}} )?(?:{_STATISTIC})(?: [^\W\d]+){{0,3}}"
_FEWEST_SPECIMENS, _MOST_ROWS = 2, 20
# A summary is this much nearer to a statistic than to any specimen, even if it is a little out of date.
# A specimen is only about 1.4 times nearer to the mean than to another.
_NEARER = 4


def is_summary_label(cell: str) -> bool:
    """Such as `Mean`, `Std. dev. (n = 20)` or pandas' `25%`, but not `SD_12`, nor one with a leading quote."""
    return not cell.startswith("'") and (cell in ("25%", "50%", "75%") or bool(re.fullmatch(_LABEL, plain_title(cell))))


def specimen_count(table: Table, values: Array, columns: Sequence[int], others: Sequence[int]) -> int:
    """How many rows of `values`, which are those `columns`, stand above the foot.

    Its rows have a summary's label in the `others`, or no label. It begins at the first whose numbers are a summary.
    """
    rows = table.filled_rows if others else []
    if len(rows) != len(values):
        return len(values)
    start = len(rows)
    while start > max(_FEWEST_SPECIMENS, len(rows) - _MOST_ROWS) and _may_summarise(_cells(rows[start - 1], others)):
        start -= 1
    for count in range(start, len(rows)):
        if _summarises(values[count], _cells(rows[count], columns), values[:count]):
            warn(f"left out the last {len(rows) - count} of its rows, which sum up the specimens above.", table.path)
            return count
    return len(rows)


def warn_of_namesakes(table: Table, names: Sequence[str], count: int, others: Sequence[int]) -> None:
    """Of the first `count` rows, those near the end that are called as a summary is."""
    rows = table.filled_rows[:count][-_MOST_ROWS:] if others else []
    labels = (cell for row in rows for cell in _cells(row, others) if cell.lower() in TOTALS or cell in names)
    for label in filter(is_summary_label, labels):
        warn(f"the row {label!r} counts as a specimen, as it is no summary of the rows above it.", table.path)


def _cells(row: list[str], places: Sequence[int]) -> list[str]:
    return [row[at] for at in places if at < len(row) and row[at]]


def _may_summarise(labels: list[str]) -> bool:
    return not labels or any(map(is_summary_label, labels))


def _summarises(row: Array, cells: list[str], above: Array) -> bool:
    """A row without numbers is the heading of the foot."""
    if not np.isfinite(row).any():
        return True
    rounding = 0.5 / 10.0 ** max(len(re.sub(r"^[^.,]*[.,]?", "", cell)[:20]) for cell in cells)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of columns that are empty
        to_statistic, to_specimen = (
            np.nanmin(np.nanmean(np.abs(rows - row), axis=1)) for rows in (_statistics(above), above)
        )
    return bool(to_statistic <= max(rounding, to_specimen / _NEARER))


def _statistics(values: Array) -> Array:
    counts, least, most = np.isfinite(values).sum(axis=0), np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    found = [
        counts,
        least,
        most,
        most - least,
        *(take(values, axis=0) for take in (np.nanmean, np.nanmedian, np.nansum)),
    ]
    for spread in (np.nanstd(values, axis=0, ddof=ddof) for ddof in (0, 1)):
        found += [spread, spread**2, spread / np.sqrt(counts)]
    return np.array(found)
