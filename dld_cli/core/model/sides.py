"""Left and right in one set of shapes."""

from dataclasses import replace

import numpy as np

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.polygons import split_alike
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import mirror_matrix, procrustes
from dld_cli.core.model.comparison import Usual, normalised, panel_of
from dld_cli.core.model.odd_shapes import disorder


def one_side(members: list[Shape], mirror: bool) -> list[Shape]:
    """The shapes with those of the rarer side reflected, or without `mirror`, an error if there are any.

    Where the sides are equally many, the first shape's is kept. Shapes that are not reflected are returned as they are.
    """
    centre, reference, views = panel_of(members)
    flipped = [reference.is_mirrored(normalised(member.points), expected=mirror) for member in members]
    if not mirror and any(flipped):  # an outline traced backwards also looks mirrored, and gets a warning of its own
        usual = Usual.among([view for view in views.values() if not view.mirrored])
        flipped = [
            is_flipped and not disorder(reference.view(member.points), reference, usual)
            for member, is_flipped in zip(members, flipped, strict=True)
        ]
    if not any(flipped):
        return members
    kept = flipped[0] if 2 * sum(flipped) == len(members) else 2 * sum(flipped) > len(members)
    typical, odd = members[flipped.index(True) if kept else centre], np.flatnonzero(np.not_equal(flipped, kept))
    if not mirror:
        others = f", and so {'is 1 other' if len(odd) == 2 else f'are {len(odd) - 1} others'}" * (len(odd) > 1)
        remedy = "Give --mirror to reflect the shapes of the rarer side, or leave them out"
        raise DldError(f"is mirrored, compared with {typical.source}{others}", remedy, members[odd[0]].source)
    return [
        member if side == kept else _reflected(member, typical) for member, side in zip(members, flipped, strict=True)
    ]


def _reflected(shape: Shape, typical: Shape) -> Shape:
    """Laid on a shape of the other side, as no plane is known to reflect it in. Its faces turn over with it."""
    points, faces = shape.points @ mirror_matrix(shape.points.shape[1], True), shape.faces
    if faces is not None and (typical.faces is None or not split_alike(faces, typical.faces)):
        faces = faces[:, ::-1]
    return replace(shape, points=procrustes(points, typical.points, scaling=False)(points), faces=faces)
