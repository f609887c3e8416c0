"""The one low-rank Gaussian: over shapes, over displacements, or over the weights of a basis."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A draw is the `mean` plus standard normal weights times the `modes`, each of which is shaped like the mean."""

    mean: Array
    modes: Array

    @classmethod
    def at(cls, mean: Array) -> "Gaussian":
        """With no modes."""
        return cls(mean, np.zeros((0, *mean.shape), mean.dtype))

    @classmethod
    def of(cls, samples: Array, most_modes: int) -> "Gaussian":
        """With the samples' mean, and their leading principal components."""
        mean = samples.mean(axis=0)
        axes, scores = principal_components(samples - mean, most_modes)
        deviations = np.sqrt((scores**2).sum(axis=0) / max(len(samples) - 1, 1)).astype(axes.dtype)
        return cls(mean, (axes.T * deviations).T)

    @classmethod
    def of_weights(cls, information: Array, pull: Array, stiffness: Array | float = 1.0) -> "Gaussian":
        """The posterior of weights w whose prior has this precision, given A w = b with unit noise.

        `information` is AᵀA, and `pull` is Aᵀb. The modes are a triangular matrix.
        """
        root = np.linalg.inv(np.linalg.cholesky(information + stiffness * np.eye(len(pull))))
        return cls(root @ pull @ root, root)

    def through(self, offset: Array, basis: Array) -> "Gaussian":
        """That of `offset` plus these weights times the `basis`."""
        fields = np.tensordot(np.vstack([self.mean, self.modes]).astype(basis.dtype), basis, 1)
        return Gaussian(offset + fields[0], fields[1:])


def principal_components(deviations: Array, most: int) -> tuple[Array, Array]:
    """Orthonormal axes, each shaped like one of the `deviations`, and the (B, K) scores. None is empty."""
    flat = deviations.reshape(len(deviations), -1)
    values, vectors = np.linalg.eigh((flat @ flat.T).astype(float))
    kept = np.flatnonzero(values > 1e-6 * values[-1] + 1e-9)[::-1][:most]
    axes = (vectors[:, kept] / np.sqrt(values[kept])).T.astype(flat.dtype) @ flat
    return axes.reshape(len(kept), *deviations.shape[1:]), vectors[:, kept] * values[kept] ** 0.5
