"""The rules of `register`. Limits are in radii of the fit, and reasons in the target's units."""

import math
from collections.abc import Iterator

from dld_cli.core.estimate import Estimate
from dld_cli.core.tuning import TUNING
from dld_cli.core.verdict.evidence import Evidence, Part
from dld_cli.core.verdict.findings import Finding, finding, verdict_of

# Of a pair, the first makes a fit doubtful and the second fails it.
LOOSENESS = (2.0, 4.0)  # the scan's height above the fit, over the expected one
UNCLEAR_LOOSENESS = (0.95, 2.0)  # the same, where the pose is not clear; right fits lie at about half
UNEXPLAINED = (0.5, 0.75)  # hair or a neighbouring bone can be half of a scan
UNSEEN = (0.75, 0.9)
STRAIN = (2.6, 5.0)  # a new shape, projected on a model of few shapes, reaches 2.2
MISFIT = 0.012  # beyond the noise; a flexible model lies nearer than this to a part of its own kind of object
STRANDED = 0.2  # how far from the fit a part of the scan may lie
STRAY_SHARE = 0.008  # of the scan, left unexplained
UNPAIRED = 0.13  # how far a scatter and its fit may each lie from the other
STRETCH = 3.8
LACKING = 0.35
FAR_GUESS = 1.2  # how far a part lies from the scan
WIDE_GUESS = 0.7  # how far off it may be
MIRROR_GAIN = 0.12  # in the search's cost
NO_LEAD = 0.15  # in the same
FEWEST_POINTS = 10


def findings_on_fit(estimate: Estimate, evidence: Evidence) -> list[Finding]:
    lead = _lead(estimate, allowed=True)
    is_another_object = _is_another_object(evidence, lead)
    findings = []
    if -_lead(estimate, allowed=False) > MIRROR_GAIN and (lead > NO_LEAD or not is_another_object):
        findings.append(finding("wrong_side" if estimate.is_side_told else "needs_mirror"))
    findings += _of_pieces(estimate)
    if is_another_object:
        findings.append(finding("other_object"))
    else:
        findings += [*_of_search(estimate, evidence, lead), *_of_agreement(evidence, lead), *_of_support(evidence)]
    if _is_too_sparse(evidence):
        return [finding("sparse_model", fails=verdict_of(findings) == "failed", count=evidence.model_points)]
    return findings


def _lead(estimate: Estimate, *, allowed: bool) -> float:
    return min((rival.lag for rival in estimate.rivals if rival.allowed == allowed), default=math.inf)


def _is_another_object(evidence: Evidence, lead: float) -> bool:
    """The model's own kind has one pose that fits far better than the rest."""
    looseness = evidence.height / evidence.expected
    if looseness > LOOSENESS[1] or evidence.unexplained > UNEXPLAINED[1]:
        return True
    is_patch = evidence.unexplained > UNEXPLAINED[0] or (evidence.coverage < 0.5 and evidence.on_surface)
    is_loose = looseness > UNCLEAR_LOOSENESS[1] or (is_patch and evidence.height > MISFIT + evidence.noise)
    return is_loose and lead < NO_LEAD


def _is_too_sparse(evidence: Evidence) -> bool:
    count = evidence.model_points
    return evidence.points > 25 * count and (count <= 32 or (count <= 128 and evidence.unexplained > UNEXPLAINED[0]))


def _of_pieces(estimate: Estimate) -> Iterator[Finding]:
    if estimate.has_moved_piece:
        yield finding("moved_piece")
    if estimate.lacks_piece:
        yield finding("missing_piece")


def _of_search(estimate: Estimate, evidence: Evidence, lead: float) -> Iterator[Finding]:
    if not estimate.converged:
        yield finding("not_converged")
    if evidence.can_slide:
        yield finding("round_shape")
    elif lead < TUNING.clear_lead:
        yield finding("rival_pose")


def _of_agreement(evidence: Evidence, lead: float) -> Iterator[Finding]:
    looseness = evidence.height / evidence.expected
    stranded, hanging, lacking = evidence.stranded, evidence.hanging, evidence.lacking
    if looseness > LOOSENESS[0]:
        height, expected = _length(evidence, evidence.height), _length(evidence, evidence.expected)
        yield finding("far_from_scan", height=height, expected=expected)
    elif looseness > UNCLEAR_LOOSENESS[0] and (lead < 3 * TUNING.clear_lead or evidence.coverage < TUNING.whole):
        yield finding("not_close")
    if evidence.on_surface:
        is_free = hanging.size > 2 * TUNING.near or evidence.stretch > STRETCH  # a lost limb hangs, or shrivels
        is_astray = is_free and (stranded.size > STRANDED or evidence.unexplained > STRAY_SHARE)
    else:
        is_astray = min(stranded.size, hanging.size) > UNPAIRED
    if evidence.unexplained > UNEXPLAINED[0]:
        yield finding("unexplained", share=evidence.unexplained)
    elif is_astray:
        yield finding("missed_part", place=_place(evidence, stranded))
    if evidence.cut:
        yield finding("past_cap", place=_place(evidence, evidence.cut))
    if lacking.size > LACKING:
        yield finding("beyond_modes", length=_length(evidence, lacking.size), place=_place(evidence, lacking))
    if evidence.strain > STRAIN[0]:
        yield finding("unlike_training", fails=evidence.strain > STRAIN[1], strain=evidence.strain)


def _of_support(evidence: Evidence) -> Iterator[Finding]:
    unseen = 1 - evidence.coverage
    worst = evidence.uncertain
    is_wide = worst.size * evidence.strain > WIDE_GUESS  # an unusual seen part makes an unusual unseen one likelier
    if evidence.points < FEWEST_POINTS:
        yield finding("few_points", count=evidence.points)
    if unseen > UNSEEN[0]:
        yield finding("mostly_unseen", fails=unseen > UNSEEN[1], coverage=evidence.coverage)
    elif evidence.hanging.size > FAR_GUESS or (evidence.coverage < TUNING.whole and is_wide):
        yield finding("wide_guess", unseen=unseen, length=_length(evidence, worst.size), place=_place(evidence, worst))


def _length(evidence: Evidence, radii: float) -> str:
    rounded = float(f"{radii * evidence.radius:.2g}")
    return f"{rounded:g}"


def _place(evidence: Evidence, part: Part) -> str:
    """To a hundredth of the shape's size, or finer."""
    digits = max(0, 2 - math.floor(math.log10(evidence.radius)))
    coordinates = ", ".join(f"{value:z.{digits}f}" for value in part.place)
    return f"({coordinates})"
