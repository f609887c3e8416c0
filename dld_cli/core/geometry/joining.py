"""One scan from the shapes of its parts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.mirror import are_pairs
from dld_cli.core.geometry.parts import Parts, joined_faces
from dld_cli.core.geometry.point_data import PAIR
from dld_cli.core.geometry.shape import Shape


def joined(shapes: Sequence[Shape], names: Sequence[str], name: str, source: str) -> Shape:
    """It has named parts unless two have one name."""
    if len({(shape.points.shape[1], shape.faces is None) for shape in shapes}) > 1:
        raise DldError("has parts of different kinds", "Give all as meshes, all as clouds or all as outlines", source)
    counts = [len(shape) for shape in shapes]
    return replace(
        shapes[0],
        points=np.vstack([shape.points for shape in shapes]),
        faces=joined_faces([shape.faces for shape in shapes], counts),
        name=name,
        source=source,
        parts=Parts.in_turn(names, counts) if len(set(names)) == len(names) else None,
        point_data=_joined_arrays(shapes),
    )


def _joined_arrays(shapes: Sequence[Shape]) -> dict[str, Array]:
    """An array of floats is NaN on a part that lacks it. Any other is kept only if every part has it."""
    arrays = {}
    for name, one in {name: one for shape in shapes for name, one in shape.point_data.items()}.items():
        if one.dtype.kind == "f" or all(name in shape.point_data for shape in shapes):
            own = [shape.point_data.get(name, np.full((len(shape), *one.shape[1:]), np.nan)) for shape in shapes]
            if len({values.shape[1:] for values in own}) == 1:
                arrays[name] = np.concatenate(own)
    if PAIR in arrays and all(PAIR in shape.point_data and are_pairs(shape.point_data[PAIR]) for shape in shapes):
        counts = [len(shape) for shape in shapes]
        arrays[PAIR] = arrays[PAIR] + np.repeat(np.cumsum(counts) - counts, counts)
    return arrays
