"""Each scan's result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.check import Check
from dld_cli.core.build.group import Group, require_enough
from dld_cli.core.build.overlap import Shared
from dld_cli.core.build.reference import ModelLayout
from dld_cli.core.build.residuals import Residuals
from dld_cli.core.build.results import Finished, Overview
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.geometry.point_data import pair_data
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.geometry.topology import wound
from dld_cli.core.scan.acquisition import Acquisition
from dld_cli.core.template.correspondence import PointState
from dld_cli.core.verdict.findings import Finding, verdict_of
from dld_cli.core.verdict.of_builds import are_disputed, are_unsettled, cautions_on_build
from dld_cli.core.verdict.of_members import Signs, findings_on_member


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
    findings: list[str] = field(default_factory=list)  # the code of each reason
    stability: float = 0.0  # how far a second template's correspondence lies from this one, in roots of the area
    point_stability: Array | None = field(default=None, repr=False)  # the same at each point
    cautions: list[str] = field(default_factory=list, repr=False)  # on its build as a whole
    seen: Array | None = field(default=None, repr=False)  # whether the scan shows each point
    point_data: dict[str, Array] = field(default_factory=dict, repr=False)  # the `values`, and any pairs
    aligned: Shape | None = field(default=None, repr=False)  # the scan in the model's frame
    name: str = field(default="", repr=False)  # of the scan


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
    shared: Shared,
    finished: Sequence[Finished],
    residuals: Residuals,
    check: Check,
    layout: ModelLayout,
    *,
    is_given: bool,
) -> Members:
    """Unless the template `is_given` by the user, the model takes the side of most of its scans."""
    unseen, likeness = np.transpose([(one.warped.unseen, one.distortion.likeness) for one in finished])
    usually_unseen = float(np.median(unseen))
    usual_likeness = float(np.quantile(likeness, 0.75)) if shared.round.template.kind == "limbs" else None
    is_unsettled, is_disputed = are_unsettled(residuals.leads), are_disputed(check.scans)
    frame = shared.round.frame
    reading_lead = shared.round.bearings.reading_lead
    turned_over = [
        frame is not None and frame.turns_over(shared.round.fits[number], summary.frame)
        for number, summary in enumerate(shared.group.summaries)
    ]
    cautions = cautions_on_build(residuals.leads, check.scans, turned_over, reading_lead)
    cautions += shared.symmetry.cautions if shared.symmetry else []
    fits, turns = [], []
    for number, (summary, one) in enumerate(zip(shared.group.summaries, finished, strict=True)):
        fit, coverage = one.warped, 1 - one.warped.unseen
        signs = Signs(
            looseness=residuals.looseness[number],
            strain=residuals.strains[number],
            lead=min(residuals.leads[number], reading_lead if shared.group.told[number].landmarks else np.inf),
            is_other_side=residuals.of_other_side[number],
            is_side_told=shared.group.told[number].is_left is not None,
            is_fragment=residuals.is_fragment[number],
            is_turned_over=turned_over[number],
            is_closed=summary.is_closed,
            uncovered=fit.uncovered,
            is_unsettled=is_unsettled,
            is_disputed=is_disputed,
            may_be_cut=shared.cuts.is_suspected[number],
            coverage=coverage,
            lacks=fit.unseen - usually_unseen,
            opinion=one.opinion,
            check=check.scans[number],
            distortion=one.distortion,
            usual_likeness=usual_likeness,
            region_likeness=shared.region_likeness(number) if is_given else 1.0,
        )
        findings = findings_on_member(signs)
        if shared.group.told[number].is_included:
            findings = [one._replace(keeps_out=False) for one in findings]
        if one.registered and one.opinion and any(own.code in ("partial", "cluttered") for own in findings):
            fit, coverage = one.registered, one.opinion.coverage
        mirrored = bool(np.linalg.det(fit.rotation) < 0)
        member = Member(
            points=summary.frame.inverse()(fit.points),
            faces=wound(layout.faces, mirrored),
            **verdict_fields(findings),
            cautions=cautions,
            mirrored=mirrored,
            gap=fit.gap / summary.frame.scale,
            looseness=float(residuals.looseness[number]),
            coverage=coverage,
            cut_away=float(one.overview.is_left_out.mean()) if one.overview else 0.0,
            overview=one.overview or Overview.of_whole(shared.group[number]),
            lead=float(residuals.leads[number]),
            acquisition=summary.acquisition,
            stability=check.scans[number].mean,
            point_stability=layout.carried(check.distances(number)).astype(np.float16),
            seen=fit.states == PointState.SEEN,
            point_data=pair_data(layout.pairs),
        )
        fits.append(member)
        turns.append(fit.rotation @ summary.frame.rotation)
    members = Members(fits, turns)
    return members if is_given else members.on_commoner_side()


def verdict_fields(findings: Sequence[Finding]) -> dict[str, Any]:
    """The fields of a `Member` that these findings settle."""
    return {
        "verdict": verdict_of(findings),
        "reasons": [one.sentence for one in findings],
        "findings": [one.code for one in findings],
        "used": not any(one.keeps_out for one in findings),
    }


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
