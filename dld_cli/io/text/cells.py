"""Lines into cells, and cells into numbers."""

import csv
import re
from collections.abc import Iterable

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.text.plain import excerpt

BLANKS = " "
# Where several fit, the first wins: a comma or a blank may be part of a cell, and the others hardly ever are.
SEPARATORS = (";", "\t", "|", ",", BLANKS)

_MOST_LINES = 100  # of one row
_SAY_DECIMAL = "Use decimal points and no thousands marks, or for a table pass --decimal point or --decimal comma"
_MISSING = {"nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "?"}
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|[.,][0-9]+)(?:[ed][-+]?[0-9]+)?|inf(?:inity)?)", re.I)
# A spreadsheet's error values, such as #N/A and #DIV/0!, start like comments but stand in rows of data.
_COMMENT = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|//|%)')
_REMARK = re.compile(r"\s+(?:#|//)\s.*")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_QUOTED = re.compile(r'(?<![^\n,;|\t ])"(?:[^"]|"")*+"(?![^\n,;|\t ])')
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}|[-+]?[0-9]{1,3}")


def is_comment(line: str) -> bool:
    return ("#" in line or "/" in line or "%" in line) and bool(_COMMENT.match(line))


def is_number(cell: str) -> bool:
    """Whether the cell is a number, or a word for a missing one."""
    return bool(_NUMBER.fullmatch(cell)) or cell.lower() in _MISSING


def is_worded(cells: list[str]) -> bool:
    return any(cell and not is_number(cell) for cell in cells)


def filled_on(cells: list[str]) -> list[str]:
    """A spreadsheet's merged cell has its text in the first place only."""
    if all(cells):
        return cells
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or "".join(filled[-1:]))
    return filled


def split(line: str, separator: str, remarks: bool = True) -> list[str]:
    """With `remarks`, what follows a lone # or // is no cell."""
    if '"' in line:
        if separator == BLANKS:
            return [quoted.strip() or bare for quoted, bare in _WORD.findall(line)]
        return (quoted_row([line], separator, strict=False) or ([line], 1))[0]
    if remarks and ("#" in line or "//" in line):
        line = _REMARK.sub("", line)
    return line.split() if separator == BLANKS else list(map(str.strip, line.split(separator)))


def quoted_row(lines: Iterable[str], separator: str, strict: bool) -> tuple[list[str], int] | None:
    """The cells of the first row and how many lines it takes, or None if its quotes make no sense."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        return list(map(str.strip, next(reader))), reader.line_num
    except csv.Error:
        return None


def unbroken(text: str) -> str:
    """The text with each row on one line, where quoted cells have line breaks. Blank lines keep the numbering."""
    if '"' not in text:
        return text
    lines, parts, at = text.split("\n"), [], 0
    while at < len(lines):
        end = at + 1
        if lines[at].count('"') % 2 and not is_comment(lines[at]):
            end = _row_end(lines, at)
        parts += [" ".join(lines[at:end]), *[""] * (end - at - 1)]
        at = end
    return "\n".join(parts)


def _row_end(lines: list[str], start: int) -> int:
    """The line after the one that closes a quoted cell. A stray quote never swallows rows of numbers."""
    for end in range(start + 1, min(start + _MOST_LINES, len(lines))):
        text = lines[end].partition('"')[0]
        words = text.split()
        if any(sum(is_number(cell.strip()) for cell in text.split(mark)) >= 2 for mark in SEPARATORS[:-1]):
            break
        if sum(map(is_number, words)) > max(len(words) / 2, 1):
            break
        if lines[end].count('"') % 2:
            return start + 1 if '"' in _QUOTED.sub("", "\n".join(lines[start : end + 1])) else end + 1
    return start + 1


def trimmed(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def to_numbers(cells: list[str], lines: list[int], separator: str) -> Array:
    """One row of numbers for each of `lines`, from their cells end to end. A missing value is NaN."""
    width = len(cells) // len(lines)
    joined = "\n".join(cells)
    try:
        numbers = np.array(list(map(float, joined.replace(",", ".").replace("_", "?").split("\n"))))
    except ValueError:
        numbers = np.array([_to_number(cell, lines[place // width]) for place, cell in enumerate(cells)])
    if "," in joined:
        comma = next(place for place, cell in enumerate(cells) if "," in cell)
        where = f"line {lines[comma // width]}: the comma in {excerpt(cells[comma])}"
        if "." in joined:
            raise DldError(f"{where} conflicts with decimal points elsewhere", _SAY_DECIMAL)
        # Decimal commas with three places would be in every cell, and semicolons go with decimal commas.
        unsure = separator == "," or (separator != ";" and not all("," in cell for cell in cells))
        if unsure and all(map(_GROUPED.fullmatch, filter(None, cells))):
            raise DldError(f"{where} may mark decimals or thousands", _SAY_DECIMAL)
    return numbers.reshape(-1, width)


def _to_number(cell: str, line: int) -> float:
    if not cell or cell.lower() in _MISSING:
        return np.nan
    if not _NUMBER.fullmatch(cell):
        remedy = "Write plain numbers without units or thousands marks, and NaN for a missing one"
        is_grouped = re.fullmatch(r"[-+]?[0-9]{1,3}(?:[.,][0-9]{3})+(?:[.,][0-9]+)?", cell)
        raise DldError(f"line {line}: {excerpt(cell)} is not a number", _SAY_DECIMAL if is_grouped else remedy)
    return float(cell.lower().replace(",", ".").replace("d", "e"))
