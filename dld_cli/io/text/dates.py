"""A column of dates, as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from dld_cli.core.errors import DldError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TIME = r"(?:[ T]+(\d{1,2}):(\d\d)(?::[\d.]+)?(?: ?([ap])m|Z|[-+]\d\d:?\d\d)?)?"
_DATE = re.compile(r"(\d{1,4}|[a-z]{3,9})(?:[-/ ]|[.,] ?)(\d{1,2}|[a-z]{3,9})(?:[-/ ]|[.,] ?)(\d{1,4})" + _TIME, re.I)
_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST = (0, 1, 2), (2, 1, 0), (2, 0, 1)  # the places of year, month and day
_DASHED = re.compile(r"\d\d-\d\d-\d\d\b")  # which may begin with the year as well as end with it


def dates_in(cells: Sequence[str], title: str) -> list[datetime] | None:
    """None unless most cells look like dates. The whole column decides whether day or month comes first."""
    found = [_DATE.fullmatch(cell) for cell in cells]
    if 2 * sum(map(_looks_like_date, found)) <= len(cells):
        return None
    remedy = f"Write dates as 2024-03-31, or add --groups {title}"
    readings = [[_date(match, order) for match in found] for order in (_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST)]
    whole = [[day for day in days if day] for days in readings if all(days)]
    if not whole:
        best = max(readings, key=lambda days: sum(map(bool, days)))
        raise DldError(f"{title} is {cells[best.index(None)]!r} among dates", remedy)
    for other in whole[1:]:
        for cell, first, second in zip(cells, whole[0], other, strict=True):
            if first != second:
                raise DldError(f"{title} is {cell}, which may be {first:%Y-%m-%d} or {second:%Y-%m-%d}", remedy)
    return whole[0]


def _looks_like_date(match: re.Match[str] | None) -> bool:
    """A code such as 1.2.3 does not."""
    return any(_date(match, order) for order in (_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST))


def _date(match: re.Match[str] | None, order: tuple[int, int, int]) -> datetime | None:
    if match is None:
        return None
    year, month, day = (match[1 + place] for place in order)
    may_be_short = order != _YEAR_FIRST or _DASHED.match(match[0])
    if len(year) not in ((2, 4) if may_be_short else (4,)) or len(day) > 2:
        return None
    if order == _MONTH_FIRST and month.isdecimal() and "." in match[0][: match.end(2) + 1]:
        return None  # those who write points put the day first
    with suppress(ValueError):
        number = int(month) if month.isdecimal() else 1 + _MONTHS.index(month[:3].lower())
        return datetime(_full_year(year), number, int(day), _hour(match), int(match[5] or 0))
    return None


def _full_year(year: str) -> int:
    """Two digits mean the last such year, since no specimen is born, found or scanned in the future."""
    now = datetime.now().year
    return int(year) if len(year) == 4 else now - (now - int(year)) % 100


def _hour(match: re.Match[str]) -> int:
    hour, half = int(match[4] or 0), match[6]
    if half is None:
        return hour
    return hour % 12 + (12 if half.lower() == "p" else 0)
