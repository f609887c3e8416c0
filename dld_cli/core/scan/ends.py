"""Where a mesh ends: at a cap, or at an open rim. Any end may be a cut, which says nothing about the shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import CUTS
from dld_cli.core.geometry.barycentric import Barycentric
from dld_cli.core.geometry.mesh import spots_by_area, triangle_normals, unit
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.geometry.splitting import clipped, edge_lengths, without_scraps
from dld_cli.core.geometry.topology import pieces_of
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.scan.caps import Cap, find_caps, known_caps, with_known
from dld_cli.core.scan.meshes import Mesh
from dld_cli.core.tuning import CAPS

RIM_POINTS = 64
SAME_POINT = 1e-4  # radii


@dataclass(frozen=True, eq=False)
class End:
    rim: Array  # some places on it
    outward: Array  # the unit direction in which the object would go on
    is_certain: bool  # whether it is so flat that only a saw or a scanner could have left it
    cap: Cap | None = None
    vertex: int = -1  # of the mesh, on an open rim
    closing: float = 0.0  # the cosine at which the surface runs towards that rim's centre


def find_ends(
    mesh: Mesh, origin: tuple[Shape, Similarity] | None = None, inner: Array | None = None, near: float = 0.0
) -> tuple[End, ...]:
    """Holes and terraces are no ends, and neither are the rims where inner surfaces were dropped.

    `origin` is the shape that the mesh was made from, and the frame that leads to it. `inner` has the points of its
    inner surfaces, which such a rim lies on, or as `near` as a coarser copy has left it.
    """
    return tuple(end for piece in mesh.pieces() for end in _ends_of_piece(piece, origin, inner, max(near, SAME_POINT)))


def _ends_of_piece(
    mesh: Mesh, origin: tuple[Shape, Similarity] | None, inner: Array | None, near: float
) -> tuple[End, ...]:
    normals = triangle_normals(mesh.points, mesh.faces)
    rows, weights = spots_by_area(np.linalg.norm(normals, axis=1), CAPS.samples)
    samples = Barycentric(mesh.faces[rows], weights).interpolate(mesh.points)
    order = tile_order(samples)
    samples, normals = samples[order], unit(normals[rows[order]])
    caps = [cap for cap in find_caps(samples, normals) if not _is_a_top(cap, samples, normals)]
    if origin is not None:
        caps = with_known(known_caps(*origin, samples, mesh.area), caps)
    rims = _open_ends(mesh, samples)
    if rims and inner is not None and len(inner):
        tree = Tree(inner[tile_order(inner)])
        rims = [end for end in rims if np.median(tree.nearest(end.rim)[0]) > near**2]
    return (*(End(_rim_of(cap), cap.normal, cap.is_certain, cap) for cap in caps), *rims)


def _is_a_top(cap: Cap, samples: Array, normals: Array) -> bool:
    """Whether it is a flat spot on a dome, or the last of the terraces that thick slices leave on one."""
    depths, facing = (cap.centre - samples) @ cap.normal, normals @ cap.normal
    distances = nearest(cap.points, samples, tiled=True)[0][:, 0]

    def widening(depth: float, reach: float) -> float:
        """All that lies above a section casts a shadow of that section's area."""
        return abs(facing[(distances < reach) & (np.abs(depths) < depth)].sum()) / len(cap.points)

    if cap.roughness > CAPS.exact_roughness:
        return widening(cap.radius, 2 * cap.radius) > CAPS.dome
    terraces = np.abs(depths[(facing > 1 - 1e-5) & (np.abs(depths) > cap.skin)])
    if len(terraces) < CAPS.patch:
        return False
    step = float(terraces.min())
    return widening(1.2 * step, 2 * cap.radius + 2 * step) > CAPS.terrace


def is_sheet(mesh: Mesh) -> bool:
    """Such as a leaf. Nothing on it but its rim would tell where it was cut."""
    return bool(np.linalg.norm(triangle_normals(mesh.points, mesh.faces).sum(axis=0)) / 2 > CUTS.sheet * mesh.area)


def evident(ends: Sequence[End]) -> list[End]:
    """With no other scan to go by: all but the flat faces that may be a joint's."""
    return [end for end in ends if end.is_certain or end.cap is None]


def opened(mesh: Mesh, cuts: Sequence[End]) -> Mesh:
    """The mesh without the caps among these ends, and with all of their rims marked as cuts."""
    if not cuts:
        return mesh
    points, faces = mesh.points, mesh.faces
    caps = [end.cap for end in cuts if end.cap is not None]
    if caps:
        points, faces = clipped(points, faces, np.min([cap.clearance(points) for cap in caps], axis=0))
        # Under the cap of a hollow bone, what was left of the inner wall comes loose.
        faces = without_scraps(points, faces, np.arange(len(mesh.points), len(points)), CUTS.scrap)
    mesh_now = mesh.with_faces(points, faces)
    loops = pieces_of(mesh_now.rim, len(points))
    on_cuts = [*range(len(mesh.points), len(points)), *(end.vertex for end in cuts if end.cap is None)]
    return replace(mesh_now, is_cut=np.isin(loops[mesh_now.rim[:, 0]], loops[on_cuts]))


def _rim_of(cap: Cap) -> Array:
    """Its outermost samples."""
    angles = np.linspace(0, 2 * np.pi, RIM_POINTS, endpoint=False)
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=1) @ np.linalg.svd(cap.normal[None])[2][1:]
    return cap.points[np.unique((cap.points @ directions.T).argmax(axis=0))]


def _open_ends(mesh: Mesh, samples: Array) -> list[End]:
    if not len(mesh.rim):
        return []
    loops = pieces_of(mesh.rim, len(mesh.points))[mesh.rim[:, 0]]
    lengths = np.bincount(loops, edge_lengths(mesh.points, mesh.rim))
    longest = np.argsort(-lengths, kind="stable")[: CUTS.most_rims]
    tree = Tree(samples)
    ends = []
    for loop in longest[lengths[longest] > CUTS.shortest_rim * mesh.area**0.5]:
        vertices = np.unique(mesh.rim[loops == loop])
        rim = mesh.points[vertices]
        rim = rim[tile_order(rim)[even_rows(len(rim), RIM_POINTS)]]
        outward = unit(rim - samples[tree.nearest(rim, 24)[1]].mean(axis=1))
        offsets = rim - rim.mean(axis=0)
        closing = -float(np.vecdot(outward, unit(offsets)).mean())
        if closing > CUTS.hole:
            continue
        variances, axes = np.linalg.eigh(offsets.T @ offsets)
        is_plane = variances[0] < CUTS.plane_rim**2 * variances.sum()
        is_steep = np.abs(outward @ axes[:, 0]).mean() > CUTS.steep_rim
        onward = unit(outward.mean(axis=0, keepdims=True))[0]
        ends.append(End(rim, onward, bool(is_plane and is_steep), vertex=int(vertices[0]), closing=closing))
    return ends
