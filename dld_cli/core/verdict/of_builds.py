"""Cautions on a build as a whole."""

from collections.abc import Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import CHECKING, SCREENING
from dld_cli.core.verdict.of_members import Checked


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
