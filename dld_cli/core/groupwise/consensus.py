"""Landmarks that were placed on a few scans, brought together on the mean."""

import warnings
from collections.abc import Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape, longest_side
from dld_cli.core.groupwise.members import Member
from dld_cli.core.model import ShapeModel
from dld_cli.core.model.transfer import Transfer

ASTRAY = 0.1  # of the size: where half of a file's landmarks are this far from the scan, it is in another frame
DISSENT = 0.05  # of the size: a landmark this far from the others' median is told of


def on_mean(marks: Shape, fit: Member, model: ShapeModel) -> Shape:
    """One scan's landmarks, carried from its fit to the mean."""
    if marks.points.shape[1] != model.dimension:
        cause = f"is {marks.points.shape[1]}-D, but the scans are {model.dimension}-D"
        raise DldError(cause, "Give the landmarks of its scan", marks.source)
    placed = marks.points[np.isfinite(marks.points).all(axis=1)]
    gaps = [np.linalg.norm(fit.points - place, axis=1).min() for place in placed]
    if not gaps or np.median(gaps) > ASTRAY * longest_side(fit.points):
        remedy = "Give them in the scan's frame and units, and check RAS against LPS"
        raise DldError("has landmarks that lie away from its scan", remedy, marks.source)
    with warnings.catch_warnings(action="ignore"):  # one off the surface, such as a joint's centre, is in order here
        transfer = Transfer.of(ShapeModel.rigid(fit.points, None), marks)
    return Shape(transfer.onto(model.mean, fit.mirrored), source=marks.source)


def consensus(carried: Sequence[Shape], labels: Sequence[str], size: float) -> Array:
    """The mean of each landmark's places, without those that lie far from their median."""
    stack = np.array([shape.points for shape in carried])
    with warnings.catch_warnings(action="ignore"):  # a landmark that no file has stays missing
        middle = np.nanmedian(stack, axis=0)
        far = np.linalg.norm(stack - middle, axis=2) > DISSENT * size
        agreed = np.nanmean(np.where(far[..., None], np.nan, stack), axis=0)
    for shape, rows in zip(carried, far, strict=True):
        if rows.any():
            names = ", ".join(labels[row] if labels else f"number {row + 1}" for row in np.flatnonzero(rows).tolist())
            warn(f"disagrees with the other files on {names}. Check the places and their order.", shape.source)
    return np.where(np.isnan(agreed), middle, agreed)
