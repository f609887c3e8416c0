"""Where a table's rows begin, what separates its cells and what its columns are called, from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from dld_cli.core.errors import DldError
from dld_cli.io.text.cells import BLANKS, SEPARATORS, is_comment, is_number, split, trimmed
from dld_cli.io.text.levels import joined_levels
from dld_cli.io.text.names import column_names, column_titles, has_axes, plain_title, stated_frame, written_titles
from dld_cli.io.text.plain import excerpt

# Rows of numbers that decide the layout: more would cost time on every small file.
_SAMPLE_ROWS = 60
_FEWEST_ROWS, _SAMPLE_CHARACTERS = 4, 1 << 16  # of rows that are whole shapes, fewer do
_UNIT = re.compile(r"[(\[]?(?:[mcunµμk]?m|px|pixels?|in|inch|ft|-)?[)\]]?")


class TextLine(NamedTuple):
    number: int
    text: str
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    """Rows start at line `first_line`, from 1, and have `width` cells. `sample` holds the first few, padded.

    `first_width` counts the first row's cells, empty ones at its end included. `names` is empty without a header.
    `promised` is the row count that some scanners write above the rows. `titles` are the header's own words,
    and `written` its cells as they stand. `frame` is RAS or LPS where the header names the axes so, or else empty.
    """

    separator: str
    first_line: int
    width: int
    first_width: int
    names: list[str]
    sample: list[list[str]]
    promised: int | None
    titles: list[str]
    written: list[str]
    frame: str

    def title(self, index: int) -> str:
        return self.titles[index] if index < len(self.titles) else ""

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.sample]

    def numeric_columns(self) -> list[int]:
        """Columns with a number in them, even a mistyped one, which must not pass for a label."""
        return [index for index in range(self.width) if any(map(_looks_numeric, self.column(index)))]


def find_layout(texts: list[str]) -> Layout:
    texts = first_lines(texts)
    separator = find_separator([text for text in texts if not is_comment(text)])
    lines = [TextLine(number, text, split(text, separator)) for number, text in enumerate(texts, 1)]
    lines = [line for line in lines if line.text.strip() and not is_comment(line.text)]
    header = _header(lines, separator)
    body = _below_header(lines, header) if header else _below_titles(lines)
    if header:
        header, body = _with_levels(lines, header, body, separator)
    promised = None
    if len(body) > 1 and _is_count(body[0]) and not _is_bare_index(body[0], header, separator):
        promised, body = int(body[0].cells[0]), body[1:]
    rows = [line.cells for line in body if _is_row(line.cells)] or [line.cells for line in body if any(line.cells)]
    if not rows:
        raise DldError("holds no rows of numbers", "Give one point a line, as x,y or x,y,z")
    width = _usual_width(rows)
    names = _names(header, separator, rows) if header else _other_names(texts[: body[0].number - 1], separator, rows)
    width = max(width, len(names))
    sample = [(row + [""] * width)[:width] for row in rows]
    above = [header.text] if header else [text for text in texts[: body[0].number - 1] if re.search("[A-Za-z]", text)]
    written = _written(above[-1], separator, names, rows[0]) if above else []
    titles = list(map(plain_title, written))
    for place in _renamed_row_names(written, sample):
        titles[place] = ""
        if place < len(names):
            names[place] = ""
    frames = (stated_frame(column_titles(text, mark)) for text in above[-1:] for mark in SEPARATORS if has_axes(names))
    frame = next(filter(None, frames), ("",))[0]
    return Layout(separator, body[0].number, width, len(body[0].cells), names, sample, promised, titles, written, frame)


def counts_rows(cells: list[str]) -> bool:
    """Whether a column reads 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))


def are_units(cells: list[str]) -> bool:
    return any(cells) and all(map(_UNIT.fullmatch, cells))


def first_lines(texts: list[str]) -> list[str]:
    rows = size = 0
    for end, text in enumerate(texts):
        rows += not is_comment(text) and _is_row(re.split(r'[\s;,|"]+', text))
        size += len(text) * (rows > 0)
        if rows > _SAMPLE_ROWS or (rows > _FEWEST_ROWS and size > _SAMPLE_CHARACTERS):
            return texts[:end]
    return texts


def _looks_numeric(cell: str) -> bool:
    return is_number(cell) or bool(re.match(r"[-+(\[=']*(?:[0-9 ]*[.,][0-9]|[0-9]+ ?(?:[mc]?m|px|[)\]])$)", cell))


def _is_row(cells: list[str]) -> bool:
    return sum(map(is_number, cells)) >= 2


def _is_count(line: TextLine) -> bool:
    return len(trimmed(line.cells)) == 1 and bool(re.fullmatch("[0-9]{1,18}", line.cells[0]))


def _is_bare_index(line: TextLine, header: TextLine | None, separator: str) -> bool:
    """Whether a lone number, as in `7,,,`, is the index of a missing point."""
    return header is not None and len(line.cells) > 1 and column_names(header.text, separator)[0] == "index"


def _usual_width(rows: list[list[str]]) -> int:
    """The commonest number of cells, less the columns at the end that are always empty."""
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    return max(len(trimmed(row)) for row in rows if len(row) == usual)


def find_separator(texts: list[str]) -> str:
    def merit(separator: str) -> tuple[int, int]:
        rows = [cells for text in texts if _is_row(cells := split(text, separator))]
        return sum(not any(map(_holds_several_numbers, cells)) for cells in rows), len(rows)

    present = [mark for mark in SEPARATORS if mark == BLANKS or any(mark in text for text in texts)]
    # With semicolons in nearly every line, commas are decimal marks even if the numbers are faulty.
    if sum(bool(re.search(r"[0-9];\s*[-+]?[0-9]", text)) for text in texts) > len(texts) / 2 and merit(",")[0] == 0:
        return ";"
    return max(present, key=merit) if len(present) > 1 else BLANKS


def _holds_several_numbers(cell: str) -> bool:
    parts = re.split(r"[\s;,|]+", cell)
    return len(parts) > 1 and not is_number(cell) and all(map(is_number, parts))


def _header(lines: list[TextLine], separator: str) -> TextLine | None:
    """The line that names x and y, or the last of several with no row between them."""
    header = None
    for line in lines:
        if _is_header(line, separator):
            header = line
        elif header and _is_row(line.cells):
            break
    return header


def _is_header(line: TextLine, separator: str) -> bool:
    if _is_row(line.cells) or not re.search(r"(?i)x|easting|points|\bs\b", line.text):
        return False
    return any(has_axes(column_names(line.text, mark)) for mark in (separator, *SEPARATORS) if mark in line.text)


def _below_header(lines: list[TextLine], header: TextLine) -> list[TextLine]:
    above, below = lines[: lines.index(header)], lines[lines.index(header) + 1 :]
    for line in above:
        if len(line.cells) == len(header.cells) and _is_row(line.cells) and is_number(line.cells[0]):
            cause = f"line {line.number}: {excerpt(line.text)} looks like a point, above the header"
            raise DldError(cause, "Keep one table in a file, and start any other line with #")
    if below and are_units(below[0].cells):
        return below[1:]
    return below


def _with_levels(
    lines: list[TextLine], header: TextLine, body: list[TextLine], separator: str
) -> tuple[TextLine, list[TextLine]]:
    """The header as one line, if it has two, and the lines below it."""
    at = lines.index(header)
    joined = joined_levels(lines[at - 1].cells if at else [], header.cells, [line.cells for line in body[:2]])
    if joined is None:
        return header, body
    titles, used = joined
    text = separator.join('"{}"'.format(title.replace('"', "")) for title in titles)
    return TextLine(header.number, text, titles), body[used:]


def _below_titles(lines: list[TextLine]) -> list[TextLine]:
    """Skip what is surely no point. Anything doubtful stays, to be read or refused as a row."""
    rows = [line.cells for line in lines if _is_row(line.cells)]
    if not rows:
        return [line for line in lines if any(map(_looks_numeric, line.cells))]
    width = _usual_width(rows)
    labelled = not any(is_number(row[0]) for row in rows)
    for place, line in enumerate(lines):
        cells = trimmed(line.cells)
        if labelled and len(cells) == 1 and len(line.cells) >= width:
            remedy = "Start the line with # if it is a title, or write NaN for its coordinates"
            raise DldError(f"line {line.number}: {excerpt(line.text)} may be a title or a missing point", remedy)
        if not _is_title(cells, width, labelled):
            return lines[place:]
    return lines


def _is_title(cells: list[str], width: int, labelled: bool) -> bool:
    numbers = sum(map(_looks_numeric, cells))
    if numbers == 0 or cells in (["", "0", "1"], ["", "0", "1", "2"]):  # the latter as pandas heads unnamed columns
        return True
    if not cells[0][:1].isalpha() or is_number(cells[0]):
        return False
    words = len(cells) - numbers
    return numbers < 2 <= words if labelled else len(cells) != width or words > 1


def _names(header: TextLine, separator: str, rows: list[list[str]]) -> list[str]:
    """The header's names, one for each column of `rows`."""
    mark = next(mark for mark in (separator, *SEPARATORS) if has_axes(column_names(header.text, mark)))
    names, width = trimmed(column_names(header.text, mark)), _usual_width(rows)
    if width == len(names) + 1 and _opens_with_row_names(rows):
        return ["", *names]  # R heads every column but the row names
    if mark != BLANKS and len(names) < width == len(untitled := column_names(header.text, mark)):
        return untitled
    if width > len(names) or (width < len(names) and mark == BLANKS):  # a name with a blank would shift the rest
        cause = f"line {header.number}: the header has {len(names)} names, but rows have {width} values"
        hint = "; if commas are also decimal marks, pass --decimal comma" if separator == "," else ""
        raise DldError(cause, f"Give every column a one-word name{hint}")
    return names


def _opens_with_row_names(rows: list[list[str]]) -> bool:
    first = [row[0] for row in rows]
    return counts_rows(first) or not any(map(_looks_numeric, first))


def _written(text: str, separator: str, names: list[str], row: list[str]) -> list[str]:
    """The cells of the line above the rows, if there is one for each column."""
    titles = written_titles(text, separator)
    count = len(titles)
    while count and not plain_title(titles[count - 1]):
        count -= 1
    if names[:1] == [""] and count == len(names) - 1:
        return ["", *titles]
    return titles if len(titles) == len(row) or count == len(names) else []


def _renamed_row_names(written: list[str], sample: list[list[str]]) -> list[int]:
    """The first columns, where R has read row names back and called them X or X.1."""
    leading = list(takewhile(lambda title: re.fullmatch(r"|X(?:\.[0-9])?", title), written[: len(sample[0])]))
    places = []
    for place, title in enumerate(leading):
        is_spare = _has_spare_x(written, title[1:])
        is_named = not any(_looks_numeric(row[place]) and not row[place].isdigit() for row in sample)
        if title and is_spare and is_named:
            places.append(place)
    return places


def _has_spare_x(written: list[str], ending: str) -> bool:
    """Whether more titles are x than y, with this ending, in a header that has some other x."""
    titles = list(map(plain_title, written))
    xs, ys = (titles.count(plain_title(axis + ending)) for axis in "xy")
    return xs > ys and sum("x" in title for title in titles) > 1


def _other_names(above: list[str], separator: str, rows: list[list[str]]) -> list[str]:
    """Names from the last line above the rows, if it is a header inside a comment or one without x and y."""
    texts = [text for text in above if re.search(r"[^\W\d_]|^,0,1", text)]
    if not texts:
        return []
    width = _usual_width(rows)
    if is_comment(texts[-1]):
        options = (trimmed(column_names(texts[-1], mark)) for mark in (separator, *SEPARATORS))
        return next((names for names in options if has_axes(names) and len(names) == width), [])
    names = trimmed(column_names(texts[-1], separator))
    is_from_r = {"v1", "v2"} <= set(names) or {"x1", "x2"} <= set(names)
    if is_from_r and len(names) == width - 1 and _opens_with_row_names(rows):
        return ["", *names]
    return names if len(names) == width else []
