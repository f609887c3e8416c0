"""Measure fits of one model, and say which of their measures cannot be trusted."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.measure.definitions import OTHER_COLUMNS, Columns, Posed
from dld_cli.core.measure.history import Span, is_reversed
from dld_cli.core.model import Model
from dld_cli.core.model.annotation import transfer_of

MOST_UNSEEN = 0.05  # of the points that a measure rests on
Row = dict[str, Any]


@dataclass(frozen=True)
class Known:
    """What a fit's record says of it. Its points may have the array `seen` as well."""

    coverage: float | None = None
    refined: bool | None = None
    verdict: str | None = None


class Ruler:
    def __init__(self, model: Model, definitions: Mapping[str, Any]) -> None:
        self._model, self._columns, self._span = model, Columns(model, definitions), Span(model)
        landmarks, solid = self._columns.landmarks, self._columns.solid
        self._transfer = transfer_of(model, landmarks) if landmarks else None
        self._centred = model.mean - model.mean.mean(axis=0)
        mean = self._columns.posed(model.mean, mirrored=False)
        self._mean_volume = solid.signed_volume(mean.facets) if solid else 0.0
        self._vaguely_seen: list[Row] = []  # whose fits tell how much was seen, but not what
        self.titles = [OTHER_COLUMNS[0], *self._columns.by_name, *OTHER_COLUMNS[1:]]

    def row(self, shape: Shape, known: Known) -> Row:
        fit = self._posed(shape)
        values = {name: column.value(fit) for name, column in self._columns.by_name.items()}
        found = {name: value for name, value in values.items() if np.isfinite(value)}
        refined = self._span.is_refined(shape.points) if known.refined is None else known.refined
        row: Row = dict.fromkeys(self.titles) | {"name": shape.name, **found}
        row |= {"refined": refined, "guessed": [], "verdict": known.verdict}
        if (seen := shape.point_data.get("seen")) is not None:
            row["guessed"] = self._resting_on(seen < 0.5, list(found))
        elif known.coverage is not None and known.coverage < 1 - MOST_UNSEEN:
            row["guessed"] = list(found)
            self._vaguely_seen.append(row)
        return row

    def failed(self, name: str, error: DldError) -> Row:
        return dict.fromkeys(self.titles) | {"name": name, "guessed": [], "error": str(error)}

    def caution(self, rows: Sequence[Row]) -> None:
        """One warning for each kind of doubt, however many fits there are."""
        if self._model.faces is not None and self._model.dimension == 3 and not self._columns.solid:
            warn(
                'the model\'s surface is not closed, so `volume` is empty. The measure volume = "all" closes its holes.'
            )
        if plain := [row for row in rows if row["refined"] is False]:
            cause = "was fitted without --refine, so its measures miss whatever the modes cannot show"
            warn(f"{cause}. Fit again with it.", _names(plain))
        vague = set(map(id, self._vaguely_seen))
        if vague:
            cause = "its scan lacks a part, so any measure may rest on a guess"
            warn(f"{cause}. Fit it with --properties to learn which.", _names(self._vaguely_seen))
        if partial := [row for row in rows if row["guessed"] and id(row) not in vague]:
            names = listed(dict.fromkeys(name for row in partial for name in row["guessed"]))
            cause = f"these rest on a part that was not seen, but guessed: {names}"
            warn(f"{cause}. See the column `guessed`.", _names(partial))
        if poor := [row for row in rows if row["verdict"] in ("doubtful", "failed")]:
            warn("its verdict is not good, so look at the fit before you use its measures.", _names(poor))
        if twice := [name for name, count in Counter(row["name"] for row in rows).items() if count > 1]:
            warn("several fits have this name, so their rows can be told apart only by their order.", listed(twice, 5))

    def _posed(self, shape: Shape) -> Posed:
        points, solid = shape.points, self._columns.solid
        remedy = "Give fits of this model, as `dld register` writes them"
        if points.shape != self._model.mean.shape:
            cause = "has {} points in {}-D, and the model {} in {}-D".format(*points.shape, *self._model.mean.shape)
            raise DldError(cause, remedy, shape.source)
        if not np.abs(points).max() < 1e60:
            raise DldError("has points that are missing or too large", "Fill them with `dld complete`", shape.source)
        is_turned = is_reversed(shape.faces, self._model)
        if is_turned is None:
            raise DldError("has other triangles than the model", remedy, shape.source)
        fit = self._columns.posed(points, is_turned)
        if solid:  # which no bent limb can mislead
            fit.mirrored = solid.signed_volume(fit.facets) * self._mean_volume < 0
        elif not is_turned:
            fit.mirrored = bool(np.linalg.det(self._centred.T @ points) < 0)
        if self._transfer:
            fit.places.update(zip(self._columns.landmarks, self._transfer.onto(points, fit.mirrored), strict=True))
        return fit

    def _resting_on(self, unseen: Array, names: list[str]) -> list[str]:
        columns = self._columns.by_name
        if not unseen.any():
            return []
        return [name for name in names if any(unseen[rows].mean() > MOST_UNSEEN for rows in columns[name].supports)]


def _names(rows: Sequence[Row]) -> str:
    return listed((row["name"] for row in rows), 5)
