"""What every command shares: results on stdout, messages on stderr, and the exit codes."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Annotated, Any, TextIO

import typer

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
