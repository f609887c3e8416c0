"""The programs that save a text of their own under the suffix of a table. Each is known by how the text begins."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from dld_cli.io.files.options import current_options
from dld_cli.io.text.names import column_names, has_axes
from dld_cli.io.text.plain import read_head

AMIRA = r"(?im)^[ \t]*# ?(?:(?:Avizo|AmiraMesh|HyperMesh)(?: [23]D)?|HyperSurface \S+) (ASCII|BINARY\S*)"
# The rows for x and y of one point.
VIEWBOX = (
    r'(?im)^[ "]*X (?P<label>[^\n"]{1,200}?)[ "]*(?P<separator>[,;\t|]).*\n[\s,;|"]*Y (?P=label)[ "]*(?P=separator)'
)
_HEAD_BYTES, _MOST_HEAD_BYTES, _FEWEST_LINES = 1 << 12, 1 << 17, 8


class Dialect(NamedTuple):
    """`word` is in every such text, and is far sooner found than the `signature`."""

    name: str
    word: str
    signature: str
    several: bool = True
    labels: bool = False

    @property
    def module(self) -> Any:
        return import_module(f"dld_cli.io.formats.{self.name}")


_VIEWBOX = Dialect("delimited.viewbox", "y ", VIEWBOX, labels=True)
_DIALECTS = (
    Dialect("delimited.morphologika", "[", r'(?im)^[ \t"]*\[ *(?:individuals|rawpoints) *\]'),
    Dialect("delimited.stereomorph", "<shapes", r"(?m)^[ \t]*<shapes type=list", several=False, labels=True),
    Dialect("avizo", "#", AMIRA),
    _VIEWBOX,
)


def head_of(path: Path) -> str:
    """Some lines, even where each holds a value for hundreds of specimens."""
    head = read_head(path, _HEAD_BYTES)
    is_enough = head.count("\n") > _FEWEST_LINES or path.stat().st_size <= _HEAD_BYTES
    return head if is_enough else read_head(path, _MOST_HEAD_BYTES)


def dialect_of(head: str) -> Dialect | None:
    """None for a plain table."""
    lower = head.lower()
    for dialect in _DIALECTS:
        if dialect.word in lower and (found := re.search(dialect.signature, head)):
            return None if dialect is _VIEWBOX and _rows_are_points(head, found) else dialect
    return None


def _rows_are_points(head: str, found: re.Match[str]) -> bool:
    """Without a header, or under one with x and y, a row called `X axis` is a point like any other."""
    above = [line for line in head[: found.start()].split("\n") if re.search(r"\w", line)]
    is_headed_so = any(has_axes(column_names(line, found["separator"])) for line in above)
    return not above or is_headed_so or bool(current_options().columns)
