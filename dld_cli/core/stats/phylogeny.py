"""Species on a tree: their mean shapes, and how much relatives resemble each other."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.stats.resampling import Resampling, in_batches, p_values
from dld_cli.core.stats.strata import Subjects
from dld_cli.core.stats.tree import Tree
from dld_cli.core.stats.variables import numbers_in


@dataclass(frozen=True, eq=False)
class Phylogeny:
    """The tips of the `tree` are the study's rows, and `signal` is their multivariate K (Adams 2014).

    With a `subject`, each row is the mean of some of the `specimens`.
    """

    tree: Tree
    signal: float
    signal_p: float
    subject: str | None
    specimens: list[str]
    mirrored: list[str]


def phylogenetic_signal(tree: Tree, scores: Array, resampling: Resampling) -> tuple[float, float]:
    """K, and its p when the shapes are dealt to the tips at random."""
    count, weights = len(scores), tree.root_weights
    contrasts = tree.contrasts(np.eye(count))
    precision, products = contrasts.T @ contrasts, scores @ scores.T
    total, sums = np.trace(products), products.sum(axis=1)
    expected = (tree.depths[:count].sum() - count * tree.root_variance) / (count - 1)

    def signals(orders: Array, precision: Array, products: Array) -> Array:
        dealt = np.empty(orders.shape)
        np.put_along_axis(dealt, orders.astype(int), weights[None], axis=1)
        about_root = total - 2 * dealt @ sums + count * np.vecdot(dealt @ products, dealt)
        along_tree = [np.vdot(precision, products.take(order, axis=0).take(order, axis=1)) for order in orders]
        return np.asarray(about_root / along_tree / expected)

    orders = resampling.orders(count)
    rough = precision.astype(np.float32), products.astype(np.float32)  # enough to rank the draws
    null = in_batches(orders, count, lambda some: signals(some, *rough)).astype(np.float32)
    return float(signals(orders[:1], precision, products)[0]), float(p_values(null[0], null))


def columns_of_species(
    columns: Mapping[str, list[Any]], species: Subjects, groups: Collection[str]
) -> dict[str, list[Any]]:
    """A cell a species: the mean of numbers, or the group that its specimens share."""
    owners, found = species.variable.values, {}
    first = np.unique(owners, return_index=True)[1]
    for name, cells in columns.items():
        found[name] = [cells[row] for row in first]
        odd = [row for row, owner in enumerate(owners) if cells[row] != found[name][owner]]
        if not odd:
            continue
        numbers = None if name in groups else numbers_in(cells)
        if numbers is None or len(set(cells)) == 2:
            cause = (
                f"{name} differs among the specimens of {species.variable.cells[odd[0]]}, which --tree averages, so "
                "it cannot be tested"
            )
            raise DldError(cause, f"Study each {name} by itself, or test it within species by leaving out --tree")
        found[name] = species.means(numbers[:, None]).ravel().tolist()
    return found
