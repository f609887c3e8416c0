"""What goes into the engine, and what comes out."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Item:
    """`load` gives the function's argument, and is not called where a checkpoint holds.

    The checkpoint of this `name` holds if it has the `key`, which digests all that the result is made from, if each
    of the `files` is as it was written, and if it has the notes that the item `needs`.
    """

    load: Callable[[], Any]
    name: str = ""
    key: str = ""
    files: Mapping[str, Path] = field(default_factory=dict)  # by role
    needs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Result:
    """What a function returns to get a checkpoint. Any other value is passed on, and made again on resuming."""

    notes: dict[str, Any]  # anything that JSON can hold
    files: dict[str, str] = field(default_factory=dict)  # by role, the digest of each file that the function wrote
    data: bytes | None = None  # for the store to write
    seconds: float = 0.0  # not saved, so that a checkpoint does not show how it was made


@dataclass(frozen=True)
class Outcome:
    """How the item at `place` ended. It has no value if it was `kept` from before, or `lost` with its worker."""

    place: int
    value: Any = None
    warnings: list[str] = field(default_factory=list)
    kept: bool = False
    lost: bool = False


class Call(NamedTuple):
    place: int
    argument: Any


Function = Callable[[Any], Any]
Receiver = Callable[[Outcome], None]
# Draws a call only when there is room for it, and hands over outcomes one at a time, in any order.
Executor = Callable[[Function, Iterator[Call], Receiver], None]
