"""A phylogeny, and what Brownian motion along its branches implies for values at its tips."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError

NO_LENGTH = 1e-12  # of the longest branch


@dataclass(frozen=True, eq=False)
class Tree:
    """The first nodes are the `tips`. Every node comes before its parent, so the last is the root, whose parent is -1.

    `lengths` has the branch that leads to each node.
    """

    tips: list[str]
    parents: Array
    lengths: Array
    source: str = ""

    def pruned(self, names: Sequence[str]) -> "Tree":
        """With these tips alone, in this order. It begins at their last common ancestor."""
        place = {name: tip for tip, name in enumerate(self.tips)}
        stands_for = {place[name]: tip for tip, name in enumerate(names)}  # a node of this tree, and one of the new
        parents, lengths = [-1] * len(names), [0.0] * len(names)
        below: dict[int, list[int]] = {}
        for node, parent in enumerate(self.parents.tolist()):
            children = below.pop(node, [])
            if len(children) == 1:
                stands_for[node] = children[0]
            elif children:
                stands_for[node] = len(parents)
                for child in children:
                    parents[child] = len(parents)
                parents.append(-1)
                lengths.append(0.0)
            if node in stands_for:
                lengths[stands_for[node]] += self.lengths[node]
                below.setdefault(parent, []).append(stands_for[node])
        return Tree(list(names), np.array(parents), np.array([*lengths[:-1], 0.0]), self.source)

    @property
    def depths(self) -> Array:
        """Each node's distance from the root."""
        depths = np.zeros(len(self.parents))
        for node in reversed(range(len(depths) - 1)):
            depths[node] = depths[self.parents[node]] + self.lengths[node]
        return depths

    def contrasts(self, values: Array) -> Array:
        """(N - 1, W) independent contrasts of (N, W) values at the tips (Felsenstein 1985)."""
        return np.asarray(self._pass.contrasts @ values)

    @property
    def root_weights(self) -> Array:
        """(N,): they give the phylogenetic mean."""
        return self._pass.estimates[-1]

    @property
    def root_variance(self) -> float:
        return float(self._pass.variances[-1])

    def whitened(self, values: Array) -> Array:
        """(N, W) independent rows, on which least squares are generalised least squares. A constant stays one.

        They are the contrasts and the root, reflected so that the root is spread evenly over all of them.
        """
        rows = np.vstack([self.contrasts(values), self.root_weights @ values / self.root_variance**0.5])
        across = np.full(len(rows), len(rows) ** -0.5)
        across[-1] -= 1
        rows -= np.outer(across, 2 * (across @ rows) / (across @ across))
        return rows

    def ancestors(self, values: Array) -> Array:
        """The most likely (N, W) values at every node, the tips included."""
        found, variances = self._pass.estimates @ values, self._pass.variances
        for node in reversed(range(len(self.tips), len(found) - 1)):
            total = variances[node] + self.lengths[node]
            found[node] += (variances[node] / total if total else 0) * (found[self.parents[node]] - found[node])
        return found

    @cached_property
    def _pass(self) -> "_Pass":
        """From the tips to the root. The branches of a polytomy join one by one, which changes no sum of squares."""
        from scipy.sparse import csr_array

        estimates, variances = np.eye(len(self.parents), len(self.tips)), np.full(len(self.parents), np.inf)
        variances[: len(self.tips)] = 0
        contrasts, least = [], NO_LENGTH * self.lengths.max()
        for node, parent in enumerate(self.parents[:-1]):
            own, others = variances[node] + self.lengths[node], variances[parent]
            if others == np.inf:
                estimates[parent], variances[parent] = estimates[node], own
                continue
            if own + others <= least:
                raise self._too_near(*(estimates[one].argmax() for one in (parent, node)))
            contrasts.append((estimates[node] - estimates[parent]) / np.sqrt(own + others))
            estimates[parent] = (others * estimates[node] + own * estimates[parent]) / (own + others)
            variances[parent] = own * others / (own + others)
        if variances[-1] <= least:
            cause = f"{self.tips[estimates[-1].argmax()]} lies at the root, on branches of no length"
            raise DldError(cause, "Give its branch a length, or leave it out", self.source)
        return _Pass(csr_array(np.array(contrasts)), estimates, variances)

    def _too_near(self, one: int, other: int) -> DldError:
        cause = f"only branches of no length part {self.tips[one]} from {self.tips[other]}, so they could not differ"
        return DldError(cause, "Give those branches a length, or make them one tip and use --subject", self.source)


@dataclass(frozen=True, eq=False)
class _Pass:
    contrasts: Any  # sparse (N - 1, N) weights on the tips
    estimates: Array  # for each node, the weights on the tips that estimate it from its descendants alone
    variances: Array  # of those estimates
