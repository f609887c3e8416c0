"""The planes in which a template comes near to mirroring itself."""

from typing import Any, NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.mesh import root_area_of, unit
from dld_cli.core.geometry.mirror import Plane
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.template.base import MeshTemplate, Template
from dld_cli.core.template.outline import OutlineTemplate

DIRECTIONS = {2: 12, 3: 40}  # from which a plane is sought, besides the principal axes
ROUGH, FINE = (200, 12, 0), (1500, 10, 8)  # points, steps towards the nearest places, and steps towards their planes
DAMPING = 1e-4  # of the latter, for a shape that has many planes of symmetry
FINALISTS = 4
SAME_PLANE = 15.0  # degrees
NORMAL_WEIGHT = 0.05  # in radii. By its places alone, a nearly flat sheet mirrors itself from front to back.


class Candidate(NamedTuple):
    plane: Plane
    cost: float
    gap: float  # the mean distance from the mirror image to the shape, in roots of the area


class PlaneSearch:
    def __init__(self, template: Template[Any]) -> None:
        points = self._points = template.points.astype(float)
        self._order = tile_order(points)
        self._root_area = root_area_of(points, template.faces)
        self._on_cut = np.zeros((len(points), 1))
        if isinstance(template, MeshTemplate):
            self._closest, self._normals = ClosestPoints.of(points, template.faces), template.mesh.normals
            if template.mesh.on_cut is not None:
                self._on_cut[template.mesh.on_cut] = 1
        else:
            assert isinstance(template, OutlineTemplate)
            self._closest = ClosestPoints.of(points, None, template.line.is_closed)
            self._normals = unit(np.gradient(points, axis=0)[:, ::-1] * (-1, 1))

    def ranked(self) -> list[Candidate]:
        """Distinct ones, the cheapest first."""
        centre = self._points.mean(axis=0)
        axes = np.linalg.eigh(np.cov(self._points.T))[1].T
        normals = np.vstack([axes, _directions(len(axes)) @ axes])
        rough = _distinct([self.settled(Plane(normal, centre), ROUGH) for normal in normals])
        return _distinct([self.settled(one.plane) for one in rough[:FINALISTS]])

    def settled(self, plane: Plane, effort: tuple[int, int, int] = FINE) -> Candidate:
        """By ICP. Images beyond a cut do not count, unless they are most."""
        count, to_places, to_planes = effort
        rows = self._order[even_rows(len(self._order), count)]
        own = self._points[rows]
        for step in range(to_places + to_planes):
            reflection = plane.reflection
            images = reflection(own)
            places = self._closest.locate(images)
            feet = places.interpolate(self._points)
            counts = places.interpolate(self._on_cut)[:, 0] < 0.99
            counts |= counts.mean() < 0.5
            normals = places.interpolate(self._normals)
            if step < to_places:
                plane = Plane.between(own[counts], feet[counts])
            else:
                plane = _towards_planes(plane, own[counts], feet[counts], normals[counts])
        gaps = np.linalg.norm(images - feet, axis=1)[counts]
        turns = np.linalg.norm(self._normals[rows] @ reflection.rotation - normals, axis=1)
        cost = np.hypot(gaps, NORMAL_WEIGHT * turns[counts]).mean() / counts.mean()
        return Candidate(plane, float(cost), float(gaps.mean() / self._root_area))


def _towards_planes(plane: Plane, points: Array, feet: Array, normals: Array) -> Plane:
    """A step of Gauss-Newton that lets the images slide along the shape.

    Without it ICP stops short on a round shape. All fits would inherit that tilt, and a test of side would find it.
    """
    across = normals @ plane.normal
    tilts = across[:, None] * (points - plane.place) + plane.heights(points)[:, None] * normals
    rows = 2 * np.column_stack([np.outer(tilts @ plane.normal, plane.normal) - tilts, across])
    misses = np.vecdot(feet - plane.reflection(points), normals)
    step = np.linalg.solve(rows.T @ rows + DAMPING * len(rows) * np.eye(rows.shape[1]), rows.T @ misses)
    normal = plane.normal + step[:-1]
    return Plane(normal / np.linalg.norm(normal), plane.place + step[-1] * plane.normal)


def _directions(dimension: int) -> Array:
    """Spread evenly over half a circle or half a sphere."""
    shares = (np.arange(DIRECTIONS[dimension]) + 0.5) / DIRECTIONS[dimension]
    if dimension == 2:
        return np.column_stack([np.cos(np.pi * shares), np.sin(np.pi * shares)])
    angles, radii = np.pi * (3 - 5**0.5) * np.arange(len(shares)), np.sqrt(1 - shares**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), shares])


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    kept: list[Candidate] = []
    for one in sorted(candidates, key=lambda one: one.cost):
        if all(one.plane.degrees_to(other.plane) > SAME_PLANE for other in kept):
            kept.append(one)
    return kept
