"""Fill the gaps of a training set from the set itself."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import mirror_matrix, procrustes
from dld_cli.core.model.completion import EVIDENT, LIKELIER, mirror_ratio, placed_rows
from dld_cli.core.model.kriging import posterior_of
from dld_cli.core.model.shape_model import Model

ROUNDS = 2
FOLDS = 10  # models a round: a shape is filled from one that lacks it, or its first guess would only confirm itself
CONSENSUS_ROUNDS = 3


def with_gaps_filled(members: list[Shape], mirror: bool, model_of: Callable[[list[Shape]], Model]) -> list[Shape]:
    """Each missing point gets its posterior mean, first by the consensus and then by a model of the other shapes."""
    damaged = [index for index, member in enumerate(members) if not np.isfinite(member.points).all()]
    if not damaged:
        return members
    known = np.array([placed_rows(member) for member in members])
    if not known.any(axis=0).all():
        row = int(known.any(axis=0).argmin())
        cause = f"point {row + 1} of {known.shape[1]} (index {row}) is missing in every shape"
        raise DldError(cause, "Place it in some, or remove its row from all", members[0].source)
    consensus, flips = _consensus(members, known, LIKELIER if mirror else EVIDENT)
    given = [member.points @ flip for member, flip in zip(members, flips, strict=True)]
    filled = [Shape(points) for points in given]

    def fill(indices: list[int], model: Model) -> None:
        for index in indices:
            filled[index] = Shape(posterior_of(model, given[index], 0.0).points)

    fill(damaged, Model.rigid(consensus, None))
    for fold in [damaged[first::FOLDS] for first in range(min(FOLDS, len(damaged)))] * ROUNDS:
        others = [filled[index] for index in sorted(set(range(len(members))) - set(fold))]
        try:
            if len(others) > 1:
                fill(fold, model_of(others))
        except DldError:  # the others do not differ, and so know no more than the consensus
            continue
    return [
        replace(member, points=shape.points @ flip) for member, shape, flip in zip(members, filled, flips, strict=True)
    ]


def _consensus(members: list[Shape], known: Array, ratio: float) -> tuple[Array, list[Array]]:
    """The mean of the placed points, grown from the most complete shape, and each shape's flip to its side."""
    order, dimension = np.argsort(-known.sum(axis=1), kind="stable"), members[0].points.shape[1]
    mean, flips = members[order[0]].points, [np.eye(dimension)] * len(members)
    for turn in range(len(members) + CONSENSUS_ROUNDS):
        has, sums, counts, apart = np.isfinite(mean).all(axis=1), np.zeros(mean.shape), np.zeros((len(mean), 1)), []
        for index, (member, own) in enumerate(zip(members, known, strict=True)):
            if np.count_nonzero(shared := own & has) < dimension:
                apart.append(member)
                continue
            flips[index] = mirror_matrix(dimension, mirror_ratio(mean[shared], member.points[shared]) < ratio)
            points = member.points @ flips[index]
            sums[own] += procrustes(mean[shared], points[shared]).inverse()(points[own])
            counts[own] += 1
        mean = sums / np.where(counts, counts, np.nan)
        if np.array_equal(counts[:, 0] > 0, has):
            if apart:
                cause = f"shares fewer than {dimension} placed points with the other shapes"
                raise DldError(cause, "Place more of them, or leave this shape out", apart[0].source)
            if turn >= CONSENSUS_ROUNDS - 1:
                break
    return mean, flips
