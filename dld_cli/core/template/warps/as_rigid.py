"""The warp for limbs: every neighbourhood moves as rigidly as possible (Sorkine and Alexa 2007)."""

from collections.abc import Callable, Sequence
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import LIMBS
from dld_cli.core.geometry.mesh import unit, vertex_normals
from dld_cli.core.geometry.topology import edges_of, links_of
from dld_cli.core.kernels import rigidity
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.terms import Objective
from dld_cli.core.template.warps.warp import Warped

NEIGHBOURS = 6  # of a point in an even mesh, by which a stiffness is divided

# Factors serve every scan, but cannot be pickled, so a `RestShape` does not hold its own.
_factors: WeakKeyDictionary["RestShape", dict[float, Callable[[Array], Array]]] = WeakKeyDictionary()


class RestShape:
    """A mesh that resists all but turns of its neighbourhoods."""

    def __init__(self, points: Array, faces: Array) -> None:
        self.points = points.astype(float)
        self.faces = faces
        self.edges = edges_of(faces)[0]
        self._starts, self._links = links_of(self.edges, len(points))
        links = sparse.csr_array((np.ones(len(self._links)), self._links, self._starts), (len(points),) * 2)
        self._laplacian = (sparse.diags_array(links.sum(axis=1)) - links).tocsc()

    def rotations(self, points: Array, earlier: Array | None = None) -> Array:
        """(M, 3, 3), from each neighbourhood at rest to that at `points`."""
        if earlier is None:
            earlier = self._frames(points) @ self._frames(self.points).swapaxes(1, 2)
        rotations = earlier.astype(float, order="C")
        points = np.ascontiguousarray(points, float)
        rigidity.fit_rotations(self._starts, self._links, self.points, points, LIMBS.smoothing, rotations)
        return rotations

    def solve(self, stiffness: float, rotations: Array, goals: Array) -> Array:
        """The points that best keep both to the goals and to the edges at rest, as the rotations turn them."""
        weight = stiffness / NEIGHBOURS
        known = _factors.setdefault(self, {})
        if stiffness not in known:
            known[stiffness] = _factored(weight * self._laplacian + sparse.eye_array(len(self.points)))
        return known[stiffness](weight * self._turned(self.points, rotations) + goals)

    def unbent(self, points: Array) -> Array:
        """The sums of the edges at `points`, turned back to the pose at rest."""
        return self._turned(points.astype(float), self.rotations(points).swapaxes(1, 2))

    def with_edges(self, sums: Array) -> Array:
        """The points whose edges come nearest to having these sums. They stay about where they are."""
        anchor = 1e-6
        return _factored(self._laplacian + anchor * sparse.eye_array(len(sums)))(sums + anchor * self.points)

    def _turned(self, points: Array, rotations: Array) -> Array:
        sums = np.empty(points.shape)
        rigidity.turned_edges(self._starts, self._links, points, np.ascontiguousarray(rotations), sums)
        return sums

    def _frames(self, points: Array) -> Array:
        """Each point's normal, and two tangents that turn with its first edge, as columns."""
        normals = unit(vertex_normals(points, self.faces))
        first = unit(np.cross(normals, points[self._links[self._starts[:-1]]] - points))
        frames = np.stack([normals, first, np.cross(normals, first)], axis=2)
        return np.where(np.vecdot(first, first)[:, None, None] > 0.5, frames, np.eye(3))


class AsRigidAsPossible:
    """A `Warp`. It needs a start that has the limbs about right, and learns nothing from modes."""

    def __init__(self, template: TemplateMesh, rest: RestShape, stiffnesses: Sequence[float]) -> None:
        self._template = template
        self._rest = rest
        self._stiffnesses = np.repeat(np.multiply(stiffnesses, len(template.points) / 5000), LIMBS.steps).tolist()

    def __call__(self, start: Warped, objective: Objective, modes: Array) -> Warped:
        order = self._template.order
        points = start.points
        rotations = None
        goals = np.empty(points.shape)
        for stiffness in objective.pace.steps(self._stiffnesses):
            pull = objective(self._template.with_features(points)[order], order)
            goals[order] = points[order] + pull.quadrics[:, 6:]
            rotations = self._rest.rotations(points, rotations)
            points = self._rest.solve(stiffness, rotations, goals).astype(np.float32)
            objective.pace.show(points.copy, pull.cost)
        return Warped(points, pull.cost)


def _factored(matrix: sparse.sparray) -> Callable[[Array], Array]:
    """For a symmetric, positive definite matrix."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
