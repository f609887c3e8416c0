"""What every command shares: results on stdout, messages on stderr, and the exit codes."""

import json
import math
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import Annotated, Any, TextIO

import typer

from dld_cli.core.errors import DldWarning
from dld_cli.core.repeats import Kinds, others_with

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]


class Exit(IntEnum):
    BAD_INPUT = 1
    USAGE = 2
    NOT_GOOD = 3


def say(line: str = "") -> None:
    _print(line, sys.stdout)


def tell(kind: str, message: object) -> None:
    """One line on stderr."""
    _print(f"{kind}: {message}", sys.stderr)


@contextmanager
def showing_warnings() -> Iterator[None]:
    """The first of a kind at once. The rest follow at the end, and if they are many, one note names their files."""
    kinds = Kinds()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        is_of_cluster = "://" in str(message).partition(" ")[0]  # what a batch waits for cannot wait itself
        if is_of_cluster or kinds.add(str(message)):
            tell("warning", message)

    with warnings.catch_warnings(action="always", category=DldWarning):
        warnings.showwarning = show
        try:
            yield
        finally:
            for alike in kinds:
                if others := others_with(alike):
                    source, _, text = alike[0].partition(": ")
                    tell("note", f'what is said of {source} ("{" ".join(text.split()[:6])} ...") {others}')
                else:
                    for message in alike[1:]:
                        tell("warning", message)


def _print(line: str, stream: TextIO) -> None:
    """Letters that the stream's encoding lacks are spelled out."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def show_json(record: Mapping[str, Any]) -> None:
    print(json.dumps(_finite(record), allow_nan=False), flush=True)


def show_record(record: Mapping[str, Any], as_json: bool) -> None:
    """A JSON line, or one line a field without those that are None."""
    if as_json:
        show_json(record)
        return
    width = max(map(len, record))
    for name, value in record.items():
        if value is not None:
            say(f"{name.replace('_', ' '):{width}}  {_text(value)}")


def printable(text: str) -> str:
    """The text with line breaks, control codes and undecodable bytes, as a file name may hold, spelled out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return "  ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.1f}"
    return str(value)


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
