"""Text as people's programs save it, and rows of numbers written without loss."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn

# UTF-32 comes first, as its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# What word processors put in place of a minus, a space or a quote.
_PLAIN = {"\u2212": "-", "\u2013": "-", "\ufeff": "", "\u200b": ""}
_PLAIN |= dict.fromkeys("\xa0\u202f\u2009", " ")
_QUOTES = dict.fromkeys("\u201c\u201d", '"')
# Rows formatted at a time: more saves little time and costs memory.
_BLOCK_ROWS = 20_000


def encoding_of(data: bytes) -> str:
    """The encoding that the first bytes show, or else UTF-8."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:256:2], data[1:256:2]
    if 0 not in even and odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if 0 not in odd and even.count(0) > len(even) / 2:
        return "utf-16-be"
    return "utf-8"


def decode(data: bytes, quotes: bool = True) -> str:
    """The text with plain line ends, signs and `quotes`."""
    text = verbatim(data)
    for odd, plain in (_PLAIN | _QUOTES if quotes else _PLAIN).items():
        text = text.replace(odd, plain)
    return text


def verbatim(data: bytes) -> str:
    """The text with only its line ends made plain. A code page can only garble labels, so it needs no guess."""
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    if "\0" in text:
        raise DldError("holds binary data where text is expected", "Check its suffix, or export it again as text")
    if "\r" in text:
        text = text.replace("\r\n", "\n")
        is_pasted = "\n" in text and not re.search("\r(?![,;])", text)  # a line's end that was pasted into a cell
        text = text.replace("\r", "" if is_pasted else "\n")
    return text.removesuffix("\x1a")


def read_text(path: Path) -> str:
    return decode(path.read_bytes())


def read_head(path: Path, size: int) -> str:
    """The text in the first bytes."""
    with path.open("rb") as file:
        head = file.read(size)
    if len(head) == size and encoding_of(head).startswith("utf-8"):
        head = head.rstrip(bytes(range(128, 256)))  # half a character would pass for a code page
    return decode(head)


def warn_of_code_page(path: Path, texts: Iterable[str]) -> None:
    """Tell if these names or labels from the file rest on the assumption of a code page."""
    if odd := next((text for text in texts if not text.isascii()), None):
        data = path.read_bytes()
        try:
            data.decode(encoding_of(data))
        except UnicodeDecodeError:
            warn(
                f"is not UTF-8, so {excerpt(odd)} is read as Windows-1252; if that is garbled, save it as UTF-8.", path
            )


def folded(name: str) -> str:
    """What is left of a name without its case, its Unicode form and a final period."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def excerpt(text: str) -> str:
    """A piece of a file, short and printable enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def write_rows(file: BinaryIO, rows: Array, separator: str = " ", prefix: str = "") -> None:
    """One line a row, each number in the shortest form that reads back exactly."""
    write_blocks(file, rows, prefix + separator.join(["%r"] * rows.shape[1]) + "\n")


def write_blocks(file: BinaryIO, rows: Array, pattern: str) -> None:
    """Fill the pattern's %r places from each row in turn."""
    for start in range(0, len(rows), _BLOCK_ROWS):
        block = rows[start : start + _BLOCK_ROWS]
        file.write((pattern * len(block) % tuple(block.ravel().tolist())).encode())
