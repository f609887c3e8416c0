"""The named parts of a shape, such as the bones of a joint."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError


@dataclass(frozen=True, eq=False, init=False)
class Parts:
    """Point i belongs to the part `names[labels[i]]`."""

    names: tuple[str, ...]
    labels: Array

    def __init__(self, names: Iterable[str], labels: ArrayLike) -> None:
        names, numbers = tuple(map(str, names)), np.asarray(labels)
        if len(set(names)) < len(names) or not all(names):
            raise DldError("has parts whose names are empty or the same", "Give each part a name of its own")
        if numbers.ndim != 1 or numbers.dtype.kind not in "fiu" or not np.isin(numbers, range(len(names))).all():
            cause = f"has a `part` that is not a whole number from 0 to {len(names) - 1}"
            raise DldError(cause, "Number the parts from zero, in the order of their names")
        vars(self).update(names=names, labels=numbers.astype(np.int64))

    @classmethod
    def in_turn(cls, names: Iterable[str], counts: Sequence[int]) -> "Parts":
        """The parts of a shape that lists the points of one after those of the other."""
        return cls(names, np.repeat(np.arange(len(counts)), counts))

    def rows(self, name: str) -> Array:
        """The numbers of that part's points."""
        if name not in self.names:
            raise DldError(f"has no part named {name!r}", f"Choose from {', '.join(self.names)}")
        return np.flatnonzero(self.labels == self.names.index(name))

    def each(self) -> list[Array]:
        """The rows of every part that has any."""
        return [np.flatnonzero(self.labels == label) for label in np.unique(self.labels)]

    def equals(self, other: "Parts") -> bool:
        return self.names == other.names and np.array_equal(self.labels, other.labels)


def checked_parts(names: Sequence[str], labels: ArrayLike, point_count: int) -> Parts:
    """The parts as a file states them."""
    if np.shape(labels) != (point_count,):
        cause = f"names its parts, but has no `part` for each of its {point_count} points"
        raise DldError(cause, "Write the file again with dld, or remove its parts' names")
    return Parts(names, labels)


def faces_among(faces: Array | None, rows: Array, point_count: int) -> Array | None:
    """The faces that have all their corners in `rows`, numbered as those are."""
    if faces is None:
        return None
    places = np.full(point_count, -1)
    places[rows] = np.arange(len(rows))
    corners = places[faces]
    inside = corners[(corners >= 0).all(axis=1)]
    return inside if len(inside) else None


def joined_faces(faces: Sequence[Array | None], counts: Sequence[int]) -> Array | None:
    """The faces of shapes with so many points, once those are listed in turn. None unless all have faces."""
    starts = np.cumsum([0, *counts[:-1]])
    shifted = [own + start for own, start in zip(faces, starts, strict=True) if own is not None]
    return np.vstack(shifted) if len(shifted) == len(faces) else None
