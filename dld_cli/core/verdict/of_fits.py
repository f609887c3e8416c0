"""Whether a fit can be trusted, in words. Limits are in radii of the fit, and reasons in the target's units."""

import math
from collections.abc import Iterator

from dld_cli.core.estimate import Estimate
from dld_cli.core.register.evidence import Evidence, Part
from dld_cli.core.tuning import TUNING

Finding = tuple[bool, str]  # whether it fails the fit, and what to tell the user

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


def judge(estimate: Estimate, evidence: Evidence) -> tuple[str, list[str]]:
    lead = _lead(estimate, allowed=True)
    is_another_object = _is_another_object(evidence, lead)
    findings: list[Finding] = []
    if is_another_object:
        reason = (
            "the scan does not look like the model's kind of object in any pose: "
            "check that scan and model belong together, and crop the scan to the object"
        )
        findings.append((True, reason))
    else:
        findings += [*_of_search(estimate, evidence, lead), *_of_agreement(evidence, lead), *_of_support(evidence)]
    findings = [*_of_pieces(estimate), *findings]
    mirror_gain = -_lead(estimate, allowed=False)
    if mirror_gain > MIRROR_GAIN and (lead > NO_LEAD or not is_another_object):
        findings.insert(0, (False, "the mirror image fits much better: try --mirror"))
    if _is_too_sparse(evidence):
        reason = (
            f"the model's {evidence.model_points} points are too few to be found on a dense scan: "
            "build a dense model, and carry the landmarks with `dld build --transfer`"
        )
        findings = [(any(fatal for fatal, _ in findings), reason)]
    if not findings:
        return "good", []
    verdict = "failed" if any(fatal for fatal, _ in findings) else "doubtful"
    return verdict, [reason for _, reason in findings]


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
        yield False, "a separate piece has moved beyond the model's modes, as at a joint: pass --refine to follow it"
    if estimate.lacks_piece:
        yield False, "one of the model's separate pieces was not found, so its place is a guess: check the scan"


def _of_search(estimate: Estimate, evidence: Evidence, lead: float) -> Iterator[Finding]:
    if not estimate.converged:
        yield False, "the fit was still moving when it stopped: look at it, and raise --max-iterations if you set it"
    if evidence.can_slide:
        yield False, "the shape is round, so the fit may have slid along it: pin it with --landmarks"
    elif lead < TUNING.clear_lead:
        yield False, "another pose fits about as well: settle it with --landmarks, or --pose keep"


def _of_agreement(evidence: Evidence, lead: float) -> Iterator[Finding]:
    looseness = evidence.height / evidence.expected
    stranded = evidence.stranded
    hanging = evidence.hanging
    if looseness > LOOSENESS[0]:
        yield (
            False,
            f"the scan lies {_length(evidence, evidence.height)} from the fit, where this model leaves about "
            f"{_length(evidence, evidence.expected)}: check that it shows the same kind of object, or try --refine",
        )
    elif looseness > UNCLEAR_LOOSENESS[0] and (lead < 3 * TUNING.clear_lead or evidence.coverage < TUNING.whole):
        yield False, "the fit is not close enough to rule out another place for it: look at it with --report"
    if evidence.on_surface:
        is_free = hanging.size > 2 * TUNING.near or evidence.stretch > STRETCH  # a lost limb hangs, or shrivels
        is_astray = is_free and (stranded.size > STRANDED or evidence.unexplained > STRAY_SHARE)
    else:
        is_astray = min(stranded.size, hanging.size) > UNPAIRED
    if evidence.unexplained > UNEXPLAINED[0]:
        yield False, f"{evidence.unexplained:.0%} of the scan's surface lies away from the fit: crop it to the object"
    elif is_astray:
        yield (
            False,
            f"the fit misses the scan near {_place(evidence, stranded)}, and a part of the fit may belong there: "
            "if that is the object, give --landmarks there, and if not, crop it away",
        )
    if evidence.cut:
        yield (
            False,
            f"the flat face near {_place(evidence, evidence.cut)} may be where the scan was cut, and the fit goes on "
            "past it: if it is, delete that face from the scan, and if not, pass --cuts none",
        )
    if evidence.lacking.size > LACKING:
        yield (
            False,
            f"the model's modes fall {_length(evidence, evidence.lacking.size)} short of the shape near "
            f"{_place(evidence, evidence.lacking)}: pass --refine, or train on more shapes",
        )
    if evidence.strain > STRAIN[0]:
        yield (
            evidence.strain > STRAIN[1],
            f"the shape is unlike the training shapes, with weights of {evidence.strain:.1f} standard deviations "
            "on average: train on more varied shapes, or check the scan",
        )


def _of_support(evidence: Evidence) -> Iterator[Finding]:
    unseen = 1 - evidence.coverage
    worst = evidence.uncertain
    is_wide = worst.size * evidence.strain > WIDE_GUESS  # an unusual seen part makes an unusual unseen one likelier
    if evidence.points < FEWEST_POINTS:
        yield False, f"{evidence.points} points are too few to check a fit by: give a denser scan"
    if unseen > UNSEEN[0]:
        yield (
            unseen > UNSEEN[1],
            f"the scan shows only {evidence.coverage:.0%} of the shape: scan more, or give --scale and --landmarks",
        )
    elif evidence.hanging.size > FAR_GUESS or (evidence.coverage < TUNING.whole and is_wide):
        yield (
            False,
            f"the {unseen:.0%} of the shape that the scan does not show is a guess, and may be "
            f"{_length(evidence, worst.size)} off near {_place(evidence, worst)}: measure only the points that "
            "--properties marks as seen, or scan more",
        )


def _length(evidence: Evidence, radii: float) -> str:
    rounded = float(f"{radii * evidence.radius:.2g}")
    return f"{rounded:g}"


def _place(evidence: Evidence, part: Part) -> str:
    """To a hundredth of the shape's size, or finer."""
    digits = max(0, 2 - math.floor(math.log10(evidence.radius)))
    coordinates = ", ".join(f"{value:z.{digits}f}" for value in part.place)
    return f"({coordinates})"
