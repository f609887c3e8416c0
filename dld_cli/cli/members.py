"""Note what was odd about a set of shapes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """The warnings so far, which are still shown as they come."""
    noted: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, *details: Any, **named: Any) -> None:
        noted.append(str(message))
        show(message, *details, **named)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield noted
