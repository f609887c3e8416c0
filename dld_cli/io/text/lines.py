"""The filled lines of a text, with their numbers for messages, and rows of numbers from them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.text.cells import BLANKS, split, to_numbers, trimmed
from dld_cli.io.text.decimals import with_decimal_points
from dld_cli.io.text.layout import find_separator, first_lines
from dld_cli.io.text.plain import excerpt


@dataclass(frozen=True)
class Lines:
    texts: list[str]
    numbers: list[int]

    @classmethod
    def of(cls, text: str, first: int = 1, comment: str = "") -> "Lines":
        lines = text.split("\n")
        if comment and comment in text:
            lines = [line.partition(comment)[0] for line in lines]
        lines = list(map(str.strip, lines))
        return cls(list(filter(None, lines)), [number for number, line in enumerate(lines, first) if line])

    def __len__(self) -> int:
        return len(self.texts)

    def take(self, start: int, count: int, what: str) -> "Lines":
        """The `count` lines that the file promises from `start` on."""
        if start + count > len(self):
            raise DldError(f"is cut short: it promises {count} {what}, and holds {len(self) - start}", COPY_AGAIN)
        return Lines(self.texts[start : start + count], self.numbers[start : start + count])

    def counted(self, start: int, end: int, count: int) -> "Lines":
        """The lines from `start` to `end`, which the file announces as `count` points."""
        check_limit(count, "points")
        if end - start != count:
            cause = f"announces {count} points above line {self.numbers[start - 1] + 1}, but has {end - start}"
            raise DldError(cause, f"{COPY_AGAIN}, or correct that count")
        return self.take(start, count, "points")

    def without(self, is_left_out: Callable[[str], bool]) -> "Lines":
        kept = [place for place, text in enumerate(self.texts) if not is_left_out(text)]
        return Lines([self.texts[place] for place in kept], [self.numbers[place] for place in kept])

    def cells(self, decimal: str | None = None) -> tuple[str, list[list[str]]]:
        """The separator, which may be any that a table has, and each line's cells. Blanks separate as well."""
        texts = (
            [with_decimal_points(text, decimal, at) for text, at in zip(self.texts, self.numbers, strict=True)]
            if decimal
            else self.texts
        )
        separator = find_separator(first_lines(texts))
        rows = [trimmed(split(text, separator)) for text in texts]
        if separator != BLANKS:
            rows = [[word for cell in row for word in cell.split() or [""]] for row in rows]
        return separator, rows

    def table(self, width: int, decimal: str | None = None) -> Array:
        """Rows of `width` numbers, spelled as in any table."""
        separator, rows = self.cells(decimal)
        for index, row in enumerate(rows):
            if len(row) != width:
                raise self.fault(index, f"has {len(row)} values where {width} are expected")
        return to_numbers([cell for row in rows for cell in row], self.numbers, separator)

    def fault(self, index: int, cause: str) -> DldError:
        remedy = "Correct the line or the count above it, or export the file again"
        return DldError(f"line {self.numbers[index]}: {excerpt(self.texts[index])} {cause}", remedy)

    def columns(self, columns: Sequence[int], width: int | None = None) -> Array:
        """These columns of blank-separated rows, which all have `width` values, or else as many as the first."""
        if not self.texts:
            return np.empty((0, len(columns)))
        width = width or max(len(self.texts[0].split()), max(columns) + 1)
        with suppress(ValueError):
            table = np.loadtxt(self.texts, comments=None, ndmin=2)
            if table.shape == (len(self), width):
                return table.take(columns, axis=1)
        cells: list[str] = []
        for index, words in enumerate(map(str.split, self.texts)):
            if len(words) != width:
                raise self.fault(index, f"has {len(words)} values where {width} are expected")
            cells += [words[column] for column in columns]
        return to_numbers(cells, self.numbers, BLANKS)
