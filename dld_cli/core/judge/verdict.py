"""Whether a fit can be trusted, in words. Lengths are in radii of the fitted shape."""

import math
from collections.abc import Iterator

from dld_cli.core.judge.evidence import Evidence
from dld_cli.core.solve.estimate import Estimate
from dld_cli.core.tuning import LIMITS, TUNING

Finding = tuple[bool, str]  # whether it fails the fit, and what to tell the user


def judge(estimate: Estimate, evidence: Evidence) -> tuple[str, list[str]]:
    findings = [*_of_rivals(estimate), *_of_agreement(evidence, estimate), *_of_support(evidence)]
    if _is_too_sparse(evidence):
        reason = (
            f"the model's {evidence.model_points} points are too few to be found on a dense scan: "
            "build a dense model, and carry the landmarks with `dld build --transfer`"
        )
        findings = [(any(fatal for fatal, _ in findings), reason)]
    if not findings:
        return "good", []
    return "failed" if any(fatal for fatal, _ in findings) else "doubtful", [reason for _, reason in findings]


def _is_too_sparse(evidence: Evidence) -> bool:
    count = evidence.model_points
    return evidence.points > 25 * count and (count <= 32 or (count <= 128 and evidence.unexplained > 0.5))


def _lead(estimate: Estimate, *, allowed: bool) -> float:
    return min((rival.lag for rival in estimate.rivals if rival.allowed == allowed), default=math.inf)


def _of_rivals(estimate: Estimate) -> Iterator[Finding]:
    if -_lead(estimate, allowed=False) > LIMITS.mirror_gain:
        yield False, "the mirror image fits much better: try --mirror"
    if not estimate.converged:
        yield False, "the fit was still moving when it stopped: look at it, and raise --max-iterations if you set it"
    if _lead(estimate, allowed=True) < TUNING.clear_lead:
        yield False, "another pose fits about as well: settle it with --landmarks, or --pose keep"


def _of_agreement(evidence: Evidence, estimate: Estimate) -> Iterator[Finding]:
    unclear = _lead(estimate, allowed=True) < 3 * TUNING.clear_lead or evidence.coverage < TUNING.whole
    if evidence.looseness > (LIMITS.unclear_looseness if unclear else LIMITS.looseness[0]):
        yield (
            evidence.looseness > LIMITS.looseness[1],
            f"the scan lies {evidence.looseness:.1f} times as far from the fit as expected for this model: "
            "check that it shows the same kind of object, or give --landmarks",
        )
    if evidence.unexplained > LIMITS.unexplained[0]:
        yield (
            evidence.unexplained > LIMITS.unexplained[1],
            f"{evidence.unexplained:.0%} of the scan's surface lies away from the fit: crop the scan to the object",
        )
    elif evidence.hanging > 2 * TUNING.near and (evidence.stranded > 3 * TUNING.near or evidence.unexplained > 0.03):
        yield False, "a part of the fit and a part of the scan each lie alone, and may belong together: try --landmarks"
    if evidence.strain > LIMITS.strain[0]:
        yield (
            evidence.strain > LIMITS.strain[1],
            f"the shape is unlike the training shapes, with weights of {evidence.strain:.1f} standard deviations "
            "on average: train on more varied shapes, or check the scan",
        )


def _of_support(evidence: Evidence) -> Iterator[Finding]:
    if evidence.points < LIMITS.fewest_points:
        yield False, f"{evidence.points} points are too few to check a fit by: give a denser scan"
    if 1 - evidence.coverage > LIMITS.unseen[0]:
        yield (
            1 - evidence.coverage > LIMITS.unseen[1],
            f"the scan shows only {evidence.coverage:.0%} of the shape: scan more, or give --scale and --landmarks",
        )
    elif evidence.spread > LIMITS.spread:
        yield (
            False,
            "the scan says little about where an unseen part lies: trust the seen part only, or add --landmarks",
        )
