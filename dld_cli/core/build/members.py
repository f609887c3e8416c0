"""Each scan's result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.extent import Shared
from dld_cli.core.build.group import Group, require_enough
from dld_cli.core.build.reference import Layout
from dld_cli.core.build.residuals import Residuals
from dld_cli.core.build.results import Finished, Overview
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.scan.acquisition import Acquisition
from dld_cli.core.verdict.of_members import Findings, verdict_on


@dataclass(frozen=True, eq=False)
class Member:
    """The model's points on one scan, in its frame and units. `gap` is the mean distance between the two.

    `coverage` is the share of the model that the scan shows. `cut_away` is the share of the scan that lies outside a
    model of a part.
    """

    points: Array = field(repr=False)
    faces: Array | None = field(repr=False)
    verdict: str
    reasons: list[str]
    mirrored: bool
    gap: float
    used: bool
    looseness: float = field(repr=False)
    coverage: float = 1.0
    cut_away: float = 0.0
    overview: Overview | None = field(default=None, repr=False)
    lead: float = field(default=np.inf, repr=False)  # how many times as much the next best pose costs
    parts: Parts | None = field(default=None, repr=False)
    acquisition: Acquisition = field(default=Acquisition(), repr=False)


@dataclass(frozen=True, eq=False)
class Members:
    """The group's results, by number."""

    fits: list[Member]
    turns: list[Array]  # from each scan to the template, or to its mirror image if the members are `reflected`
    reflected: bool = False

    def on_commoner_side(self) -> "Members":
        """So that most of the model's scans are not mirrored."""
        used = [fit for fit in self.fits if fit.used]
        if 2 * sum(fit.mirrored for fit in used) <= len(used):
            return self
        fits = [replace(fit, mirrored=not fit.mirrored) for fit in self.fits]
        turns = [mirror_matrix(len(turn), True) @ turn for turn in self.turns]
        return Members(fits, turns, reflected=True)


def judge_fits(
    shared: Shared, finished: Sequence[Finished], residuals: Residuals, layout: Layout, *, keep_side: bool
) -> Members:
    """Unless the model must `keep_side`, it takes that of most of its scans."""
    unseen, likeness = np.transpose([(one.warped.unseen, one.distortion.likeness) for one in finished])
    usually_unseen = float(np.median(unseen))
    usual_likeness = float(np.quantile(likeness, 0.75)) if shared.round.template.method == "limbs" else None
    fits, turns = [], []
    for number, (summary, one) in enumerate(zip(shared.group.summaries, finished, strict=True)):
        fit, coverage = one.warped, 1 - one.warped.unseen
        lacks = fit.unseen - usually_unseen
        may_be_cut = shared.cuts.is_suspected[number]
        findings = Findings(number, coverage, lacks, may_be_cut, one.opinion, one.distortion, usual_likeness)
        verdict = verdict_on(residuals, findings)
        if verdict.takes_second_opinion and one.registered and one.opinion:
            fit, coverage = one.registered, one.opinion.coverage
        mirrored = bool(np.linalg.det(fit.rotation) < 0)
        member = Member(
            points=summary.frame.inverse()(fit.points),
            faces=wound(layout.faces, mirrored),
            verdict=verdict.word,
            reasons=[verdict.reason] if verdict.reason else [],
            mirrored=mirrored,
            gap=fit.gap / summary.frame.scale,
            used=verdict.used,
            looseness=float(residuals.looseness[number]),
            coverage=coverage,
            cut_away=float(one.overview.is_left_out.mean()) if one.overview else 0.0,
            overview=one.overview,
            lead=float(residuals.leads[number]),
            acquisition=summary.acquisition,
        )
        fits.append(member)
        turns.append(fit.rotation @ summary.frame.rotation)
    members = Members(fits, turns)
    return members if keep_side else members.on_commoner_side()


def in_given_order(group: Group, members: Members) -> list[Member | DldError]:
    """Every scan's fit or its error."""
    by_row: dict[int, Member | DldError] = {**group.errors, **dict(zip(group.rows, members.fits, strict=True))}
    return with_enough_used([by_row[row] for row in range(len(by_row))])


def with_enough_used(results: list[Member | DldError]) -> list[Member | DldError]:
    """The same, or an error if too few of them are in the model."""
    unused = [one for one in results if isinstance(one, DldError) or not one.used]
    objections = (str(one) if isinstance(one, DldError) else one.reasons[0] for one in unused)
    require_enough(len(results) - len(unused), len(results), objections)
    return results


def wound(faces: Array | None, mirrored: bool) -> Array | None:
    """The faces of a mirror image are reversed, so that they still face outward."""
    return faces[:, ::-1] if mirrored and faces is not None else faces
