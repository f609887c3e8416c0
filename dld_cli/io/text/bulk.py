"""Large tables of plain decimals, parsed eight digits at a time with array arithmetic.

The numbers are exactly those of `float`, sooner than `numpy.loadtxt` gives them. Any other table gives None.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.io.text.layout import Layout

# Small enough for a block's arrays to stay in the cache, and large enough to hide the cost of each call.
_BLOCK_BYTES = 1 << 17
_MOST_DIGITS = 19  # that always fit 64 bits
_PADDING = b"0" * 24  # so that the words before the first cell exist
# Bytes that may mean a quoted cell, a comment, another line end or another blank.
_IRREGULAR = (b'"', b"#", b"%", b"/", b"\r", b"\t")
_NUMBER = re.compile(rb" *[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|nan")
_POWERS = 10 ** np.arange(_MOST_DIGITS + 1, dtype=np.uint64)
_LAST_BYTES = np.array([(1 << 64) - (1 << 8 * (8 - count)) for count in range(9)], dtype=np.uint64)
_EACH_BYTE = 0x0101010101010101
_HAS_WIDE_FLOATS = np.finfo(np.longdouble).nmant in (63, 112)


def bulk_rows(path: Path, layout: Layout, columns: Sequence[int]) -> Array | None:
    size = path.stat().st_size
    if size < _BLOCK_BYTES or max(columns) >= layout.width:
        return None
    separator, filled = layout.separator.encode(), 0
    table = np.empty((size // (2 * layout.width) + 1, len(columns)))  # only the part that is filled takes memory
    with path.open("rb") as file:
        if any(b"\r" in file.readline().removesuffix(b"\r\n") for _ in range(layout.first_line - 1)):
            return None
        while block := file.read(_BLOCK_BYTES) + file.readline():
            block = block.replace(b"\r\n", b"\n") if b"\r" in block else block
            if not block.isascii() or any(mark in block for mark in _IRREGULAR if mark != separator):
                return None
            rows = _block_rows(b"".join([_PADDING, block.rstrip(b"\n"), b"\n"]), separator, layout.width, columns)
            if rows is None:
                return None
            table[filled : filled + len(rows)] = rows
            filled += len(rows)
    table.resize((filled, len(columns)), refcheck=False)
    return table


def _block_rows(block: bytes, separator: bytes, width: int, columns: Sequence[int]) -> Array | None:
    data = np.frombuffer(block, np.uint8)
    marks = np.flatnonzero((data == ord(separator)) | (data == ord("\n")) | (data == ord(".")))
    is_dot = data.take(marks) == ord(".")
    if is_dot[::2].all() and not is_dot[1::2].any():
        dots, ends = marks[::2].copy(), marks[1::2].copy()
    else:  # a whole number has its dot at its end
        closing = np.flatnonzero(~is_dot)
        dots, ends = marks.take(closing - is_dot.take(closing - 1)), marks.take(closing)
    starts, breaks = np.concatenate([[len(_PADDING)], ends[:-1] + 1]), data.take(ends) == ord("\n")
    if len(ends) != np.count_nonzero(breaks) * width or not breaks[width - 1 :: width].all() or (starts == ends).any():
        return None
    if list(columns) != list(range(width)):
        starts, dots, ends = (places.reshape(-1, width)[:, list(columns)].ravel() for places in (starts, dots, ends))
    values, sure = _decimals(data, starts, dots, ends)
    others = np.flatnonzero(~sure)
    if len(others) > len(values) // 8 + width:
        return None
    cells = [block[start:end] for start, end in zip(starts[others].tolist(), ends[others].tolist(), strict=True)]
    if not all(map(_NUMBER.fullmatch, cells)):
        return None
    values[others] = list(map(float, cells))
    return values.reshape(-1, len(columns))


def _decimals(data: Array, starts: Array, dots: Array, ends: Array) -> tuple[Array, Array]:
    """Each cell's value, and whether it is surely right."""
    negative = data.take(starts) == ord("-")
    before, after = dots - starts - negative, ends - dots - (ends > dots)
    sure = (before > 0) & (before + after <= _MOST_DIGITS)
    if not sure.all():
        before, after = before * sure, after * sure
    (whole, whole_sure), (fraction, fraction_sure) = _integers(data, dots, before), _integers(data, ends, after)
    sure &= whole_sure & fraction_sure
    power = _POWERS.take(after)
    digits = whole * power + fraction
    if digits.max() <= 1 << 53 or not _HAS_WIDE_FLOATS:  # both are exact, so the one division rounds correctly
        values = digits.view(np.int64) / power.view(np.int64)
        sure &= digits <= 1 << 53
    else:  # rounding twice can err only where the first result lies midway between two doubles
        wide = digits.astype(np.longdouble) / power
        values = wide.astype(np.float64)
        twice = 2 * (wide - values).astype(np.float64)
        sure &= (twice == 0) | ((values + twice) - values != twice)
    values *= 1 - 2 * negative.view(np.int8)
    return values, sure


def _integers(data: Array, ends: Array, lengths: Array) -> tuple[Array, Array]:
    """The value of the `lengths` bytes before `ends`, and whether all of them are digits."""
    words = np.ndarray(len(data) - 7, "V8", data, strides=(1,))
    total, sure = np.zeros(len(ends), np.uint64), np.ones(len(ends), bool)
    for place in range(0, lengths.max(), 8):
        word = words[ends - (place + 8)].view("<u8")
        word ^= ord("0") * _EACH_BYTE
        word &= _LAST_BYTES.take(lengths - place, mode="clip")
        if word.view(np.uint8).max() > 9:
            sure &= (word + (128 - 10) * _EACH_BYTE) & (128 * _EACH_BYTE) == 0  # a byte above 9 gets its top bit
        # Join neighbouring digits, then pairs of them, then fours.
        for lane, power, bits in (("<u2", 10, 8), ("<u4", 100, 16), ("<u8", 10_000, 32)):
            pairs = word.view(lane)
            pairs *= power << bits | 1
            pairs >>= bits
        total += word * _POWERS[place] if place else word
    return total, sure
