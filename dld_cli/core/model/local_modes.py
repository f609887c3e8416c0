"""Modes that let the parts of a shape vary apart from one another.

Twenty training shapes span few poses, but they show each part twenty times. Their covariance is therefore multiplied by
a kernel that falls with distance, and the leading modes of that product join the stored ones. The kernel is a sum of a
few smooth windows, so each new mode is a sum of stored modes seen through windows, and needs nothing but the model.
"""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.threads import in_parallel
from dld_cli.core.kernels.tiles import table

WIDTH = 1.0  # radii; at half of it a limb bends like rubber, and at twice it the modes add less
APART = 1.5  # how much farther two points count for moving differently, which tells one leg from the other
AMPLITUDE = 0.35  # of the stored modes
LEADING = 16  # the modes that this is judged by
WINDOWS, PRODUCTS = 32, 320
BLOCK = 256  # points at a time, so that the products stay in the cache


@dataclass(frozen=True, eq=False)
class LocalModes:
    """A recipe that serves the model at any resolution. A basis is as in `kernels.states`."""

    anchors: Array  # (A, F) the places that the kernel is sampled at
    windows: Array  # (W, A) each window as a sum of kernels about the anchors
    pairs: tuple[Array, Array]  # the window and the stored mode of each product
    mixes: Array  # (L, P) each local mode as a sum of products

    @classmethod
    def of(cls, coarse: Array, fine: Array, shares: Array, count: int) -> "LocalModes":
        """Up to `count` modes. The bases have no padding; `coarse` samples the kernel, and `fine` has `shares`."""
        anchors = _places(coarse)
        values, vectors = (part[..., ::-1][..., :WINDOWS] for part in np.linalg.eigh(_kernel(anchors, anchors)))
        windows = (vectors / np.sqrt(np.maximum(values, 1e-3 * values[0]))).T
        seen, modes = windows @ _kernel(anchors, _places(fine)), fine[3:].reshape(-1, 3, len(shares))
        energies = (seen**2 * shares) @ (modes**2).sum(axis=1).T
        window, mode = np.unravel_index(np.argsort(-energies, axis=None, kind="stable")[:PRODUCTS], energies.shape)
        products = ((seen * np.sqrt(shares, dtype=np.float32))[window, None] * modes[mode]).reshape(len(mode), -1)
        values, vectors = np.linalg.eigh(products @ products.T)
        kept = np.flatnonzero(values > 1e-6 * values[-1])[::-1][:count]
        return cls(anchors, windows, (window, mode), AMPLITUDE * np.ascontiguousarray(vectors[:, kept].T))

    def appended_to(self, basis: Array) -> Array:
        wide = table(len(basis) + 3 * len(self.mixes), basis.shape[1])
        parts = [slice(first, first + BLOCK) for first in range(0, basis.shape[1], BLOCK)]
        in_parallel(lambda part: self._fill(basis[:, part], wide[:, part]), parts)
        return wide

    def _fill(self, basis: Array, wide: Array) -> None:
        window, mode = self.pairs
        products = basis[3:].reshape(-1, 3, basis.shape[1])[mode]
        products *= (self.windows @ _kernel(self.anchors, _places(basis)))[window, None]
        wide[: len(basis)] = basis
        wide[len(basis) :] = (self.mixes @ products.reshape(len(mode), -1)).reshape(-1, basis.shape[1])


def _places(basis: Array) -> Array:
    return np.vstack([basis[:3], APART * basis[3 : 3 + 3 * LEADING]]).T / np.float32(WIDTH)


def _kernel(first: Array, second: Array) -> Array:
    return np.exp(first @ second.T - 0.5 * ((first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1)))
