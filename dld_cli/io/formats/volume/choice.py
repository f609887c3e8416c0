"""What `--label` means in a volume: label values, or the names of segments, which may hold digits and commas."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from dld_cli.core.errors import DldError, listed
from dld_cli.io.formats.volume.grid import Grid, Segment

Label = tuple[int | None, int]  # the layer, or None for any, and the value

_NAME, _VALUE = "name:", "value:"


def labels_meant(grid: Grid, asked: Sequence[str], *, skip_unknown: bool = False) -> list[Label]:
    """`asked` is the option, split at its commas. A name that the volume lacks is an error, unless it is skipped."""
    labels = []
    for word in _rejoined(grid, asked):
        label = _label_meant(grid, word)
        if label is not None:
            labels.append(label)
        elif not skip_unknown:
            names = listed(map(repr, _likeliest_first([one.name for one in grid.segments], word)))
            raise DldError(f"has no segment named {word!r}", f"Choose --label from {names or 'its numbers'}")
    return labels


def _likeliest_first(names: list[str], word: str) -> list[str]:
    """A message has room for few of a segmenter's hundred names."""
    return list(dict.fromkeys([*get_close_matches(word, names), *names]))


def _rejoined(grid: Grid, pieces: Sequence[str]) -> list[str]:
    """The pieces, with those that spell one segment's name put together again."""
    words = []
    while pieces:
        counts = range(len(pieces), 1, -1)
        count = next((count for count in counts if _named(grid, ",".join(pieces[:count]))), 1)
        word = ",".join(pieces[:count])
        if count > 1 and not word.startswith(_NAME) and _can_be_split(grid, pieces[:count]):
            apart = ",".join(_NAME + piece if _number(piece) is None else _VALUE + piece for piece in pieces[:count])
            name = _named(grid, word)[0].name
            cause = f"has a segment named {name!r}, and also labels for what stands between its commas"
            raise DldError(cause, f"Give --label '{_NAME}{name}' for the one, or --label '{apart}' for the others")
        words.append(word)
        pieces = pieces[count:]
    return words


def _can_be_split(grid: Grid, pieces: Sequence[str]) -> bool:
    return all(_named(grid, piece) or _has_value(grid, _number(piece)) for piece in pieces)


def _label_meant(grid: Grid, word: str) -> Label | None:
    named, value = _named(grid, word), _number(word)
    valued = [one for one in grid.segments if one.value == value]
    if len(named) == 1 and named != valued and _has_value(grid, value):
        owners = listed(repr(one.name) for one in valued) or "no segment"
        cause = f"has a segment named {word!r} with the value {named[0].value}, and the value {value} for {owners}"
        raise DldError(cause, f"Give --label {_NAME}{word} for the first, or --label {_VALUE}{value} for the second")
    found = named or valued
    if len(found) > 1:
        cause = f"has {len(found)} segments that {word} may mean: {listed(repr(one.name) for one in found)}"
        raise DldError(cause, "Give --label a name or a value that only one segment has")
    if found:
        return found[0].layer, found[0].value
    return None if value is None else (None, value)


def _named(grid: Grid, word: str) -> list[Segment]:
    """The segments of exactly that name, or else of that name in another case or with other blanks at its commas."""
    name = word.removeprefix(_NAME).strip()
    exact = [one for one in grid.segments if one.name == name]
    return exact or [one for one in grid.segments if _loosely(one.name) == _loosely(name)]


def _loosely(name: str) -> list[str]:
    return [piece.strip() for piece in name.casefold().split(",")]


def _number(word: str) -> int | None:
    digits = word.removeprefix(_VALUE).strip()
    return int(digits) if re.fullmatch("[-+]?[0-9]{1,18}", digits) else None


def _has_value(grid: Grid, value: int | None) -> bool:
    """Whether a segment has it, or a voxel that is not the ground."""
    if not value:
        return False
    if any(one.value == value for one in grid.segments):
        return True
    return any((np.rint(block) == value).any() for block in grid.blocks())
