"""What a user tells about the scans: their sides, their landmarks, and which must go into the model.

Each comes as a path, as a mapping from the scans' names or places, or as a sequence with an entry a scan.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.api.given import PathName, ShapeLike, given_shape, is_path
from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model.anatomy import is_left_side

if TYPE_CHECKING:
    from dld_cli.core.build.told import Told

SidesLike = PathName | Mapping[Any, str | None] | Iterable[str | None]
MarksLike = Mapping[str, ArrayLike] | ShapeLike | None
LandmarksLike = PathName | Mapping[Any, MarksLike] | Iterable[MarksLike]


def told_about(
    names: Sequence[str], sides: SidesLike | None, landmarks: LandmarksLike | None, include: Iterable[str | int]
) -> "list[Told]":
    from dld_cli.core.build.told import Told

    included = _places_of([include] if isinstance(include, str | int) else include, names, "--include")
    lefts = [None] * len(names) if sides is None else are_left(names, sides)
    marks = [({}, "")] * len(names) if landmarks is None else _landmarks(names, landmarks)
    return [Told(lefts[place], *marks[place], place in included) for place in range(len(names))]


def are_left(names: Sequence[str], sides: SidesLike) -> Sequence[bool | None]:
    if isinstance(sides, str | PathLike):
        from dld_cli.io.specimens.sides import read_sides

        return read_sides(Path(sides), names)
    words = _sides_in_table(names, sides) if _is_table(sides) else _for_each(sides, names, "sides")
    return [None if _is_blank(word) else is_left_side(word, "sides") for word in words]


def _is_table(sides: Any) -> bool:
    from dld_cli.io.specimens.frames import has_columns

    if isinstance(sides, Mapping):
        return not all(isinstance(word, str) or not isinstance(word, Iterable) for word in sides.values())
    return has_columns(sides) or (isinstance(sides, list) and any(isinstance(row, Mapping) for row in sides))


def _sides_in_table(names: Sequence[str], table: Any) -> list[Any]:
    from dld_cli.io.specimens.frame_rows import by_name
    from dld_cli.io.specimens.frames import frame_of
    from dld_cli.io.specimens.pairing import rows_by_name

    frame = frame_of(table, ["side", "name"], "sides")
    title = next((title for title in frame.columns if title.casefold() == "side"), None)
    if title is None:
        raise DldError("has no column side", "Give it the columns name and side", "sides")
    named = by_name(frame, names, [title])
    if named is None:
        return _for_each(frame.cells(title), names, "sides")
    rows = rows_by_name(list(dict.fromkeys(names)), named)
    words = dict(zip(rows, named.values(named.header.index(title), list(rows.values()), as_groups=True), strict=True))
    if unknown := [name for name in names if words.get(name) is None]:
        warn(f"has no side for {listed(unknown)}, so the shape tells it there.", "sides")
    return [words.get(name) for name in names]


def _is_blank(word: object) -> bool:
    """As a table's empty cell may come."""
    return word is None or str(word).strip() in ("", "nan", "<NA>")


def side_of(name: str, sides: SidesLike) -> str | None:
    """Of one scan, for which `sides` may also be the word itself."""
    if isinstance(sides, str) and sides.casefold() in ("l", "r", "left", "right"):
        return sides
    if not is_path(sides) and not _is_table(sides) and (keyed := _keyed(sides, [name], "sides")) is not None:
        sides = {key: word for key, word in keyed.items() if _named_by([key], [name])}
        if not sides:
            warn(f"has no side for {name or 'a scan with no name'}, so the shape tells it.", "sides")
    (is_left,) = are_left([name], sides)
    return None if is_left is None else "L" if is_left else "R"


def _landmarks(names: Sequence[str], landmarks: LandmarksLike) -> list[tuple[dict[str, Array], str]]:
    """For each scan its places by label, and what to call them. Labels pair in any case, as most files spell them."""
    from dld_cli.io.shapes.marked import marked_files

    if isinstance(landmarks, str | PathLike):
        landmarks = marked_files(Path(landmarks), names, "--landmarks")
    spellings: dict[str, str] = {}
    found = []
    for place, marks in enumerate(_for_each(landmarks, names, "landmarks")):
        shape, labels = _labelled(marks, f"the landmarks of {names[place] or f'scan {place}'}")
        labels = [spellings.setdefault(label.casefold(), label) for label in labels]
        if len(set(labels)) < len(labels):
            raise DldError("has a label more than once", "Give each landmark a name of its own", shape.source)
        placed = {label: point for label, point in zip(labels, shape.points, strict=True) if np.isfinite(point).all()}
        found.append((placed, shape.source))
    counts = Counter(label for placed, _ in found for label in placed)
    if max(counts.values(), default=0) < 2:
        source = next((source for placed, source in found if placed), "--landmarks")
        warn(
            "shares no label with another scan's landmarks, so it steers nothing. Mark a scan that fits well too.",
            source,
        )
    return found


def _labelled(marks: MarksLike, source: str) -> tuple[Shape, Sequence[str]]:
    """Points with no labels are called by their numbers from 1."""
    from dld_cli.io.shapes.labels import only_count
    from dld_cli.io.shapes.marked import read_marks

    if marks is None or (isinstance(marks, Mapping) and not marks):
        return Shape(np.empty((0, 3))), []
    if isinstance(marks, Mapping):
        return given_shape(cast(ArrayLike, list(marks.values())), source=source), list(map(str, marks))
    shape, labels = (
        read_marks(Path(marks)) if isinstance(marks, str | PathLike) else (given_shape(marks, source=source), ())
    )
    return shape, [str(row + 1) for row in range(len(shape))] if only_count(labels) else labels


def _for_each(values: Mapping[Any, Any] | Iterable[Any], names: Sequence[str], option: str) -> list[Any]:
    if (keyed := _keyed(values, names, option)) is not None:
        by_place = dict(zip(_places_of(keyed, names, option), keyed.values(), strict=True))
        return [by_place.get(place) for place in range(len(names))]
    if not isinstance(values, Iterable) or isinstance(values, set | bytes) or getattr(values, "ndim", 1) == 0:
        remedy = "Give a path, a mapping from the scans' names, or a list with an entry a scan"
        raise DldError(f"{option} is of type {type(values).__name__}", remedy)
    entries = list(values)
    if len(entries) != len(names):
        raise DldError(f"{option} has {len(entries)} entries for {len(names)} scans", "Give one for each, or None")
    return entries


def _keyed(values: Any, names: Sequence[str], option: str) -> Mapping[Any, Any] | None:
    """A data frame's column counts as a mapping where its index holds names."""
    if isinstance(values, Mapping):
        return values
    keys = list(values.keys()) if hasattr(values, "keys") else []
    if keys and _are_names(keys, names):
        if len(set(keys)) < len(keys):
            raise DldError(f"{option} has a name more than once in its index", "Give each scan one entry")
        return dict(zip(map(str, keys), values, strict=True))
    if all(map(_is_number, keys)) and keys != sorted(keys):
        warn("is paired with the scans by position, though its index shows that it was sorted or shuffled.", option)
    return None


def _are_names(keys: list[Any], names: Sequence[str]) -> bool:
    """Numbers are names if every scan has one of them, unless they only count the rows."""
    if not all(map(_is_number, keys)):
        return all(isinstance(key, str | PathLike) for key in keys)
    if sorted(keys) == list(range(len(keys))) and (keys == sorted(keys) or len(keys) != len(names)):
        return False
    return len(_named_by(keys, names)) == len(names)


def _is_number(key: object) -> bool:
    return isinstance(key, int | np.integer) and not isinstance(key, bool)


def _named_by(keys: Iterable[Any], names: Sequence[str]) -> dict[str, str]:
    """The name that each key stands for, as text: its own, that of its file, or else as in a table."""
    from dld_cli.io.formats import stem_of
    from dld_cli.io.specimens.pairing import matched

    texts, known = list(dict.fromkeys(map(str, keys))), set(filter(None, names))
    found = {text: name for text in texts for name in (stem_of(Path(text)), text) if name in known}
    spare = sorted(known - set(found.values()))
    others = matched(spare, [text for text in texts if text not in found], "the scans' names")
    return found | {text: name for name, text in others.items()}


def _places_of(given: Iterable[Any], names: Sequence[str], option: str) -> list[int]:
    """A key is a scan's name, the name of its file, or its place. Numbers are names if only so they all fit."""
    keys, every = list(given), range(len(names))
    numbers = list(filter(_is_number, keys))
    are_names = bool(numbers) and all(str(number) in names for number in numbers)
    places_given = [] if are_names and not set(numbers) <= set(every) else [one for one in numbers if one in every]
    if are_names and any(names[place] != str(place) for place in places_given):
        warn("takes numbers for places from 0, though scans have them as names. Give names as text.", option)
    named = _named_by((key for key in keys if not (_is_number(key) and key in places_given)), names)
    counts, places = Counter(names), []
    for key in keys:
        if _is_number(key) and key in places_given:
            places.append(int(key))
        elif (name := named.get(str(key))) is None:
            raise DldError(f"{option} names {key}, which is no scan", f"Choose from {listed(filter(None, names))}")
        elif counts[name] > 1:
            raise DldError(f"{option} names {key}, and {counts[name]} scans are called so", "Give each its own name")
        else:
            places.append(names.index(name))
    return places
