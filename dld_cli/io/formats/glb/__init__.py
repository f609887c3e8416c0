"""glTF 2, as .glb or .gltf: every mesh of the scene, placed by its nodes, with its vertices as stored."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape, checked_faces
from dld_cli.io.conventions.mesh import Polygons, strip_triangles
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats.glb.container import Container, Json, whole

_TRIANGLES, _STRIP, _FAN = 4, 5, 6


class _Part(NamedTuple):
    """An accessor of vertices, the primitives that share it, and its (4, 4) place in the scene."""

    positions: int
    primitives: list[Json]
    transform: Array


def read(path: Path) -> list[Shape]:
    try:
        return [_joined(Container.open(path), path)]
    except DldError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        raise DldError("is damaged: its description of the scene is not valid glTF", COPY_AGAIN) from error


def _joined(file: Container, path: Path) -> Shape:
    parts = list(_parts(file, path))
    if not parts:
        raise DldError("has no mesh in its scene", "Export it with the mesh selected")
    check_limit(sum(file.count(part.positions) for part in parts), "points")
    corners = (file.count(one.get("indices", part.positions)) for part in parts for one in part.primitives)
    check_limit(sum(corners) // 3, "faces")
    points, faces, start = [], [np.empty((0, 3), np.int64)], 0
    for positions, primitives, transform in parts:
        points.append(file.values(positions, 3).astype(np.float64) @ transform[:3, :3].T + transform[:3, 3])
        winding = -1 if np.linalg.det(transform[:3, :3]) < 0 else 1  # a mirror would turn the surface inside out
        for primitive in primitives:
            if (triangles := _triangles(file, primitive, len(points[-1]))) is not None:
                faces.append(start + triangles[:, ::winding])
        start += len(points[-1])
    return Shape(np.concatenate(points), np.concatenate(faces))


def _parts(file: Container, path: Path) -> Iterator[_Part]:
    posed = False
    for node, transform in _nodes(file):
        if "mesh" not in node:
            continue
        mesh = file.item("meshes", node["mesh"])
        posed |= "skin" in node or any(node.get("weights") or mesh.get("weights") or [])
        sharing: dict[int, list[Json]] = {}
        for primitive in mesh["primitives"]:
            if "POSITION" in primitive["attributes"]:
                sharing.setdefault(primitive["attributes"]["POSITION"], []).append(primitive)
        place = np.eye(4) if "skin" in node else transform  # the joints place a skinned mesh, not its node
        yield from (_Part(positions, primitives, place) for positions, primitives in sharing.items())
    if posed:
        warn("its skins and morph targets are not applied, so the mesh is in its rest pose.", path)


def _nodes(file: Container) -> Iterator[tuple[Json, Array]]:
    """The scene's nodes, depth first, with their transforms. A file without a scene gives its meshes unmoved."""
    description = file.description
    if not description.get("scenes"):
        yield from (({"mesh": index}, np.eye(4)) for index in range(len(description.get("meshes", []))))
        return
    roots = file.item("scenes", description.get("scene", 0)).get("nodes", [])
    pending, seen = [(index, np.eye(4)) for index in reversed(roots)], set()
    while pending:
        index, above = pending.pop()
        if whole(index) in seen:
            raise DldError(f"is damaged: the node {index} is in its scene twice", COPY_AGAIN)
        seen.add(index)
        node = file.item("nodes", index)
        transform = above @ _transform(node)
        if not np.isfinite(transform).all():
            raise ValueError(index)
        yield node, transform
        pending += [(child, transform) for child in reversed(node.get("children", []))]


def _transform(node: Json) -> Array:
    if "matrix" in node:
        return np.array(node["matrix"], dtype=float).reshape(4, 4).T
    quaternion = np.array(node.get("rotation", [0, 0, 0, 1]), dtype=float)
    x, y, z, w = quaternion / np.linalg.norm(quaternion)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    transform = np.eye(4)
    transform[:3, :3] += 2 * w * cross + 2 * cross @ cross
    transform[:3, :3] *= np.array(node.get("scale", [1, 1, 1]), dtype=float).reshape(3)
    transform[:3, 3] = np.array(node.get("translation", [0, 0, 0]), dtype=float).reshape(3)
    return transform


def _triangles(file: Container, primitive: Json, point_count: int) -> Array | None:
    mode = primitive.get("mode", _TRIANGLES)
    if mode not in (_TRIANGLES, _STRIP, _FAN):
        return None
    corners = file.values(primitive["indices"], 1)[:, 0] if "indices" in primitive else np.arange(point_count)
    corners = corners.astype(np.int64, casting="same_kind")
    if mode == _STRIP:
        return checked_faces(strip_triangles(corners), point_count)
    triangles = Polygons(corners, np.array([len(corners)])).fan() if mode == _FAN else corners.reshape(-1, 3)
    return checked_faces(triangles, point_count)
