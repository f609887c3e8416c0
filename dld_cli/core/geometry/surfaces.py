"""The surface that a mesh means: without unused points, specks, and whatever lies inside.

Inside is where nearly no straight line leads out. That needs no winding and no closed mesh, and holds for a wall that
joins the outer one at a hole or a cut end. A place's openness is the share of all directions that lead out from it:
a half on a ball, a quarter in a bowl.
"""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import UsageError
from dld_cli.core.geometry.clusters import local_planes
from dld_cli.core.geometry.openness import RAYS, escapes, frames
from dld_cli.core.geometry.shape import Shape, longest_side, with_rows
from dld_cli.core.geometry.topology import compacted, used_points
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.sight import survey

INSIDE = 0.04  # the mean openness under which a piece or a hollow is inside: a tube 3 widths deep has as much
DIM = 0.15  # the openness at which a hollow ends: a third of a width into such a tube
HOLLOW = 0.1  # of the mesh's area. A smaller hollow that joins the outside is a canal or a crease, and stays.
SPECK = 0.02  # of the largest piece's area
FEWEST_USED = 100  # points; where faces use fewer, and under half of all, the shape is a cloud
PROBES, PROBES_A_PIECE, SOLID_SAMPLES = 256, 48, 4000
CLEARANCE = 1e-2  # of a triangle's side: a triangle this near a probe is the probe's own, or a copy of it
DARK_STRIDE = 16
FAN = 8  # neighbours that stand in for the faces round a point


def without_unused(shape: Shape) -> Shape:
    """The mesh with only the points that its faces use."""
    return with_faces(shape, kept_faces(shape, outer=False))[0]


def outer_surface(shape: Shape) -> Shape:
    """The mesh without its unused points, specks and inner surfaces. One that has none is returned as it is."""
    return with_faces(shape, kept_faces(shape))[0]


def with_faces(shape: Shape, kept: Array | None) -> tuple[Shape, Array]:
    """The shape with only the faces of a mask and their points, and the rows that those had. None keeps all."""
    if kept is None or shape.faces is None:
        return shape, np.arange(len(shape))
    if kept.all() and used_points(shape.faces, len(shape)).all():
        return shape, np.arange(len(shape))
    rows, faces = compacted(np.arange(len(shape)), shape.faces[kept])
    return with_rows(shape, rows, faces), rows


def kept_faces(shape: Shape, *, outer: bool = True) -> Array | None:
    """A mask of the faces that count, or None where the shape is a cloud. A face with a missing point never does."""
    if shape.faces is None:
        return None
    kept: Array = np.ones(len(shape.faces), bool)
    faces, absent = shape.faces, 0
    if not np.isfinite(shape.points.sum()):
        present = np.asarray(np.isfinite(shape.points).all(axis=1))
        kept, absent = np.asarray(present[faces].all(axis=1)), int(np.count_nonzero(~present))
        faces = faces[kept]
    if np.count_nonzero(used_points(faces, len(shape))) < min(FEWEST_USED, (len(shape) - absent) / 2):
        return None
    if outer and shape.points.shape[1] == 3:
        kept[kept] = _outer(_Mesh.of(shape.points, faces))
    return kept


def counted_surface(shape: Shape, surfaces: str) -> Shape:
    """The shape as `--surfaces` takes it."""
    if surfaces not in ("outer", "all"):
        raise UsageError(f"--surfaces is {surfaces!r}", "Choose from outer, all")
    return outer_surface(shape) if surfaces == "outer" else without_unused(shape)


def has_inner_surfaces(shape: Shape) -> bool:
    """Whether `outer_surface` would drop faces. Points with no faces are judged by fans over their neighbours."""
    if (kept := kept_faces(shape)) is not None:
        return not kept.all()
    if shape.points.shape[1] == 2 or len(shape) < FEWEST_USED:
        return False
    points = (shape.points - shape.points.mean(axis=0)) / longest_side(shape.points)
    gaps, near = nearest(points, points, FAN + 1)
    offsets, normals = points[near[:, 1:]] - points[:, None], local_planes(points, near)[0]
    across = np.cross(normals, offsets[:, 0])[:, None]
    angles = np.arctan2(np.vecdot(offsets, across), np.vecdot(offsets, offsets[:, :1]))
    rims = np.take_along_axis(near[:, 1:], angles.argsort(axis=1), axis=1)
    fans = np.stack([near[:, :1].repeat(FAN, axis=1), rims, np.roll(rims, 1, axis=1)], axis=2).reshape(-1, 3)
    probes = points[:: max(1, len(points) // PROBES)]
    counts = sum(escapes(points, fans, probes, float(np.median(gaps[:, 1])) / 2, frame) for frame in frames())
    return bool(np.mean(counts < INSIDE * RAYS) > 2 * HOLLOW)


@dataclass(frozen=True, eq=False)
class _Mesh:
    points: Array
    faces: Array
    areas: Array
    pieces: Array  # each face's
    totals: Array  # each piece's area

    @classmethod
    def of(cls, points: Array, faces: Array, *, weld: bool = True) -> "_Mesh":
        """Corners that coincide are one, so that loose triangles form the pieces that they seem to."""
        points, faces = np.require(points, np.float64, ["C", "W"]), np.require(faces, np.int64, ["C", "W"])
        areas, pieces = np.empty(len(faces)), np.empty(len(faces), np.int64)
        if survey(points, faces, areas, pieces) == 1:
            return cls(points, faces, areas, pieces, areas.sum(keepdims=True))
        mesh = cls(points, faces, areas, pieces, np.bincount(pieces, areas))
        if not weld or not mesh.clearance > 0:
            return mesh
        with np.errstate(invalid="ignore", over="ignore"):  # points that no face uses may be anywhere, or missing
            cells = np.rint((points - points[faces[0, 0]]) * (10 / mesh.clearance)).astype(np.int64)
        _, firsts, same = np.unique(cells @ (1, 0x3779B97F4A7C15, 0x2545F4914F6CDD1D), True, True)
        return mesh if len(firsts) == len(points) else cls.of(points, firsts[same][faces], weld=False)

    @property
    def clearance(self) -> float:
        return CLEARANCE * float(np.median(self.areas[:: len(self.areas) // PROBES + 1])) ** 0.5

    def part(self, mask: Array) -> "_Mesh":
        return self if mask.all() else _Mesh.of(self.points, self.faces[mask], weld=False)

    def middles(self, rows: Array | slice) -> Array:
        a, b, c = (self.points.take(corner, axis=0) for corner in self.faces[rows].T)
        return (a + b + c) / 3


def _outer(mesh: _Mesh) -> Array:
    """A piece is inside if any others hide it. Within a piece only its own faces count, so a joint's faces stay."""
    kept = np.ones(len(mesh.faces), bool)
    if not 0 < mesh.totals.sum() < np.inf or not mesh.clearance > 0:
        return kept
    totals = mesh.totals
    if len(totals) > 1:
        totals = totals * _are_outside(mesh)
        kept = ((totals > 0) & ~_are_specks(mesh, totals))[mesh.pieces]
    for piece in np.flatnonzero(totals > HOLLOW * totals.sum()):
        own = mesh.pieces == piece
        kept[own] &= ~_hollows(mesh.part(own), HOLLOW * totals.sum())
    return kept if kept.any() else ~kept


def _are_outside(mesh: _Mesh) -> Array:
    """Each piece is probed evenly by area, until it has shown enough of the outside."""
    order, counts = np.argsort(mesh.pieces, kind="stable"), np.minimum(np.bincount(mesh.pieces), PROBES_A_PIECE)
    owners, lasts = np.repeat(np.arange(len(counts)), counts), np.cumsum(np.bincount(mesh.pieces)) - 1
    shares = (np.repeat(np.cumsum(counts), counts) - np.arange(len(owners)) - 0.5) / counts[owners]
    running = np.cumsum(mesh.areas[order])
    rows = np.searchsorted(running, running[lasts][owners] - shares * mesh.totals[owners])
    probes, needed = mesh.middles(order[np.minimum(rows, lasts[owners])]), INSIDE * RAYS * counts
    for frame in frames():
        if not (unsure := needed[owners] > 0).any():
            break
        found = escapes(mesh.points, mesh.faces, probes[unsure], mesh.clearance, frame)
        needed -= np.bincount(owners[unsure], found, len(counts))
    return needed <= 0


def _are_specks(mesh: _Mesh, totals: Array) -> Array:
    """Small pieces that lie farther from the large ones than they are wide. A tooth or a sesamoid does not."""
    small = totals < SPECK * totals.max()
    suspects, large = (small & (totals > 0))[mesh.pieces], ~small[mesh.pieces]
    if not suspects.any() or totals[small].sum() > totals.sum() / 2:  # a heap of fragments has no specks
        return np.zeros(len(totals), bool)
    solid = mesh.middles(np.flatnonzero(large)[:: np.count_nonzero(large) // SOLID_SAMPLES + 1])
    centre, size = solid.mean(axis=0), mesh.totals.max() ** 0.5
    distances = nearest((solid - centre) / size, np.clip((mesh.middles(suspects) - centre) / size, -1e6, 1e6))[0]
    gaps = np.full(len(totals), np.inf)
    np.minimum.at(gaps, mesh.pieces[suspects], distances[:, 0] * size)
    grain = np.sqrt(totals[~small].sum() / len(solid))
    return small & (gaps > np.sqrt(totals / np.pi) + grain)


def _hollows(mesh: _Mesh, least: float) -> Array:
    """The faces of a piece that line a hollow of more than this area."""
    hollow = np.zeros(len(mesh.faces), bool)
    if not _may_be_hollow(mesh, least):
        return hollow
    counts, weights, middles = np.zeros(len(hollow)), np.ones(len(hollow)), mesh.middles(slice(None))
    probed = np.arange(len(hollow))
    for turn, frame in enumerate(frames()):
        if turn == len(frames()) // 4:  # what has seen no light yet is dim, and a sample of it tells how dim
            weights[counts == 0] = DARK_STRIDE * (np.arange(np.count_nonzero(counts == 0)) % DARK_STRIDE == 0)
        if len(probed := probed[(counts[probed] < DIM * RAYS) & (weights[probed] > 0)]):
            counts[probed] += escapes(mesh.points, mesh.faces, middles[probed], mesh.clearance, frame)
    if not len(dim := np.flatnonzero(counts < DIM * RAYS)):
        return hollow
    regions = _Mesh.of(mesh.points, mesh.faces[dim], weld=False)
    light = np.bincount(regions.pieces, regions.areas * (counts * weights)[dim])
    hollow[dim] = ((regions.totals > least) & (light < INSIDE * RAYS * regions.totals))[regions.pieces]
    return hollow


def _may_be_hollow(mesh: _Mesh, least: float) -> bool:
    """The short cut for an ordinary mesh: a few rays lead out from nearly all of a few probes."""
    running = np.cumsum(mesh.areas)
    dark = mesh.middles(np.searchsorted(running, (np.arange(PROBES) + 0.5) / PROBES * running[-1]))
    for frame in frames()[: int(0.5 / INSIDE)]:
        dark = dark[escapes(mesh.points, mesh.faces, dark, mesh.clearance, frame) == 0]
        if len(dark) / PROBES * running[-1] < least / 3:
            return False
    return True
