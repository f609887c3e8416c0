"""A smooth warp of a mesh onto a surface: first a Gaussian process, then a membrane for the detail.

Points are matched both ways, by position and by features together. Lengths are in root-mean-square radii.
"""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.topology import edges_of, links_of
from dld_cli.core.kernels import fields
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.kernels.tiles import tile_order
from dld_cli.core.model.smooth import smooth_basis
from dld_cli.core.scan.relief import BORDER, NORMAL, Relief, evenly, point_normals


@dataclass(frozen=True)
class Level:
    """So many points are matched, and moved by so many smooth functions, with one step for each noise."""

    points: int
    rank: int
    noises: tuple[float, ...]


SKETCH = (Level(400, 64, (0.3, 0.15, 0.08, 0.05, 0.05)),)
ROUGH = (Level(900, 128, (0.3, 0.2, 0.12, 0.08, 0.05, 0.04)),)
FULL = (*ROUGH, Level(5000, 352, (0.035, 0.03, 0.025, 0.025, 0.025, 0.025)))
# What a unit of each feature counts for in a match, in roots of the area, where all shapes agree on that feature.
FEATURE_WEIGHTS = np.array([0.05, 0.05, 0.05, 0.012, 0.018, 0.03])
TURNING = 0.8  # how far a normal follows the warp. The rest remembers which way that part of the shape faces.
GLIDE = 0.98
ALONG = 0.1  # what a distance along the surface adds to a cost: most of it is the spacing of the samples
OUTLYING = 4.0  # a match at this many times the mean squared distance has half the weight
STIFFNESS = (30.0, 0.3)  # of the membrane on 5,000 points, first and last
SOLVER_STEPS = 6


@dataclass(frozen=True, eq=False)
class Prior:
    """What other shapes teach: a displacement (M, 3) to start from, and modes (K, M, 3) of one deviation each."""

    offset: Array
    modes: Array


class Sheet:
    """The mesh that is warped, and what its points expect to find. `trust` scales each feature's weight."""

    def __init__(self, points: Array, faces: Array, features: Array, trust: Array) -> None:
        self.points, self.faces, self.features = points.astype(np.float32), faces.astype(np.int32), features
        self.trust = trust
        normals, edges = point_normals(points, faces), edges_of(faces)[0]
        self.reach = float(np.sqrt(np.linalg.norm(normals, axis=1).sum() / 6))
        self.normals, self.weights = unit(normals), (self.reach * FEATURE_WEIGHTS * trust).astype(np.float32)
        self.starts, self.links = links_of(edges, len(points))
        self.order, self.edges = tile_order(np.hstack([points, features * self.weights])), edges

    def lifted(self, points: Array) -> Array:
        """The warped points, followed by their weighted features."""
        features = self.features.copy()
        features[:, NORMAL] += np.float32(TURNING) * (unit(point_normals(points, self.faces)) - self.normals)
        return np.hstack([points, features * self.weights], dtype=np.float32)


class Bending:
    """A sheet's smooth functions, and for each level its rows, the functions on those, and their sums of squares."""

    def __init__(self, sheet: Sheet) -> None:
        self.basis, edges = smooth_basis(sheet.points, FULL[-1].rank), sheet.edges
        # Ridges and tips, where the features change fastest, get more of the matches.
        lifted = sheet.lifted(sheet.points)
        squares = np.repeat((lifted[edges[:, 0]] - lifted[edges[:, 1]]) ** 2, 2, axis=0)
        whole, plain = (np.bincount(edges.ravel(), part.sum(axis=1), len(lifted)) for part in (squares, squares[:, :3]))
        stretch = np.minimum((whole + 1e-12) / (plain + 1e-12), 50)[sheet.order]
        self.subsets = {}
        for level in (*SKETCH, *FULL):
            rows = sheet.order[evenly(stretch, level.points)]
            basis = np.ascontiguousarray(self.basis[rows, : level.rank])
            self.subsets[level] = rows, basis, np.einsum("mr,mr->r", basis, basis)


class Target:
    """A relief, ready to be matched with one sheet."""

    def __init__(self, relief: Relief, sheet: Sheet) -> None:
        self.relief, self._rises = relief, relief.slopes * sheet.weights[:, None]
        self._lifted = np.hstack([relief.points, relief.features * sheet.weights])
        self._tree, self._stretch = Tree(self._lifted), 1 + np.einsum("nct,nct->n", self._rises, self._rises) / 2
        self._expected, self._asking = sheet.features[:, BORDER], dict[int, tuple[Array, Array]]()

    def pulls(self, moving: Array, rows: Array) -> tuple[Array, float]:
        """The quadratic of `fields.add_pulls` for these rows of the sheet, and the mean squared distance."""
        count = len(rows)
        if count not in self._asking:
            asking = evenly(self._stretch, count)
            self._asking[count] = asking, self._lifted[asking]
        asking, places = self._asking[count]
        (there, forth), (here, back) = self._tree.nearest(moving), Tree(moving).nearest(places)
        pairs = np.concatenate([[np.arange(count), forth[:, 0]], [back[:, 0], asking]], axis=1)
        squares = np.concatenate([there, here])[:, 0]
        weights = 0.5 / (1 + squares / np.float32(OUTLYING * squares.mean() + 1e-12))
        # The rim of a hole must not draw in the points that belong over it.
        weights[:count] *= (1 - 1.4 * (self.relief.features[forth[:, 0], BORDER] - self._expected[rows])).clip(0, 1)
        weights[count:] *= count / len(asking)
        sums = np.zeros((count, 9), np.float32)
        fields.add_pulls(moving, self._lifted, self.relief.tangents, self._rises, pairs, weights, GLIDE, sums)
        return sums, float(weights.mean() + ALONG * squares.mean())


def bend(
    sheet: Sheet, bending: Bending, target: Target, prior: Prior, levels: tuple[Level, ...]
) -> tuple[Array, float]:
    """The smoothly warped points, and the mean squared distance of their matches plus the price of the warp."""
    smooth, learnt = np.zeros((3, bending.basis.shape[1]), np.float32), np.zeros(len(prior.modes), np.float32)

    def whole() -> Array:
        points = sheet.points + prior.offset + np.tensordot(learnt, prior.modes, 1)
        fields.expand(bending.basis, smooth, points)
        return points

    for level in levels:
        rows, basis, energies = bending.subsets[level]
        system, rest = _System(basis, energies, prior.modes[:, rows]), (sheet.points + prior.offset)[rows]
        moving = np.hstack([rest, sheet.features[rows] * sheet.weights])
        weights = np.concatenate([smooth[:, : level.rank].ravel(), learnt])
        for step, noise in enumerate(level.noises):
            if step % 3 == 0 and levels != SKETCH and weights.any():
                moving = sheet.lifted(whole())[rows]
            moving[:, :3] = rest + system.field(weights)
            pulls, cost = target.pulls(moving, rows)
            weights = system.improved(weights, pulls, noise**2 * len(rows) / 1000)
            smooth[:, : level.rank], learnt = system.parts(weights)
    return whole(), float(cost + noise**2 / 1000 * (weights @ weights))


def settle(sheet: Sheet, target: Target, points: Array, steps: int, seen: Array | None = None) -> Array:
    """The points drawn onto the surface by a membrane that softens. Those not `seen` are held where they are."""
    field, pulls = np.zeros_like(points), np.empty((len(points), 9), np.float32)
    for stiffness in np.geomspace(*STIFFNESS, steps) * len(points) / 5000:
        pulls[sheet.order] = target.pulls(sheet.lifted(points + field)[sheet.order], sheet.order)[0]
        if seen is not None:
            pulls[~seen, :6], pulls[~seen, 6:] = (1, 1, 1, 0, 0, 0), -field[~seen]
        fields.relax(sheet.starts, sheet.links, pulls, float(stiffness), SOLVER_STEPS, field)
    return points + field


class _System:
    """The warp on some points. Its weights are those of the smooth functions, axis by axis, then those of the modes."""

    def __init__(self, basis: Array, energies: Array, modes: Array) -> None:
        self._basis, self._modes = basis, modes.reshape(len(modes), 3 * len(basis))
        self._energies = np.concatenate([np.tile(energies, 3), np.vecdot(self._modes, self._modes)])

    def parts(self, weights: Array) -> tuple[Array, Array]:
        count = 3 * self._basis.shape[1]
        return weights[:count].reshape(3, -1), weights[count:]

    def field(self, weights: Array) -> Array:
        smooth, learnt = self.parts(weights)
        field = (learnt @ self._modes).reshape(-1, 3)
        fields.expand(self._basis, smooth, field)
        return field

    def improved(self, weights: Array, pulls: Array, price: float) -> Array:
        """Conjugate gradients on the pulls plus `price` times the squared weights."""
        scaling = 1 / (price + self._energies * pulls[:, :3].mean())
        direction, previous = np.zeros_like(weights), np.float32(1)
        residual = self._response(direction, pulls, 1.0) - price * weights
        for _ in range(SOLVER_STEPS):
            energy = residual @ (scaling * residual)
            if energy < 1e-20:
                break
            direction, previous = scaling * residual + energy / previous * direction, energy
            response = self._response(direction, pulls, 0.0) + price * direction
            length = energy / (direction @ response)
            weights, residual = weights + length * direction, residual - length * response
        return weights

    def _response(self, weights: Array, pulls: Array, force: float) -> Array:
        smooth, learnt = self.parts(weights)
        field, pooled = (learnt @ self._modes).reshape(-1, 3), np.zeros_like(smooth)
        fields.respond(self._basis, smooth, pulls, force, field, pooled)
        return np.concatenate([pooled.ravel(), self._modes @ field.ravel()])
