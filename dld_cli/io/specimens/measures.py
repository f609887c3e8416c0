"""A file of measures in TOML, and the table of their values."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.measure.definitions import EXAMPLES, DefinitionError
from dld_cli.core.measure.ruler import Ruler
from dld_cli.core.model import Model
from dld_cli.io.files.atomic import atomic_write
from dld_cli.io.files.source import PathName, reading
from dld_cli.io.text.plain import read_text
from dld_cli.io.text.spreadsheet import write_table

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_FORM = f"Give each measure a name of its own in brackets, and under it a line such as {EXAMPLES['distance']}"


def read_ruler(path: PathName, model: Model) -> Ruler:
    """Every fault in the file is told with its line."""
    with reading(Path(path)):
        text = read_text(Path(path))
    lines = text.splitlines()
    try:
        definitions = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        fault, _, place = str(error).rpartition(" (at ")
        line = found[1] if (found := re.match(r"line (\d+)", place)) else len(lines)
        raise DldError(f"line {line}: is not TOML ({fault})", _FORM, path) from None
    if not definitions:
        raise DldError("has no measures", _FORM, path)
    try:
        return Ruler(model, definitions)
    except DefinitionError as error:
        start = _line_of(error.measure, lines, 0)
        line = _line_of(error.key, lines, start + 1, start) if error.key else start
        raise DldError(f"line {line + 1}: {error.cause}", error.remedy, path) from None


def _line_of(key: str, lines: Sequence[str], first: int, otherwise: int = 0) -> int:
    """A heading comes before an assignment, except among the lines under a heading."""
    name = rf"""["']?{re.escape(key)}["']?\s*"""
    heading, assignment = rf"\s*\[+\s*{name}[].]", rf"\s*{name}[=.]"
    for pattern in [assignment] if first else [heading, assignment]:
        for row in range(first, len(lines)):
            if re.match(pattern, lines[row]):
                return row
    return otherwise


def separator_of(path: PathName) -> str:
    if (separator := _SEPARATORS.get(Path(path).suffix.lower())) is None:
        raise UsageError("is not a name for a table", f"End it in {' or '.join(_SEPARATORS)}", path)
    return separator


def holds_measurements(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return bool(re.match(rb"\W*name\W+area\W+volume\W", file.read(64)))


def write_measurements(path: PathName, titles: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> None:
    def cell(value: object) -> object:
        if isinstance(value, float):
            return float(f"{value:.7g}")
        return "; ".join(value) if isinstance(value, list) else value

    with atomic_write(path) as file:
        write_table(file, titles, ([cell(row[title]) for title in titles] for row in rows), separator_of(path))
