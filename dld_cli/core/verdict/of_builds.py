"""Cautions on a build as a whole."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import CHECKING, SCREENING
from dld_cli.core.verdict.of_members import Checked

LOPSIDED = 0.01  # in roots of the area


class Symmetry(NamedTuple):
    """How the scans' mean shape bears out the plane of a symmetric template."""

    gap: float  # the mean distance from its mirror image, in roots of the area
    lead: float = np.inf  # how many times as much the next best plane costs

    @property
    def cautions(self) -> list[str]:
        if self.gap > LOPSIDED:
            return [
                f"The scans are far from symmetric: their mean lies {self.gap:.1%} of the root of its area from its "
                "mirror image, so the pairs may join unlike places. Leave out --symmetric, unless each scan has a left "
                "and a right half."
            ]
        if self.lead < SCREENING.clear_lead:
            return [
                "The scans are about as symmetric in another plane, so the pairs may not join left and right. Look at "
                "them, and give a --template with the pairs that you mean."
            ]
        return []


def are_unsettled(leads: Array) -> bool:
    return bool(np.mean(leads < SCREENING.tie) > CHECKING.shared_doubt)


def are_disputed(checks: Sequence[Checked]) -> bool:
    return bool(np.mean([one.disputes for one in checks]) > CHECKING.shared_doubt)


def cautions_on_build(
    leads: Array, checks: Sequence[Checked], turned_over: Sequence[bool], reading_lead: float
) -> list[str]:
    """Each has an entry a scan, but for the lead of the landmarks' best reading."""
    cautions = []
    if are_unsettled(leads):
        cautions.append(
            f"Shape alone does not settle the pose: on {np.sum(leads < SCREENING.tie)} of {len(leads)} scans another "
            "fits about as well. Give --sides, or --landmarks with three or four rough ones on each scan."
        )
    elif are_disputed(checks):
        cautions.append(
            f"A second template gives another correspondence on {sum(one.disputes for one in checks)} of {len(checks)} "
            "scans. Give --landmarks on those and on a good one, or try --sides, another --template or --method."
        )
    if any(turned_over):
        cautions.append(
            f"The scans seem to lie alike, but {sum(turned_over)} of {len(turned_over)} fit best when turned over, and "
            "were fitted so. If they do all lie alike, give --pose keep."
        )
    if reading_lead < SCREENING.clear_lead:
        cautions.append(
            "The scans with landmarks were first fitted in different ways, and it is not clear which way the others "
            "share. Give landmarks on more of those that were right, or on all."
        )
    return cautions
