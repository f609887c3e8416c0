"""What a mesh encloses, and which voxels have their centres in that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.topology import compacted, ends_of, pieces_of, side_keys, sides_of
from dld_cli.core.geometry.welding import welded

_WIDEST_LID = 0.8  # of the mesh's area. A hemisphere's is 0.5, and a flat sheet's 1
_STEPS = 4096  # to a voxel. Places are rounded to them, so that a face through voxels' centres has all on one side
_BLOCK_FACES = 1 << 14


@dataclass(frozen=True, eq=False)
class Solid:
    """A closed mesh. It `is_wound` if neighbouring triangles face one way, and `is_capped` if it had openings."""

    points: Array
    faces: Array
    is_wound: bool
    is_capped: bool

    @classmethod
    def of(cls, points: Array, faces: Array) -> "Solid":
        """Each opening is closed by a fan about the middle of its rim."""
        points, faces = compacted(points, faces)
        centre = points.mean(axis=0)
        radius = np.linalg.norm(points - centre, axis=1).max() or 1.0
        rim, is_wound = _rim(faces)
        if len(rim):
            points, faces = welded((points - centre) / radius, faces)
            points = points * radius + centre
            rim, is_wound = _rim(faces)
        if not len(rim):
            return cls(points, faces, is_wound, False)
        openings = np.unique(pieces_of(rim, len(points))[rim[:, 0]], return_inverse=True)[1]
        lengths = np.linalg.norm(points[rim[:, 0]] - points[rim[:, 1]], axis=1) + 1e-12 * radius
        sums = np.column_stack([np.bincount(openings, lengths * column) for column in points[rim].mean(axis=1).T])
        lids = np.column_stack([rim[:, ::-1], len(points) + openings])
        points = np.vstack([points, sums / np.bincount(openings, lengths)[:, None]])
        if np.bincount(openings, _areas(points[lids])).max() > _WIDEST_LID * _areas(points[faces]).sum():
            raise DldError("is an open sheet, which encloses nothing", "Give a surface that is closed, or nearly so")
        return cls(points, np.vstack([faces, lids]), is_wound, True)

    def moved(self, affine: Array) -> "Solid":
        return replace(self, points=self.points @ affine[:3, :3].T + affine[:3, 3])

    def voxels(self, size: Sequence[int]) -> tuple[tuple[slice, ...], Array]:
        """A box of a grid with a voxel at each whole (x, y, z) below `size`, and the mask in it. Both have x last.

        A centre that lies on the surface is inside on the solid's lower sides only, so that none counts twice.
        """
        points = _rounded(self.points)
        low = np.clip(np.ceil(points.min(axis=0, initial=np.inf)), 0, size).astype(int)
        high = np.clip(np.ceil(points.max(axis=0, initial=-np.inf)), low, size).astype(int)
        counts = high - low
        turns = np.zeros(counts[::-1] + (0, 0, 1), np.int8)
        for start in range(0, len(self.faces), _BLOCK_FACES):
            places, signs = _crossings(points[self.faces[start : start + _BLOCK_FACES]] - low, counts)
            np.add.at(turns, places, signs)
        windings = np.cumsum(turns, axis=2, out=turns)[..., :-1]
        return tuple(map(slice, low[::-1], high[::-1])), (windings if self.is_wound else windings & 1) != 0


def _rim(faces: Array) -> tuple[Array, bool]:
    """The directed sides that no other closes, and whether all the rest meet one that runs the other way."""
    sides = sides_of(faces)
    keys, edges = np.unique(side_keys(faces), return_inverse=True)
    surplus = np.bincount(edges, np.sign(sides[:, 1] - sides[:, 0]))
    is_open = surplus % 2 == 1
    ends = ends_of(keys[is_open])
    return np.where(surplus[is_open, None] > 0, ends, ends[:, ::-1]), bool((np.abs(surplus) < 2).all())


def _areas(corners: Array) -> Array:
    return np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2


def _rounded(places: Array) -> Array:
    return np.rint(places * _STEPS) / _STEPS


def _crossings(corners: Array, counts: Array) -> tuple[tuple[Array, ...], Array]:
    """The first voxel past each place where a row along x crosses a triangle, and 1 or -1 for the way it does.

    Each triangle is cut by the planes of z, and each cut by the lines of y. An edge is always taken from its lower
    end, which alone belongs to it. So its two triangles find the very same point, and no row slips between them.
    """
    order = np.argsort(corners[..., 2], axis=1)
    is_even = (order[:, 1] - order[:, 0]) % 3 == 1
    ordered = np.take_along_axis(corners, order[..., None], axis=1)
    triangles, z = _whole_numbers(ordered[:, 0, 2], ordered[:, 2, 2], counts[2])
    bottom, middle, top = ordered[triangles].swapaxes(0, 1)
    start, end = np.where((z < middle[:, 2])[:, None], [bottom, middle], [middle, top])
    here, there = _between(bottom, top, 2, z), _between(start, end, 2, z)
    rises = here[:, 1] < there[:, 1]
    first, last = np.where(rises[:, None], [here, there], [there, here])
    cuts, y = _whole_numbers(first[:, 1], last[:, 1], counts[1])
    x = np.clip(np.ceil(_between(first[cuts], last[cuts], 1, y)[:, 0]), 0, counts[0]).astype(int)
    return (z[cuts], y, x), np.where(rises == is_even[triangles], 1, -1).astype(np.int8)[cuts]


def _whole_numbers(lows: Array, highs: Array, count: int) -> tuple[Array, Array]:
    """Those below `count` in each range, without its upper end: the range that each is in, and the number."""
    firsts, ends = (np.clip(np.ceil(bounds), 0, count).astype(int) for bounds in (lows, highs))
    lengths = ends - firsts
    ranges = np.repeat(np.arange(len(lengths)), lengths)
    return ranges, np.arange(len(ranges)) + (ends - np.cumsum(lengths))[ranges]


def _between(starts: Array, ends: Array, axis: int, places: Array) -> Array:
    """The point of each line that has this place on the axis."""
    shares = (places - starts[:, axis]) / (ends[:, axis] - starts[:, axis])
    return _rounded(starts + shares[:, None] * (ends - starts))
