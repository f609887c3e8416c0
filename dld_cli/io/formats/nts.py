"""NTSYS matrices, .nts and Landmark Editor's .dta: a specimen a row, or one specimen with a point a row."""

import re
from pathlib import Path

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.marks import without_marks
from dld_cli.io.files.limits import check_limit, check_lines
from dld_cli.io.files.options import current_options
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats.stack import named_shapes
from dld_cli.io.text.cells import is_comment, is_number, to_numbers
from dld_cli.io.text.lines import Lines
from dld_cli.io.text.plain import read_text

# The kind of matrix, its rows and columns, whether a number stands for a missing value, that number, and the dimension.
# After a count, L says that labels come first, and B or E that each row begins or ends with its own.
_PARAMETERS = re.compile(
    r"(?i)1 (?P<rows>[0-9]{1,18}) ?(?P<row_labels>[LBE]?) (?P<columns>[0-9]{1,18}) ?(?P<column_labels>L?)"
    r"(?: (?P<has_gaps>[01]))?(?: (?P<mark>[-+]?[0-9]+(?:\.[0-9]*)?(?:e[-+]?[0-9]+)?))?"
    r"(?: DIM ?= ?(?P<dimension>[23]))?"
)


def read(path: Path) -> list[Shape]:
    check_lines(path, "points")
    lines = Lines.of(read_text(path))
    start, header = _parameters(lines)
    rows, columns = int(header["rows"]), int(header["columns"])
    check_limit(rows * columns // 3, "points")
    dimension = _dimension(columns, header["dimension"])
    body = lines.take(start + 1, len(lines) - start - 1, "rows").without(_is_remark)
    labels, cells, numbers, separator = _matrix(body, rows, columns, header)
    values = to_numbers(cells, numbers, separator).reshape(rows, -1, dimension)
    values = without_marks(
        values, path, float(header["mark"]) if header["has_gaps"] == "1" and header["mark"] else None
    )
    return [Shape(values[:, 0])] if columns == dimension else named_shapes(list(values), labels or None, path)


def _is_remark(text: str) -> bool:
    """A comment opens with a quote that it does not close around a cell."""
    return is_comment(text) or not text.strip(",;|\t ") or (text[0] in "\"'" and not re.match(r'"[^"]+"', text))


def _parameters(lines: Lines) -> tuple[int, re.Match[str]]:
    for place, text in enumerate(lines.texts):
        header = _PARAMETERS.fullmatch(" ".join(re.findall(r'[^\s,;|"]+', text)))
        if header and int(header["rows"]) and int(header["columns"]):
            return place, header
        if text[0].isdigit():
            raise lines.fault(place, "is not the line of a rectangular matrix, such as `1 20L 36 0 DIM=3`")
    raise DldError("has no line such as `1 20L 36 0 DIM=3`", "Check that it is an NTSYS file")


def _dimension(columns: int, stated: str | None) -> int:
    fitting = [dimension for dimension in ([int(stated)] if stated else [2, 3]) if columns % dimension == 0]
    if len(fitting) != 1:
        fault = f"are no whole points in {stated}-D" if stated else "do not tell 2-D from 3-D"
        raise DldError(f"has rows of {columns} values, which {fault}", "End its first line with DIM=2 or DIM=3")
    return fitting[0]


def _matrix(body: Lines, rows: int, columns: int, header: re.Match[str]) -> tuple[list[str], list[str], list[int], str]:
    """The rows' labels, the values' cells with the line of each, and the separator. Lines may break anywhere."""
    place = header["row_labels"].upper()
    separator, split = body.cells(current_options().decimal)
    expected = rows * (columns + bool(place)) + columns * bool(header["column_labels"])
    if place == "L" and sum(map(len, split)) != expected and not any(all(map(is_number, one)) for one in split[:rows]):
        split[:rows] = [[text.strip('",;|\t')] for text in body.texts[:rows]]  # names with blanks, one a line
    cells = [cell for line in split for cell in line]
    numbers = [number for number, line in zip(body.numbers, split, strict=True) for _ in line]
    if len(cells) != expected:
        cause = f"announces {rows} rows of {columns}, so {expected} values and labels, but has {len(cells)}"
        raise DldError(cause, f"{COPY_AGAIN}, or correct those counts")
    labels = cells[:rows] if place == "L" else []
    first = len(labels) + columns * bool(header["column_labels"])
    cells, numbers = cells[first:], numbers[first:]
    if place in ("B", "E"):
        own = slice(0 if place == "B" else columns, None, columns + 1)
        labels = cells[own]
        del cells[own], numbers[own]
    return labels, cells, numbers, separator
