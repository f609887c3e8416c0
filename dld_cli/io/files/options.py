"""What a user can say about files that may be read in two ways. Importing this loads no NumPy."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from dld_cli.core.errors import UsageError

DECIMALS = ("point", "comma")
SURFACES = ("outer", "all")
SIDES = ("above", "below")


@dataclass(frozen=True)
class ReadOptions:
    """A plain value that can be sent to another process. `columns` holds names, or numbers from 1.

    `label` holds a volume's label values, or its segments' names, which the reader joins again where a comma split
    them. No reader applies `surfaces`, as a reader keeps every row: whoever fits or measures the shape does, and None
    leaves the choice to them. `inside` is the side of the level that is the object, and None leaves that to the border.
    """

    columns: tuple[str, ...] | None = None
    decimal: str | None = None
    tps_scale: bool = False
    tps_curves: bool = False
    label: tuple[str, ...] | None = None
    level: float | None = None
    surfaces: str | None = None
    inside: str | None = None

    @classmethod
    def checked(
        cls,
        columns: str | Sequence[str | int] | None = None,
        decimal: str | None = None,
        tps_scale: bool = False,
        tps_curves: bool = False,
        label: str | int | Sequence[str | int] | None = None,
        level: float | None = None,
        surfaces: str | None = None,
        inside: str | None = None,
    ) -> "ReadOptions":
        chosen = ("--decimal", decimal, DECIMALS), ("--surfaces", surfaces, SURFACES), ("--inside", inside, SIDES)
        for flag, value, choices in chosen:
            if value not in (None, *choices):
                raise UsageError(f"{flag} is {value!r}", f"Choose from {', '.join(choices)}")
        if level is not None and not math.isfinite(level):
            raise UsageError(f"--level is {level}", "Give the intensity at which the surface lies")
        if level is not None and label is not None:
            raise UsageError("--label picks labels, and --level a threshold of intensities", "Leave one of the two out")
        if inside is not None and label is not None:
            raise UsageError("--label picks labels, and --inside a side of a threshold", "Leave one of the two out")
        return cls(_columns(columns), decimal, tps_scale, tps_curves, _labels(label), level, surfaces, inside)


def _listed(value: str | int | Sequence[str | int]) -> tuple[str, ...]:
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else str(value).split(",")
    return tuple(str(item).strip() for item in items)


def _columns(columns: str | Sequence[str | int] | None) -> tuple[str, ...] | None:
    if columns is None:
        return None
    names = _listed(columns)
    if len(names) not in (2, 3) or len(set(names)) < len(names) or {"", "0"} & set(names):
        remedy = "Give 2 or 3 different columns, by name or by number from 1, such as 2,3,4"
        raise UsageError(f"--columns is {','.join(names)!r}", remedy)
    return names


def _labels(label: str | int | Sequence[str | int] | None) -> tuple[str, ...] | None:
    if label is None:
        return None
    names = _listed(label)
    are_numbers = all(re.fullmatch(r"[-+]?[0-9]*\.?[0-9]+", name) for name in names)
    if not names or "" in names or (are_numbers and any("." in name for name in names)):
        remedy = "Give whole numbers or the names of segments, such as 1,2; for a threshold, pass --level"
        raise UsageError(f"--label is {','.join(names)!r}", remedy)
    return names


_current: ContextVar[ReadOptions | None] = ContextVar("read_options", default=None)


def current_options() -> ReadOptions:
    return _current.get() or ReadOptions()


@contextmanager
def using(options: ReadOptions) -> Iterator[None]:
    """Read shapes with these options, in this thread, until the block ends."""
    token = _current.set(options)
    try:
        yield
    finally:
        _current.reset(token)
