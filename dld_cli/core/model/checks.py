"""What a training set must have in common: its layout and its faces."""

from collections import Counter
from collections.abc import Sequence
from hashlib import blake2b

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.polygons import split_alike
from dld_cli.core.geometry.shape import Shape

LARGEST = 1e60  # a variance's square must still be finite


def check_members(members: list[Shape], *, gaps: bool = False) -> None:
    """Refuse a set that no model can be made of. `gaps` allows missing points."""
    if len(members) < 2:
        raise DldError(
            f"a model needs at least 2 shapes, and there {'is 1' if members else 'are none'}",
            "Give more shapes in correspondence",
            members[0].source if members else "",
        )
    layouts = [member.points.shape for member in members]
    usual = Counter(layouts).most_common(1)[0][0]
    typical = members[layouts.index(usual)]
    for member in members:
        count, dimension = member.points.shape
        if dimension != usual[1]:
            raise DldError(
                f"is {dimension}-D, but {typical.source} is {usual[1]}-D", "Train on one kind", member.source
            )
        if count != usual[0]:
            raise DldError(
                f"has {count} points, but {typical.source} has {usual[0]}",
                "Training shapes need the same points in the same order: mend this one or leave it out",
                member.source,
            )
        if not gaps and not np.isfinite(member.points).all():
            missing = np.flatnonzero(~np.isfinite(member.points).all(axis=1))[0]
            raise DldError(
                f"point {missing + 1} of {count} (index {missing}) is missing",
                "Place that point, leave this shape out, or use --missing estimate",
                member.source,
            )
        if (np.abs(member.points) > LARGEST).any():
            raise DldError("has coordinates too large to compute with", "Check the file and its units", member.source)
        if (member.points == member.points[0]).all():
            raise DldError("has all its points in one place", "Leave this shape out", member.source)


def usual_faces(members: Sequence[Shape]) -> Array | None:
    """The faces that most meshes have, with a warning for each mesh that has others."""
    meshes = [(member.source, member.faces) for member in members if member.faces is not None]
    if not meshes:
        return None
    keys: list[bytes] = []
    for index, (_, faces) in enumerate(meshes):
        repeated = index and np.array_equal(faces, meshes[index - 1][1])
        keys.append(keys[-1] if repeated else _fingerprint(faces))
    usual = Counter(keys).most_common(1)[0][0]
    typical, faces = meshes[keys.index(usual)]
    for (source, own), key in zip(meshes, keys, strict=True):
        if key != usual and not split_alike(own, faces):
            warn(f"has different faces from {typical}, whose faces the model takes. Check its point order.", source)
    return faces


def _fingerprint(faces: Array) -> bytes:
    """The same for the same triangles, in any order and from any first corner."""
    corners = np.take_along_axis(faces, (faces.argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    return blake2b(corners[np.lexsort(corners.T)].tobytes()).digest()
