"""Shapes as points of a flat space: unit centroid size, Procrustes alignment, and the tangent space at the mean.

A stack here is (N, D, M), one row an axis, so that a round of alignment is two matrix products.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.geometry.similarity import best_rotation
from dld_cli.core.kernels.threads import blocks, in_parallel, together
from dld_cli.core.model.procrustes import ROUNDS, TOLERANCE, procrustes_mean, turns_onto
from dld_cli.core.stats.mirroring import mirror_images
from dld_cli.core.stats.strata import Subjects
from dld_cli.core.stats.values import Values

WEAKEST_COMPONENT = 1e-12  # of the first one's variance: what is weaker is rounding


@dataclass(frozen=True, eq=False)
class ShapeSpace:
    """`deviations` (N, D, M) are tangents at the `mean` (D, M). Where there are `values`, those are what is tested."""

    names: list[str]
    mirrored: Array
    sizes: Array
    mean: Array
    deviations: Array
    faces: Array | None
    parts: Parts | None
    values: Values | None

    @property
    def tested(self) -> Array:
        return self.values.deviations if self.values else self.deviations

    @cached_property
    def scores(self) -> Array:
        """(N, K): what is tested, on its principal components."""
        return principal_scores(self.tested.reshape(len(self.names), -1), np.ones(len(self.names), bool))

    def scores_by_members(self) -> Callable[[Array], Array]:
        """What gives all rows' scores in a space that is made of some members alone."""
        if self.values:
            rows = self.scores
            return lambda members: principal_scores(rows - rows[members].mean(axis=0), members)
        along = np.sqrt((1 - np.einsum("ndm,ndm->n", self.deviations, self.deviations)).clip(0))
        stack = along[:, None, None] * self.mean
        stack += self.deviations
        return scores_by_members(stack)

    def averaged(self, subjects: Subjects) -> "ShapeSpace":
        """With a row for each subject, aligned anew so that each counts once."""

        def means(rows: Array) -> Array:
            return np.asarray(subjects.means(rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:]))

        stack = unit_stack([(self.mean + one).T for one in means(self.deviations)])[0]
        mean, values = consensus(stack, np.ones(len(stack), bool)), self.values
        if values:
            own = means(values.deviations)
            values = Values(values.name, values.mean + own.mean(axis=0), own - own.mean(axis=0))
        names, deviations = list(subjects.variable.groups), tangents(stack, mean).reshape(stack.shape)
        mirrored = means(self.mirrored) > 0
        return ShapeSpace(names, mirrored, means(self.sizes), mean, deviations, self.faces, self.parts, values)

    def with_images(self, partners: Array) -> "ShapeSpace":
        """The specimens, and then their mirror images. The mean must be symmetric."""

        def doubled(rows: Array) -> Array:
            return np.concatenate([rows, mirror_images(rows, self.mean, partners)])

        values = self.values and replace(self.values, deviations=doubled(self.values.deviations))
        twice = 2 * self.names, np.tile(self.mirrored, 2), np.tile(self.sizes, 2)
        return ShapeSpace(*twice, self.mean, doubled(self.deviations), self.faces, self.parts, values)


def unit_stack(shapes: Sequence[Array]) -> tuple[Array, Array]:
    """The (M, D) shapes centred and scaled to a centroid size of 1, and the sizes that they had."""
    stack = np.empty((len(shapes), *shapes[0].T.shape))
    np.stack([points.T for points in shapes], out=stack)
    stack -= stack.mean(axis=2, keepdims=True)
    sizes = np.sqrt(np.einsum("ndm,ndm->n", stack, stack))
    stack /= sizes[:, None, None]
    return stack, sizes


def consensus(stack: Array, members: Array) -> Array:
    """The (D, M) Procrustes mean, of unit size, of the shapes that `members` marks. It is turned as they are."""
    mean = np.ascontiguousarray(procrustes_mean(stack.swapaxes(1, 2), members).T)
    return mean / np.linalg.norm(mean)


def tangents(stack: Array, mean: Array) -> Array:
    """(N, D·M): each shape turned onto the mean, less its part along the mean."""
    turns, result = turns_onto(stack.swapaxes(1, 2), mean.T), np.empty_like(stack)

    def fill(part: slice) -> None:
        for shape in np.matmul(turns[part], stack[part], out=result[part]):
            shape -= np.vdot(shape, mean) * mean

    in_parallel(fill, blocks(len(stack), 8, step=100))
    return result.reshape(len(stack), -1)


def principal_scores(rows: Array, members: Array) -> Array:
    """(N, K) scores of all rows on the principal components of those that `members` marks.

    The members' rows must sum to zero, as tangents at their consensus do.
    """
    if np.count_nonzero(members) <= rows.shape[1]:
        return _scores_from_products(rows @ rows.T, members)
    values, vectors = np.linalg.eigh(rows[members].T @ rows[members])
    return _signed(rows @ vectors[:, _strong(values, members)], members)


def scores_by_members(stack: Array) -> Callable[[Array], Array]:
    """What gives the `principal_scores` of the stack's `tangents` at the `consensus` of any of its members.

    Where the points outnumber the rows, all of that follows from the rows' inner products, which are taken once.
    """
    count, dimension, width = stack.shape
    if count * dimension >= width:
        return lambda members: principal_scores(tangents(stack, consensus(stack, members)), members)
    products = _inner_products(stack.reshape(-1, width))

    def scores(members: Array) -> Array:
        first = np.argmax(members)
        covariances = products[:, dimension * first : dimension * (first + 1)].reshape(count, dimension, dimension)
        for _ in range(ROUNDS):
            mixing = np.hstack(list(best_rotation(covariances.swapaxes(1, 2)) * members[:, None, None]))
            with_mean = products @ mixing.T
            previous = covariances
            covariances = with_mean.reshape(previous.shape) / np.vdot(mixing.T, with_mean) ** 0.5
            if np.abs(covariances - previous).max() < TOLERANCE:
                break
        turns = best_rotation(covariances.swapaxes(1, 2))
        turned = (turns @ products.reshape(count, dimension, -1)).reshape(count, dimension, count, dimension)
        along = np.einsum("nab,nba->n", turns, covariances)
        return _scores_from_products(np.einsum("iajc,jac->ij", turned, turns) - np.outer(along, along), members)

    return scores


def _inner_products(rows: Array) -> Array:
    """As two tasks of equal work."""
    first, second = slice(len(rows) // 2), slice(len(rows) // 2, None)
    products = np.empty((len(rows), len(rows)))

    def fill(*pairs: tuple[slice, slice]) -> None:
        for one, other in pairs:
            np.matmul(rows[one], rows[other].T, out=products[one, other])

    together(lambda: fill((first, second)), lambda: fill((first, first), (second, second)))
    products[second, first] = products[first, second].T
    return products


def _scores_from_products(products: Array, members: Array) -> Array:
    values, vectors = np.linalg.eigh(products[np.ix_(members, members)])
    kept = _strong(values, members)
    return _signed(products[:, members] @ (vectors[:, kept] / np.sqrt(values[kept])), members)


def _strong(values: Array, members: Array) -> Array:
    return np.flatnonzero(values > WEAKEST_COMPONENT * values[-1])[::-1][: np.count_nonzero(members) - 1]


def _signed(scores: Array, members: Array) -> Array:
    """So that the long tail is positive."""
    own = scores[members]
    return scores * np.sign(np.einsum("nk,nk,nk->k", own, own, own) + np.finfo(float).tiny)
