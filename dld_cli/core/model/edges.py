"""A prior on the distances between neighbouring parts of the shape.

A linear model can swing a limb only by also stretching it, so it holds shapes, such as a forearm shrunk into the
elbow, that are likely by their coefficients and like no training shape. Wherever the scan does not forbid them, a fit
falls into those. This prior learns from the exemplars which edges hardly vary in length, and holds them.
"""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import padded

SLACK = 0.02  # of its length, added to each edge's standard deviation


@dataclass(frozen=True, eq=False)
class EdgePrior:
    """`basis` holds the vectors along the edges, as in `kernels.states`. A typical shape's strains have norm 1."""

    basis: Array
    lengths: Array
    stiffness: Array

    @classmethod
    def of(cls, basis: Array, shapes: Array) -> "EdgePrior":
        """From a level's basis, and its (B, size, 3) exemplars."""
        is_linked = np.zeros((shapes.shape[1], shapes.shape[1]), bool)
        np.put_along_axis(is_linked, nearest(shapes[0], shapes[0], 7)[1], True, axis=1)
        pairs = np.argwhere(np.triu(is_linked | is_linked.T, 1))
        count = len(pairs)
        first, second = np.pad(pairs, ((0, padded(count) - count), (0, 0)), "edge").T
        vectors = shapes[1:].take(first, axis=1) - shapes[1:].take(second, axis=1)
        lengths = np.sqrt(np.einsum("bed,bed->be", vectors, vectors))
        stiffness = (np.arange(len(first)) < count) / np.sqrt(count) / (lengths.std(axis=0) + SLACK * lengths.mean())
        return cls(
            basis.take(first, axis=1) - basis.take(second, axis=1),
            lengths.mean(axis=0).astype(np.float32),
            stiffness.astype(np.float32),
        )

    def linearised(self, coefficients: Array) -> tuple[Array, Array]:
        """The (K, E) Jacobian of one shape's strains, and the (E) changes that would relieve them."""
        modes = self.basis[3:].reshape(len(coefficients), 3, -1)
        vectors = self.basis[:3] + np.tensordot(coefficients.astype(np.float32), modes, 1)
        lengths = np.linalg.norm(vectors, axis=0) + 1e-9
        jacobian = np.einsum("kde,de->ke", modes, vectors * (self.stiffness / lengths))
        return jacobian, (self.lengths - lengths) * self.stiffness
