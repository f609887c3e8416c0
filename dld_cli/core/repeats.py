"""One warning for a kind of trouble, however many files have it."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from dld_cli.core.errors import DldWarning, listed

FEW = 3  # of one kind are each told in full


class Kinds:
    """Warnings of the form `source: text`, by their text without its numbers."""

    def __init__(self) -> None:
        self._messages: dict[str, list[str]] = {}

    def add(self, message: str) -> bool:
        """Whether it is the first of its kind."""
        source, _, text = message.partition(": ")
        alike = self._messages.setdefault(re.sub(r"\d[\d.,]*", "0", text) or source, [])
        alike.append(message)
        return len(alike) == 1

    def __iter__(self) -> Iterator[list[str]]:
        return iter(self._messages.values())


def others_with(alike: list[str]) -> str | None:
    """A phrase that names the sources after the first, or None where they are few. Repeats of one source count once."""
    sources, _, texts = zip(*(message.partition(": ") for message in alike), strict=True)
    others = list(dict.fromkeys(sources))[1:]
    if len(others) < FEW:
        return None
    if len(set(texts)) > 1:
        return f"also holds, with other figures, for {len(others)} more: {listed(others)}."
    return f"also holds for {len(others)} more: {listed(others, 5)}."


@contextmanager
def one_of_a_kind() -> Iterator[None]:
    """Hold back the block's warnings until it ends, and give those of one kind as one."""
    try:
        with warnings.catch_warnings(record=True, action="always", category=DldWarning) as caught:
            yield
    finally:
        kinds = Kinds()
        for warning in caught:
            if warning.category is DldWarning:
                kinds.add(str(warning.message))
            else:
                warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
        for alike in kinds:
            others = others_with(alike)
            for message in alike if others is None else [f"{alike[0]} This {others}"]:
                warnings.warn(message, DldWarning, stacklevel=3)
