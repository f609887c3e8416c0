"""Which of a scan's separate pieces is which of a template's, decided for all at once.

The pieces' centres are a small set of points, each with its size and proportions. From the turns of that set's axes, an
optimal assignment alternates with Procrustes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import JOINTS
from dld_cli.core.geometry.similarity import Similarity, principal_frame, procrustes
from dld_cli.core.template.pose.turns import axis_turns

ROUNDS_OF_PAIRING = 6


class Constellation(NamedTuple):
    centres: Array
    spreads: Array  # (P, 3), along each piece's own axes

    @classmethod
    def of(cls, pieces: Sequence[Array]) -> "Constellation":
        spreads = [np.linalg.eigvalsh(np.cov(points.T)).clip(1e-12) ** 0.5 for points in pieces]
        return cls(np.array([points.mean(axis=0) for points in pieces], float), np.array(spreads))


class Paired(NamedTuple):
    cost: float
    pose: Similarity  # from the scan's frame to the template's
    owners: Array  # for each of the scan's pieces the template's, or -1


def pairings(scan: Constellation, template: Constellation, given: Array | None = None) -> list[Paired]:
    """Distinct ones of both sides, best first. Each set has three pieces or more. The owners may be `given`."""
    ours, theirs = (principal_frame(one.centres, np.ones(len(one.centres))) for one in (scan, template))
    found: dict[tuple[bool, bytes], Paired] = {}
    for turn in axis_turns(0):
        paired = _settled(scan, template, theirs.inverse().after(Similarity(1.0, turn, np.zeros(3))).after(ours), given)
        key = paired.pose.is_reflection, paired.owners.tobytes()
        found[key] = min(found.get(key, paired), paired, key=lambda one: one.cost)
    return sorted(found.values(), key=lambda one: one.cost)


def _settled(scan: Constellation, template: Constellation, pose: Similarity, given: Array | None) -> Paired:
    side = Similarity.of_side(3, pose.is_reflection)
    size = np.linalg.norm(template.spreads, axis=1).mean()
    owners = np.full(len(scan.centres), -1)
    for _ in range(ROUNDS_OF_PAIRING):
        costs = np.sum((pose(scan.centres)[:, None] - template.centres) ** 2, axis=2) / size**2
        costs += JOINTS.proportions * np.sum(np.log(pose.scale * scan.spreads[:, None] / template.spreads) ** 2, axis=2)
        rows, columns = linear_sum_assignment(costs) if given is None else (np.arange(len(given)), given)
        if np.array_equal(owners[rows], columns):
            break
        owners[:], owners[rows] = -1, columns
        weights = 1 / (1 + costs[rows, columns])
        pose = procrustes(side(scan.centres[rows]), template.centres[columns], weights, (1e-6, np.inf)).after(side)
    return Paired(float(np.log1p(costs[rows, columns]).mean()), pose, owners)
