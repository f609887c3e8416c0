"""Which fits to learn from, which to pose again, and the verdict on each. A fit is measured against the group's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.groupwise.teaching import MOST_TEACHERS
from dld_cli.core.scan.relief import evenly

# Looseness is a fit's root-mean-square distance over the usual one.
LOOSE, TOO_LOOSE = 1.5, 2.2
VOUCHED = 3.0  # a scan stays in up to here, if the model of the others fits the whole of it well
ODD, ODD_DEVIATIONS = 1.15, 6  # in a group that fits evenly, this is odd already
STRAINED = 0.018  # twice what bones and teeth come to; bodies with moving limbs reach it
TIE, CLEAR_LEAD = 1.1, 1.25  # how many times as much the next best pose costs
OTHER_SIDE = 0.65  # a scan is of the other side where its mirror image costs less than this share
WHOLE = 0.9  # the share of the model that a whole scan shows, and of the scan that the model explains
SCRAP = 1 / 3  # something that matches less of the model than this, and doubtfully, may be anything
UNSEEN = 0.04  # of the template's points beyond a scan's border, over the usual share
NEIGHBOURS = 3


@dataclass(frozen=True, eq=False)
class Standing:
    """One entry a scan, after a round."""

    costs: Array
    leads: Array
    other_sides: Array
    strains: Array

    @cached_property
    def looseness(self) -> Array:
        """The lower median is the usual cost. Of two, one may be the template's own, which costs nothing."""
        costs = np.sort(self.costs[~self.of_other_side] if not self.of_other_side.all() else self.costs)
        usual = costs[-1] if len(costs) <= 2 else costs[(len(costs) - 1) // 2]
        return np.sqrt(self.costs / max(usual, 1e-12))

    @cached_property
    def of_other_side(self) -> Array:
        return self.other_sides < OTHER_SIDE

    @property
    def in_doubt(self) -> Array:
        """Whose pose is worth seeking again. A near tie that fits well is a symmetry."""
        return self.is_odd | ((self.leads < CLEAR_LEAD) & (self.looseness > 1))

    @property
    def is_odd(self) -> Array:
        """Who gets a second opinion, and is not learnt from."""
        deviation = 1.48 * np.median(np.abs(np.log(self.looseness + 1e-9)))
        limit = np.clip(np.exp(ODD_DEVIATIONS * deviation), ODD, LOOSE)
        return (self.looseness > limit) & ~self.of_other_side

    def teachers(self) -> list[int]:
        sure = np.flatnonzero(~self.in_doubt & ~self.of_other_side)
        if len(sure) < 2:
            sure = np.sort(np.argsort(self.costs, kind="stable")[:2])
        return sure[evenly(np.ones(len(sure)), MOST_TEACHERS)].tolist()


def most_alike(signatures: Array, number: int, teachers: list[int]) -> list[int]:
    others = np.array([teacher for teacher in teachers if teacher != number], int)
    distances = np.linalg.norm(signatures[others] - signatures[number], axis=1)
    return others[np.argsort(distances, kind="stable")[:NEIGHBOURS]].tolist()


@dataclass(frozen=True)
class Opinion:
    """What `register` says of a scan, with the model of the others."""

    verdict: str
    coverage: float
    outlier_fraction: float

    @property
    def is_of_a_part(self) -> bool:
        is_plausible = self.verdict == "doubtful" and self.coverage > SCRAP and self.outlier_fraction < 1 - WHOLE
        return self.coverage < WHOLE and (self.verdict == "good" or is_plausible)


@dataclass(frozen=True)
class Verdict:
    """`registered` says that the scan's fit is the model's own, from `register`, and not the warp."""

    word: str
    reason: str = ""
    used: bool = False
    registered: bool = False


def verdict_on(standing: Standing, number: int, unseen: float, opinion: Opinion | None) -> Verdict:
    """`unseen` is the share of the template beyond the scan's border, over the usual share."""
    looseness, is_vouched = standing.looseness[number], opinion is not None and opinion.verdict == "good"
    loose = f"It fits {looseness:.1f} times as loosely as most."
    if standing.of_other_side[number]:
        return Verdict("failed", "It fits as a mirror image of the others. Give --mirror for scans of both sides.")
    if opinion is not None and opinion.is_of_a_part:
        reason = f"It shows only {opinion.coverage:.0%} of the shape. The rest of its fit is the model's guess."
        return Verdict("doubtful", reason, registered=True)
    if opinion is not None and is_vouched and opinion.outlier_fraction > 1 - WHOLE and looseness > TOO_LOOSE:
        reason = f"{opinion.outlier_fraction:.0%} of it is something else. Cut that away to have it in the model."
        return Verdict("doubtful", reason, registered=True)
    if looseness > (VOUCHED if is_vouched else TOO_LOOSE):
        return Verdict("failed", f"{loose} Check that it is the same kind of object, and whole.")
    if unseen > UNSEEN:
        return Verdict("doubtful", f"It lacks {unseen:.0%} of the surface that the others show.")
    for applies, reason in (
        (looseness > LOOSE, f"{loose} It may just be unusual"),
        (standing.strains[number] > STRAINED, "It differs from the others more than a smooth warp can follow"),
        (standing.leads[number] < TIE, "Another pose fits it about as well"),
    ):
        if applies:
            return Verdict("doubtful", f"{reason}: look at its fit.", used=True)
    return Verdict("good", used=True)
