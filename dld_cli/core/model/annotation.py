"""Give a model named landmarks and regions, and find them by their names."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model.shape_model import Model
from dld_cli.core.model.transfer import Transfer

M = TypeVar("M", bound=Model)

# In spacings of the mean's points.
ON_PATCH = 0.1  # a point of the mean that is this near to a patch belongs to it
OFF_THE_MEAN = 0.25  # a patch with a tenth of its points farther than this was cut from something else
_ON_THE_MEAN = "the shape that `dld sample MODEL -o mean.ply` writes"


def with_landmarks(model: M, marks: Shape, names: Sequence[str]) -> M:
    """They replace any of the same names. A missing one is left out."""
    if not all(names) or len(set(names)) < len(names):
        raise DldError("has labels that are empty or the same", "Give each landmark a name of its own", marks.source)
    is_placed = np.asarray(np.isfinite(marks.points).all(axis=1))
    if not is_placed.all():
        warn(f"has no place for {listed(np.array(names)[~is_placed])}, which the model does not get.", marks.source)
    placed = {name: place for name, place, has in zip(names, marks.points, is_placed, strict=True) if has}
    return replace(model, anatomy=replace(model.anatomy, landmarks={**model.anatomy.landmarks, **placed}))


def check_on_mean(model: Model, marks: Shape) -> None:
    """One may lie off the surface, as a joint's centre does, but most cannot lie outside the model altogether."""
    transfer = Transfer.of(model, marks)
    gaps = np.linalg.norm(marks.points - transfer.patches[:, 0], axis=1)
    if np.nanmedian(gaps) > model.size / 2:
        remedy = f"Place them on {_ON_THE_MEAN}, and check RAS against LPS"
        raise DldError("has landmarks that lie far from the model's mean", remedy, marks.source)


def with_region(model: M, name: str, rows: Array) -> M:
    if model.parts is not None and name in model.parts.names:
        raise DldError(f"has a part named {name!r} already", "Give the region another name", "the model")
    return replace(model, anatomy=replace(model.anatomy, regions={**model.anatomy.regions, name: rows}))


def rows_under(patch: Shape, model: Model) -> Array:
    """The points of the mean that a patch of it covers. An editor may have split, merged or reordered its own."""
    from scipy.spatial import KDTree

    from dld_cli.core.geometry.distances import distances_to

    remedy = f"Cut a region from {_ON_THE_MEAN}, and do not move it. Landmarks need labels, as in label,x,y,z"
    own = patch.points if patch.faces is None else patch.points[np.unique(patch.faces)]
    if own.shape[1] != model.dimension or not np.isfinite(own).all():
        raise DldError(f"is not a whole patch in {model.dimension}-D", remedy, patch.source)
    spacing = np.median(KDTree(model.mean).query(model.mean, 2)[0][:, 1])
    mean = Shape(model.mean, None if patch.faces is None else model.faces)
    if np.quantile(distances_to(mean, own), 0.9) > OFF_THE_MEAN * spacing:
        raise DldError("is not a patch of the model's mean", remedy, patch.source)
    reach = ON_PATCH * spacing
    near = np.flatnonzero(((model.mean >= own.min(axis=0) - reach) & (model.mean <= own.max(axis=0) + reach)).all(1))
    surface = Shape(own) if patch.faces is None else Shape(own, np.searchsorted(np.unique(patch.faces), patch.faces))
    rows = near[distances_to(surface, model.mean[near]) <= reach] if len(near) else near
    if not len(rows):
        raise DldError("covers none of the model's points", "Cut a larger patch", patch.source)
    return rows


def areas_of(model: Model) -> dict[str, Array]:
    """The rows of each region and of each part."""
    parts = {} if model.parts is None else {name: model.parts.rows(name) for name in model.parts.names}
    return {**model.anatomy.regions, **parts}


def known_as(name: str, known: Iterable[str]) -> str | None:
    """The name itself, or else the only one that differs from it in case alone."""
    alike = [one for one in known if one.casefold() == name.casefold()]
    return name if name in alike else alike[0] if len(alike) == 1 else None


def transfer_of(model: Model, landmarks: Mapping[str, Array]) -> Transfer:
    """For stored landmarks. Any that lie off the mean were told of when they were stored."""
    with warnings.catch_warnings(action="ignore"):
        return Transfer.of(model, Shape(np.array(list(landmarks.values())).reshape(-1, model.dimension)))
