"""The JSON records that `dld register --json` printed, read back."""

import json
from pathlib import Path
from typing import Any

from dld_cli.core.errors import DldError
from dld_cli.io.files.source import reading
from dld_cli.io.text.plain import read_text

_REMEDY = "Give a file of what `dld register --json` printed"


def read_records(path: Path) -> list[dict[str, Any]]:
    """The records of fits: one a line, indented over many, or in a list. Those of failed targets are left out."""
    with reading(path):
        text, values, end = read_text(path).rstrip(), [], 0
        while end < len(text):
            try:
                value, end = json.JSONDecoder().raw_decode(text, len(text) - len(text[end:].lstrip()))
            except json.JSONDecodeError as error:
                raise DldError(f"line {error.lineno} is not JSON", _REMEDY) from None
            except (ValueError, RecursionError):
                raise DldError("is not JSON", _REMEDY) from None
            values += value if isinstance(value, list) else [value]
        records = [value for value in values if isinstance(value, dict) and "rotation" in value]
        if not records:
            raise DldError("holds no record of a fit", _REMEDY)
        return records
