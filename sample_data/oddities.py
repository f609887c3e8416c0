"""Shapes that are easily taken for something else: flat leaves, terraced beans, aortas and leaves that look turned."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import Delaunay
from skimage.measure import marching_cubes

from dld_cli import Shape
from dld_cli.core.arrays import Array
from sample_data.bone import rod_depth


def sheet(rng: np.random.Generator, cupping: float) -> tuple[Shape, Array]:
    """A whole leaf of about 100 mm as an open mesh, and six places on it."""
    length, width, skew = 50 * (1 + 0.1 * rng.normal()), 26 * (1 + 0.15 * rng.normal()), 0.45 + 0.1 * rng.normal()
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    rings = [radius * np.exp(1j * (angles[:: 1 + int(2 - 2 * radius)] + radius)) for radius in np.linspace(0.07, 1, 14)]
    disc = np.concatenate(rings)
    faces = Delaunay(np.column_stack([disc.real, disc.imag])).simplices
    disc = np.append(disc, [1, -1, 0, 0.5, 1j, -1j])
    across = width * disc.imag * (1 - skew * disc.real) + 6 * disc.real**2
    points = np.column_stack([length * disc.real, across, cupping * (across**2 / width + length * disc.real**2 / 3)])
    return Shape(points[:-6], faces), points[-6:]


def bean_mask(rng: np.random.Generator, voxel: Sequence[float] = (1.0, 1.0, 3.0)) -> Array:
    """A whole bean of about 50 mm, in thick slices, with room round it."""
    grid = np.stack(np.meshgrid(*(np.arange(-36, 36, step) for step in voxel), indexing="ij"), axis=-1)
    x, y, z = np.moveaxis(grid + rng.uniform(-1, 1, 3), -1, 0)
    radii = np.array([24, 15, 12]) * (1 + 0.06 * rng.normal(size=3))
    return np.linalg.norm(np.stack([x, y - x**2 / 60, z * (1 + x / 70) - y**2 / 60], axis=-1) / radii, axis=-1) < 1


def terraced_bean(rng: np.random.Generator) -> Shape:
    """As marching cubes leave it, with no smoothing."""
    points, faces = marching_cubes(bean_mask(rng).astype(float), 0.5, spacing=(1.0, 1.0, 3.0))[:2]
    return Shape(points, faces.astype(int))


def aorta(rng: np.random.Generator, share: float = 1.0) -> Shape:
    """The first `share` of its length, from the root over the arch and down. Both ends are rounded."""
    span, twist = 34 * (1 + 0.08 * rng.normal()), 14 * (1 + 0.2 * rng.normal())
    arch, down = np.linspace(0, np.pi, 9), np.linspace(0, 1, 10)[1:]
    line = np.vstack(
        [
            [(-span + 8, -10, -40)],
            np.column_stack([-span * np.cos(arch), twist * arch / np.pi, span * np.sin(arch)]),
            np.column_stack([span - 14 * down**2, twist - 20 * down**2, -230 * (1 + 0.06 * rng.normal()) * down]),
        ]
    )
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
    radii = (16 - 6 * along / along[-1]) * (1 + 0.06 * rng.normal())
    count = np.count_nonzero(along <= share * along[-1])
    low, high = line[:count].min(axis=0) - 25, line[:count].max(axis=0) + 25
    grid = np.stack(np.meshgrid(*map(np.arange, low, high, [3.5] * 3), indexing="ij"), axis=-1)
    rods = list(zip(line[: count - 1], radii, line[1:], radii[1:], strict=False))
    points, faces = marching_cubes(rod_depth(grid, rods, 0.5), 0)[:2]
    return Shape(low + 3.5 * points, faces.astype(int))


def upright_leaf(rng: np.random.Generator, is_ovate: bool, spread: float = 0.03) -> Array:
    """An outline that stands on its base. It is widest below its middle or above, as if the other turned over."""
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False) + rng.uniform(0, 7)
    taper = (0.3 + 0.04 * rng.normal()) * (-1 if is_ovate else 1)
    width = (0.45 + spread * rng.normal()) * np.cos(angles) * (1 + taper * np.sin(angles))
    tilt = np.radians(rng.uniform(-12, 12))
    return 40 * np.column_stack([width, np.sin(angles)]) @ [[np.cos(tilt), np.sin(tilt)], [-np.sin(tilt), np.cos(tilt)]]
