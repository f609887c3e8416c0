"""The columns of a table of measurements: those that every model has, and those that a user defines."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed
from dld_cli.core.measure import figures
from dld_cli.core.measure.extents import Area, Facets, Stretch, Triangles, outline_closure
from dld_cli.core.model import Model
from dld_cli.core.model.annotation import areas_of, known_as, transfer_of
from dld_cli.core.model.named_points import names_remedy

OTHER_COLUMNS = ("name", "refined", "guessed", "verdict", "error")
WHOLE = "all"
EXAMPLES = {
    "distance": 'distance = ["a", "b"]',
    "angle": 'angle = [["a", "b"], ["c", "d"]]',
    "sphere": 'sphere = ["a", "b", "c", "d"], or sphere = "region"',
    "area": 'area = "region"',
    "volume": 'volume = "region"',
    "about": 'about = ["a", "b"]',
}


class DefinitionError(DldError):
    """`measure` and `key` say where the fault is, for a caller that knows their lines."""

    measure = ""
    key = ""


@dataclass(eq=False)
class Posed:
    """One fit. `places` has its landmarks, and the centre of each sphere once that is measured."""

    points: Array
    facets: Facets
    mirrored: bool
    places: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Column:
    value: Callable[[Posed], float]
    supports: tuple[Array, ...]  # the rows that it rests on: a set for each landmark or region


class Columns:
    """`by_name` is in the order in which they must be measured. `landmarks` are those that they use."""

    def __init__(self, model: Model, definitions: Mapping[str, Any]) -> None:
        self._model, self._closure, self._every = model, outline_closure(model), np.arange(len(model.mean))
        self._triangles = Triangles(model.faces)
        self._areas = areas_of(model)
        self._spheres: dict[str, tuple[Array, ...]] = {}
        self.landmarks: dict[str, Array] = {}
        self.by_name = self._standard()
        self._mean = self.posed(model.mean, mirrored=False)
        for name, definition in definitions.items():
            self._key = ""
            try:
                self._add(str(name), definition)
            except DldError as error:
                fault = DefinitionError(f"[{name}] {error.cause}", error.remedy)
                fault.measure, fault.key = str(name), self._key
                raise fault from None

    def posed(self, points: Array, mirrored: bool) -> Posed:
        return Posed(points, self._triangles.on(points), mirrored)

    @cached_property
    def solid(self) -> Area | None:
        """The whole surface, if it encloses a volume."""
        return self._solid(self._every)

    def _solid(self, rows: Array) -> Area | None:
        if self._model.faces is None or self._model.dimension == 2:
            return None
        patch = Area(self._model.faces, rows)
        return patch if patch.is_closed else None

    def _standard(self) -> dict[str, Column]:
        columns = {"area": self._area(self._every), "volume": _enclosed(self.solid, self._every)}
        columns["size"] = Column(lambda fit: _centroid_size(fit.facets.points), (self._every,))
        if self._closure is not None:
            columns["perimeter"] = self._perimeter(self._every)
            return columns | {f"perimeter_{name}": self._perimeter(rows) for name, rows in self._areas.items()}
        for name, rows in self._areas.items() if self._model.faces is not None else ():
            columns[f"area_{name}"] = self._area(rows)
            if solid := self._solid(rows):
                columns[f"volume_{name}"] = _enclosed(solid, rows)
        return columns

    def _area(self, rows: Array) -> Column:
        if self._model.faces is not None:
            patch = Area(self._model.faces, rows)
            return Column(lambda fit: patch.area(fit.facets), (rows,))
        stretch = Stretch(len(self._every), bool(self._closure), rows)
        return Column(lambda fit: np.nan if self._closure is None else stretch.area(fit.points), (rows,))

    def _perimeter(self, rows: Array) -> Column:
        stretch = Stretch(len(self._every), bool(self._closure), rows)
        return Column(lambda fit: stretch.length(fit.points), (rows,))

    def _add(self, name: str, definition: object) -> None:
        kinds = [key for key in EXAMPLES if key != "about"]
        remedy = f"Put one of {', '.join(kinds)} under each name in brackets, as in {EXAMPLES['distance']}"
        if not name or name in (*self.by_name, *OTHER_COLUMNS):
            raise DldError("is the name of another column", "Give it a name of its own")
        if not isinstance(definition, Mapping):
            raise DldError("is not a measure", remedy)
        if odd := [key for key in definition if key not in EXAMPLES]:
            self._key = str(odd[0])
            raise DldError(f"has the unknown key {odd[0]!r}", remedy)
        given = [key for key in definition if key != "about"]
        if len(given) != 1:
            raise DldError(f"has {' and '.join(given) or 'nothing to measure'}", remedy)
        self._key = kind = given[0]
        if "about" in definition and (kind != "angle" or self._model.dimension == 2):
            self._key = "about"
            raise DldError("has `about`, which is only for an angle in 3-D", "Remove that line")
        if kind == "distance":
            column = self._distance(definition[kind])
        elif kind == "angle":
            column = self._angle(definition[kind], definition.get("about"))
        elif kind == "sphere":
            column = self._sphere(name, definition[kind])
        else:
            column = (self._area if kind == "area" else self._volume)(self._rows(definition[kind]))
        if not np.isfinite(column.value(self._mean)):
            needs = {
                "angle": "Give each direction two different points, and keep it off the axis",
                "sphere": "Give points that are not in one plane, or in 2-D on one line",
            }
            raise DldError("has no value on the model's mean", needs.get(kind, "It needs a mesh or an outline"))
        self.by_name[name] = column

    def _distance(self, given: object) -> Column:
        (start, end), supports = self._points(given, 2)
        return Column(lambda fit: float(np.linalg.norm(fit.places[end] - fit.places[start])), supports)

    def _angle(self, given: Any, about: object) -> Column:
        if isinstance(given, list | tuple) and len(given) == 3:
            given = [given[1::-1], given[1:]]
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise self._miswritten()
        pairs = [self._points(pair, 2) for pair in given]
        if about is not None:
            self._key = "about"
            pairs.append(self._points(about, 2))

        def value(fit: Posed) -> float:
            directions = [fit.places[end] - fit.places[start] for (start, end), _ in pairs]
            if about is None:
                return figures.angle(*directions)
            return figures.torsion(*directions) * (-1 if fit.mirrored else 1)

        return Column(value, tuple(rows for _, supports in pairs for rows in supports))

    def _sphere(self, name: str, given: object) -> Column:
        rows = self._rows(given) if isinstance(given, str) else None
        names, supports = self._points(given) if rows is None else ([], (rows,))
        if len(names if rows is None else rows) <= self._model.dimension:
            raise DldError("has too few points", f"Give {self._model.dimension + 1} or more")
        self._spheres[name] = supports

        def value(fit: Posed) -> float:
            points = np.array([fit.places[one] for one in names]) if rows is None else fit.points[rows]
            fit.places[name], radius = figures.sphere(points)
            return radius

        return Column(value, supports)

    def _volume(self, rows: Array) -> Column:
        if self._model.faces is None or self._model.dimension == 2:
            raise DldError("asks for a volume, but the model is no mesh in 3-D", "Ask for an area or a distance")
        patch = Area(self._model.faces, rows)
        if not patch.is_wound:
            raise DldError("has triangles that face opposite ways", "Orient those of the model's template alike")
        return _enclosed(patch, rows)

    def _rows(self, given: object) -> Array:
        if not isinstance(given, str):
            raise self._miswritten()
        areas = {WHOLE: self._every, **self._areas}
        if (name := known_as(given, areas)) is None:
            remedy = f"Choose from {listed(areas)}, or store it with `dld annotate`"
            raise DldError(f"names {given!r}, which is no region or part of the model", remedy)
        return areas[name]

    def _points(self, given: object, count: int | None = None) -> tuple[list[str], tuple[Array, ...]]:
        """Their names as they are known, and what they rest on."""
        is_list = isinstance(given, list | tuple) and all(isinstance(one, str) for one in given)
        if not isinstance(given, list | tuple) or not is_list or count not in (None, len(given)):
            raise self._miswritten()
        found = [self._point(one) for one in given]
        return [name for name, _ in found], tuple(rows for _, supports in found for rows in supports)

    def _point(self, given: str) -> tuple[str, tuple[Array, ...]]:
        stored = self._model.anatomy.landmarks
        name = known_as(given, {**stored, **self._spheres})
        if name is None:
            cause = f"names {given!r}, which is no landmark of the model and no sphere above it"
            raise DldError(cause, names_remedy(self._model))
        if name in self._spheres:
            return name, self._spheres[name]
        self.landmarks[name] = self._mean.places[name] = stored[name]
        return name, (transfer_of(self._model, {name: stored[name]}).rows[0, :1],)

    def _miswritten(self) -> DldError:
        return DldError(f"has its `{self._key}` in the wrong form", f"Write {EXAMPLES[self._key]}")


def _enclosed(patch: Area | None, rows: Array) -> Column:
    return Column(lambda fit: abs(patch.signed_volume(fit.facets)) if patch else np.nan, (rows,))


def _centroid_size(points: Array) -> float:
    """Of points near the origin."""
    axes = points.T
    return float(np.sqrt(np.vdot(axes, axes) - np.sum(axes.sum(axis=1) ** 2) / len(points)))
