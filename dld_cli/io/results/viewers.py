"""A result's values at its points, in a form that viewers show."""

from collections.abc import Mapping

import numpy as np

from dld_cli.core.arrays import Array


def viewable(values: Mapping[str, Array], colours: Array, suffix: str) -> dict[str, Array]:
    """Of a PLY, ParaView loads only the colours, and MeshLab also `quality`, which repeats the last of the values."""
    arrays = {name: own.astype(np.float64) for name, own in values.items()}
    if suffix == ".ply":
        arrays |= {"quality": [*arrays.values()][-1], "RGB": colours.round().astype(np.uint8)}
    return arrays
