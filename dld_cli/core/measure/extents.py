"""Areas, volumes and perimeters of a fit, and of some of its points."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.topology import pieces_of, side_keys, sides_of
from dld_cli.core.model import Model


class Facets(NamedTuple):
    """The triangles of one fit, measured once for all its patches."""

    points: Array  # moved near the origin
    areas: Array
    cones: Array  # the signed volume between each triangle and the origin


class Triangles:
    """A model's. Working an axis at a time in one kept array is several times as fast as `triangle_normals`."""

    def __init__(self, faces: Array | None) -> None:
        self._corners = np.empty((3, 0), int) if faces is None else faces.T.copy()
        self._room = np.empty((5, *self._corners.shape))

    def on(self, points: Array) -> Facets:
        axes = np.zeros((3, len(points)))
        np.subtract(points.T, points[:1].T, out=axes[: points.shape[1]])
        for corner, rows in enumerate(self._corners):
            for axis, values in enumerate(axes):
                values.take(rows, mode="clip", out=self._room[corner, axis])
        a, u, v, normals, spare = self._room
        u -= a
        v -= a
        for axis in range(3):
            np.multiply(u[axis - 2], v[axis - 1], out=normals[axis])
            normals[axis] -= np.multiply(u[axis - 1], v[axis - 2], out=spare[0])
        areas = np.sqrt(np.einsum("df,df->f", normals, normals)) / 2
        return Facets(axes.T, areas, np.einsum("df,df->f", a, normals) / 6)


class Area:
    """The triangles that have all their corners among some rows."""

    def __init__(self, faces: Array, rows: Array) -> None:
        self.inside = np.isin(faces, rows).all(axis=1).astype(np.float64)
        own = faces[self.inside > 0]
        sides = sides_of(own)
        _, edges, uses = np.unique(side_keys(own), return_inverse=True, return_counts=True)
        balance = np.bincount(edges, np.sign(sides[:, 1] - sides[:, 0]))
        self.is_wound = not balance[uses > 1].any()  # whether neighbouring triangles face the same way
        self._rim = sides[uses[edges] == 1]

    @property
    def is_closed(self) -> bool:
        return self.is_wound and bool(self.inside.any()) and not len(self._rim)

    @cached_property
    def _holes(self) -> list[Array]:
        numbers = pieces_of(self._rim, self._rim.max() + 1)[self._rim[:, 0]] if len(self._rim) else self._rim[:, 0]
        return [self._rim[numbers == number] for number in np.unique(numbers)]

    def area(self, facets: Facets) -> float:
        return float(facets.areas @ self.inside)

    def signed_volume(self, facets: Facets) -> float:
        """Each hole is closed by triangles that meet in the middle of its rim."""
        total = facets.cones @ self.inside
        for rim in self._holes:
            starts, ends = facets.points[rim.T]
            middle = np.average(starts + ends, axis=0, weights=np.linalg.norm(ends - starts, axis=1) + 1e-300) / 2
            total += np.cross(ends, starts).sum(axis=0) @ middle / 6
        return float(total)


class Stretch:
    """The segments of an outline that have both ends among some rows."""

    def __init__(self, count: int, is_closed: bool, rows: Array) -> None:
        self._rows = np.sort(rows)
        self._starts = self._rows[np.isin((self._rows + 1) % count if is_closed else self._rows + 1, rows)]
        self._ends = (self._starts + 1) % count

    def length(self, points: Array) -> float:
        return float(np.linalg.norm(points[self._ends] - points[self._starts], axis=1).sum())

    def area(self, points: Array) -> float:
        """Each gap is closed by a straight line."""
        x, y = (points[self._rows] - points[0]).T
        return float(abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2)


def outline_closure(model: Model) -> bool | None:
    """Whether the model's outline is closed. None where its points, in their order, are no outline."""
    if model.dimension != 2 or model.faces is not None:
        return None
    if model.features is not None:
        return model.features.is_closed
    places = model.mean @ (1, 1j)
    steps = np.roll(places, -1) - places
    for row in range(len(places) - 3):
        others, along = places[row + 2 : -1] - places[row], steps[row + 2 : -1]
        parts_ends = (others / (steps[row] or 1)).imag * ((others + along) / (steps[row] or 1)).imag < 0
        is_parted = (-others * along.conj()).imag * ((steps[row] - others) * along.conj()).imag < 0
        if (parts_ends & is_parted).any():  # the line crosses itself
            return None
    return bool(abs(steps[-1]) <= 2 * np.abs(steps[:-1]).max())
