"""A prior on the distances between neighbouring parts of the shape.

A linear model can swing a limb only by also stretching it, so it holds shapes, such as a forearm shrunk into the
elbow, that are likely by their coefficients and like no training shape. Wherever the scan does not forbid them, a fit
falls into those. Struts learn from the exemplars which distances hardly vary, and hold them.
"""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.kernels.tiles import padded
from dld_cli.core.shape import Array

STRUTS_A_POINT = 6
SLACK = 0.02  # of its length, added to each strut's standard deviation
LENGTH, STIFFNESS = 0, 1  # the rows of `Struts.rest`


@dataclass(frozen=True, eq=False)
class Struts:
    """`basis` holds the vectors along the struts, as in `kernels.states`. A typical shape's strains have norm 1."""

    basis: Array
    rest: Array

    @classmethod
    def of(cls, basis: Array, shapes: Array) -> "Struts":
        """From a level's basis, and its (B, size, 3) exemplars."""
        linked = nearest(shapes[0], shapes[0], STRUTS_A_POINT + 1)[1]
        pairs = np.array(
            sorted({(min(i, j), max(i, j)) for i, row in enumerate(linked.tolist()) for j in row if i != j})
        )
        count = len(pairs)
        first, second = np.pad(pairs, ((0, padded(count) - count), (0, 0)), "edge").T
        lengths = np.linalg.norm(shapes[:, first] - shapes[:, second], axis=2)[1:]
        stiffness = (np.arange(len(first)) < count) / np.sqrt(count) / (lengths.std(axis=0) + SLACK * lengths.mean())
        return cls(
            basis.take(first, axis=1) - basis.take(second, axis=1),
            np.array([lengths.mean(axis=0), stiffness], np.float32),
        )

    def linearised(self, coefficients: Array) -> tuple[Array, Array]:
        """The (K, E) Jacobian of one shape's strains, and the (E) changes that would relieve them."""
        modes = self.basis[3:].reshape(len(coefficients), 3, -1)
        vectors = self.basis[:3] + np.tensordot(coefficients.astype(np.float32), modes, 1)
        lengths = np.linalg.norm(vectors, axis=0) + 1e-9
        jacobian = np.einsum("kde,de->ke", modes, vectors * (self.rest[STIFFNESS] / lengths))
        return jacobian, (self.rest[LENGTH] - lengths) * self.rest[STIFFNESS]
