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

from dld_cli.api.given import PathName, ShapeLike, given_shape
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
    return [None if _is_blank(word) else is_left_side(word, "sides") for word in _for_each(sides, names, "sides")]


def _is_blank(word: object) -> bool:
    """As a table's empty cell may come."""
    return word is None or str(word).strip() in ("", "nan", "<NA>")


def side_of(name: str, sides: SidesLike) -> str | None:
    """Of one scan, for which `sides` may also be the word itself."""
    if isinstance(sides, str) and sides.casefold() in ("l", "r", "left", "right"):
        return sides
    keyed = _keyed(sides)
    (is_left,) = are_left([name], sides if keyed is None else [keyed.get(name)])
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
    if (keyed := _keyed(values)) is not None:
        by_place = dict(zip(_places_of(keyed, names, option), keyed.values(), strict=True))
        return [by_place.get(place) for place in range(len(names))]
    entries = list(values)
    if len(entries) != len(names):
        raise DldError(f"{option} has {len(entries)} entries for {len(names)} scans", "Give one for each, or None")
    return entries


def _keyed(values: Any) -> Mapping[Any, Any] | None:
    """A data frame's column counts as a mapping where its index holds names."""
    if isinstance(values, Mapping):
        return values
    keys = list(values.keys()) if hasattr(values, "keys") else []
    return dict(zip(keys, values, strict=True)) if keys and all(isinstance(key, str) for key in keys) else None


def _places_of(keys: Iterable[Any], names: Sequence[str], option: str) -> list[int]:
    """A key is a scan's name, the name of its file, or its place."""
    from dld_cli.io.formats import stem_of

    by_name = {name: place for place, name in enumerate(names)}
    counts, places = Counter(names), []
    for key in keys:
        if isinstance(key, int | np.integer) and not isinstance(key, bool) and 0 <= key < len(names):
            places.append(int(key))
        elif (place := by_name.get(str(key), by_name.get(stem_of(Path(str(key)))))) is not None:
            if (count := counts[names[place]]) > 1:
                raise DldError(f"{option} names {key}, and {count} scans are called so", "Give each a name of its own")
            places.append(place)
        else:
            raise DldError(f"{option} names {key}, which is no scan", f"Choose from {listed(filter(None, names))}")
    return places
