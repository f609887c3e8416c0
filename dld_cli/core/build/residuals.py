"""Which fits to learn from, and which to pose again. A fit is measured against the group's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import ROUNDS, SCREENING
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.template.correspondence import Correspondence, PointState


@dataclass(frozen=True, eq=False)
class Residuals:
    """The measures of one round's `Correspondence`s, with an entry a scan."""

    costs: Array
    leads: Array
    other_sides: Array
    strains: Array
    is_fragment: Array

    @classmethod
    def of(cls, fits: Sequence[Correspondence], fragments: Array | None) -> "Residuals":
        """`fragments` marks the scans that are known to be such, whatever their fits say."""
        measures = [(fit.cost, fit.lead, fit.other_side, fit.strain, 1 - fit.share(PointState.SEEN)) for fit in fits]
        costs, leads, other_sides, strains, beyond_cuts = np.transpose(measures)
        is_fragment = beyond_cuts > SCREENING.unseen if fragments is None else fragments
        return cls(costs, leads, other_sides, strains, is_fragment)

    @cached_property
    def of_other_side(self) -> Array:
        return self.other_sides < SCREENING.other_side

    @cached_property
    def looseness(self) -> Array:
        """Each fit's root-mean-square distance over the usual one, which is the lower median."""
        costs = np.sort(self.costs if self.of_other_side.all() else self.costs[~self.of_other_side])
        # Of two, one may be the template's own, which costs nothing.
        usual = costs[-1] if len(costs) <= 2 else costs[(len(costs) - 1) // 2]
        return np.sqrt(self.costs / max(usual, 1e-12))

    @cached_property
    def is_outlier(self) -> Array:
        """Who gets a second opinion, and is not learnt from."""
        deviation = 1.48 * np.median(np.abs(np.log(self.looseness + 1e-9)))
        limit = np.clip(np.exp(SCREENING.odd_deviations * deviation), SCREENING.odd, SCREENING.loose)
        return (self.looseness > limit) & ~self.of_other_side

    @cached_property
    def in_doubt(self) -> Array:
        """Whose pose is worth seeking again. A near tie that fits well is a symmetry."""
        return self.is_outlier | ((self.leads < SCREENING.clear_lead) & (self.looseness > 1))

    @cached_property
    def inliers(self) -> list[int]:
        """The numbers of the scans that the atlas is made of."""
        sure = np.flatnonzero(~self.in_doubt & ~self.of_other_side & ~self.is_fragment)
        if len(sure) < 2:
            sure = np.sort(np.argsort(self.costs, kind="stable")[:2])
        return sure[even_rows(len(sure), ROUNDS.most_inliers)].tolist()
