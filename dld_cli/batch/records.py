"""What a command tells of each target."""

from collections.abc import Callable
from typing import Any

Record = dict[str, Any]  # a line of `--json`
Tell = Callable[[Record], None]


def error_record(source: str, error: object) -> Record:
    return {"target": source, "output": None, "error": str(error)}
