"""The rules of `build`: the finding on each scan, which may keep it out of the model."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from dld_cli.core.build_tuning import CHECKING, CUTS, POSING, SCREENING
from dld_cli.core.template.distortion import Distortion
from dld_cli.core.verdict.findings import Finding, finding


@dataclass(frozen=True)
class SecondOpinion:
    """What `register` says of a scan, with the model of the others."""

    verdict: str
    coverage: float
    outlier_fraction: float

    @property
    def is_cluttered(self) -> bool:
        return self.outlier_fraction > 1 - SCREENING.whole

    def is_partial(self, *, is_cut: bool, is_closed: bool) -> bool:
        """A scan that is cut need lack only a little. A closed one may just be unusual, and must lack much."""
        whole = 1 - SCREENING.unseen if is_cut else CUTS.fragment if is_closed else SCREENING.whole
        is_plausible = self.verdict == "doubtful" and self.coverage > SCREENING.scrap and not self.is_cluttered
        return self.coverage < whole and (self.verdict == "good" or is_plausible)


class Checked(NamedTuple):
    """Of one scan. Distances are between its two correspondences, in roots of its area."""

    mean: float = 0.0
    worst: float = 0.0  # of all but the farthest few points
    lead: float = np.inf  # where they differ: how many times as much the second template's own costs it as the build's

    @property
    def agrees(self) -> bool:
        return self.worst <= CHECKING.agreeing

    @property
    def disputes(self) -> bool:
        return not self.agrees and self.lead < CHECKING.refuted


class Signs(NamedTuple):
    """What is known of one scan's fit."""

    looseness: float = 1.0
    strain: float = 0.0
    lead: float = np.inf
    is_other_side: bool = False
    is_turned_over: bool = False  # against the others, which seem to lie alike
    is_side_told: bool = False
    is_fragment: bool = False  # it is known to be cut
    is_closed: bool = False  # it has no border and no cap, and so shows no sign of a cut
    may_be_cut: bool = False  # it ends where the others go on
    coverage: float = 1.0  # the share of the template that it shows
    lacks: float = 0.0  # how much less that is than usual
    uncovered: float = 0.0  # the share of the scan that lies far from the fit
    opinion: SecondOpinion | None = None
    check: Checked = Checked()
    distortion: Distortion = Distortion()
    usual_likeness: float | None = None  # of the curvature, where limbs move
    region_likeness: float = 1.0  # of the curvature and that of a user's template with cuts
    is_unsettled: bool = False  # whether shape alone fails to pose many of the group
    is_disputed: bool = False  # whether the second template disputes many of the group


def findings_on_member(signs: Signs) -> list[Finding]:
    """The first that applies, and so the gravest."""
    return list(islice(chain(_objections(signs), _doubts(signs)), 1))


def _objections(signs: Signs) -> Iterator[Finding]:
    opinion, looseness = signs.opinion, signs.looseness
    if signs.is_other_side:
        yield finding("other_side" if signs.is_side_told else "mirror_image")
    if opinion is not None and opinion.is_partial(is_cut=signs.is_fragment, is_closed=signs.is_closed):
        yield finding("partial", coverage=opinion.coverage)
    is_confirmed = signs.check.agrees and signs.lead > SCREENING.clear_lead
    limit = SCREENING.vouched if is_confirmed else SCREENING.too_loose
    if opinion is not None and opinion.verdict == "good":
        if opinion.is_cluttered and looseness > SCREENING.too_loose:
            yield finding("cluttered", share=opinion.outlier_fraction)
        limit = SCREENING.vouched
    # With no second opinion, a fit that is close in itself stays, however much closer the others are.
    is_close = opinion is None and 0 < signs.strain < SCREENING.ordinary
    if looseness > limit and not is_close:
        yield finding("too_loose", looseness=looseness)
    if opinion is None and signs.is_fragment and signs.coverage < 1 - SCREENING.unseen:
        yield finding("partial", coverage=signs.coverage)
    if signs.lacks > SCREENING.unseen:
        yield finding("lacks_surface", share=signs.lacks)
    if signs.usual_likeness is None:
        return
    if signs.distortion.likeness < signs.usual_likeness - SCREENING.turned:
        yield finding("turned_limbs")
    if signs.distortion.is_gross or signs.strain > SCREENING.strained:
        yield finding("distorted_limbs")


def _doubts(signs: Signs) -> Iterator[Finding]:
    """A fit that is only unlike the others' raises none, if the second template gives the same."""
    if signs.region_likeness < SCREENING.absent * signs.distortion.likeness:
        yield finding("absent_region")
    if signs.lead < (POSING.unexpected if signs.is_unsettled else SCREENING.tie):
        yield finding("tied_pose")
    if signs.is_turned_over:
        yield finding("turned_over")
    if signs.check.disputes:
        yield finding("unstable", worst=signs.check.worst)
    if signs.uncovered > SCREENING.uncovered:
        yield finding("uncovered", share=signs.uncovered)
    if signs.may_be_cut:
        yield finding("may_be_cut")
    if signs.looseness > (SCREENING.too_loose if signs.check.agrees else SCREENING.loose):
        yield finding("loose", looseness=signs.looseness)
    if signs.strain > SCREENING.strained:
        yield finding("strained")
    if signs.distortion.folded > SCREENING.folded or (signs.distortion.is_gross and not signs.check.agrees):
        yield finding("distorted")
    if signs.is_disputed:
        yield finding("unstable_group")
