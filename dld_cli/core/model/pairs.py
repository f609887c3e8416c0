"""The pairs of points that shapes carry."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.mirror import Plane, are_pairs, pairs_across, symmetric_part
from dld_cli.core.geometry.point_data import PAIR
from dld_cli.core.geometry.shape import Shape

EXACT = 2e-3  # of a shape's radius: how far a point's image may lie from its partner, as after rounding


def usual_pairs(members: Sequence[Shape]) -> Array | None:
    """Those of the shapes that carry any, if they agree. Another program's array may have the same name."""
    carriers = [member for member in members if PAIR in member.point_data]
    if not carriers or not are_pairs(pairs := carriers[0].point_data[PAIR]):
        return None
    for member in carriers:
        if not np.array_equal(member.point_data[PAIR], pairs):
            warn(f"has other pairs than {carriers[0].source}, so the model has none.", member.source)
            return None
    return pairs.astype(np.int64)


def as_symmetric(shape: Shape) -> Shape:
    """A user's template, exactly symmetric and with its pairs: those that it carries, or else those that it shows."""
    pairs = usual_pairs([shape])
    if pairs is None:
        points = shape.points - shape.points.mean(axis=0)
        axes = np.linalg.eigh(points.T @ points)[1].T
        found = [pairs_across(Plane(axis, 0 * axis), points / np.abs(points).max(), EXACT) for axis in axes]
        distinct = {one.tobytes(): one for one in found if one is not None}
        if len(distinct) != 1:
            cause = "is symmetric in several planes" if distinct else "has points with no mirror image"
            remedy = f"Give it the point array `{PAIR}` with the row of each point's partner, or leave out --template"
            raise DldError(f"{cause}, so --symmetric cannot pair them", remedy, shape.source)
        (pairs,) = distinct.values()
    return replace(shape, points=symmetric_part(shape.points, pairs), point_data={PAIR: pairs})
