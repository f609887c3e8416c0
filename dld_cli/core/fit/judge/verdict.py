"""Whether a fit can be trusted, in words. Lengths are in radii of the fitted shape."""

from collections.abc import Iterator

from dld_cli.core.fit.estimate import Estimate
from dld_cli.core.fit.judge.evidence import Evidence

# Each pair is where a fit becomes doubtful and where it has failed.
LOOSENESS = (2.0, 4.0)  # the residual over the expected one
UNEXPLAINED = (0.5, 0.75)  # hair or a neighbouring bone can be half of a scan
UNSEEN = (0.75, 0.9)
STRAIN = (2.6, 5.0)  # a new shape, projected on a model of few shapes, reaches 2.2

SUSPECT_LOOSENESS = 0.95  # right fits are mostly well below 1; above, only a clear and complete one is trusted
SUSPECT_MARGIN, SUSPECT_COVERAGE = 0.3, 0.9
HANGING = 0.2  # a part of the fit this far from the scan is unseen or misplaced
STRANDED, STRANDED_SHARE = 0.25, 0.03  # and with scan this far from the fit, or this much of it, probably misplaced
SPREAD = 0.33
AMBIGUOUS, MIRROR_GAIN = 0.1, 0.12  # in the search's cost
FEWEST_POINTS = 10

Finding = tuple[bool, str]  # whether it fails the fit, and what to tell the user


def judge(evidence: Evidence, estimate: Estimate) -> tuple[str, list[str]]:
    findings = [*_of_search(estimate), *_of_agreement(evidence, estimate), *_of_support(evidence)]
    if not findings:
        return "good", []
    return "failed" if any(fatal for fatal, _ in findings) else "doubtful", [reason for _, reason in findings]


def _of_search(estimate: Estimate) -> Iterator[Finding]:
    if estimate.mirror_gain > MIRROR_GAIN:
        yield False, "the mirror image fits much better: try --mirror"
    if not estimate.converged:
        yield False, "the fit was still moving when it stopped: look at it, and raise --max-iterations if you set it"
    if estimate.margin < AMBIGUOUS:
        yield False, "another pose fits about as well: settle it with --landmarks, or --pose keep"


def _of_agreement(evidence: Evidence, estimate: Estimate) -> Iterator[Finding]:
    unclear = estimate.margin < SUSPECT_MARGIN or evidence.coverage < SUSPECT_COVERAGE
    if evidence.looseness > (SUSPECT_LOOSENESS if unclear else LOOSENESS[0]):
        yield (
            evidence.looseness > LOOSENESS[1],
            f"the scan lies {evidence.looseness:.1f} times as far from the fit as expected for this model: "
            "check that it shows the same kind of object, or give --landmarks",
        )
    if evidence.unexplained > UNEXPLAINED[0]:
        yield (
            evidence.unexplained > UNEXPLAINED[1],
            f"{evidence.unexplained:.0%} of the scan's surface lies away from the fit: crop the scan to the object",
        )
    elif evidence.hanging > HANGING and (evidence.stranded > STRANDED or evidence.unexplained > STRANDED_SHARE):
        yield False, "a part of the fit and a part of the scan each lie alone, and may belong together: try --landmarks"
    if evidence.strain > STRAIN[0]:
        yield (
            evidence.strain > STRAIN[1],
            f"the shape is unlike the training shapes, with weights of {evidence.strain:.1f} standard deviations "
            "on average: train on more varied shapes, or check the scan",
        )


def _of_support(evidence: Evidence) -> Iterator[Finding]:
    if evidence.points < FEWEST_POINTS:
        yield False, f"{evidence.points} points are too few to check a fit by: give a denser scan"
    if 1 - evidence.coverage > UNSEEN[0]:
        yield (
            1 - evidence.coverage > UNSEEN[1],
            f"the scan shows only {evidence.coverage:.0%} of the shape: scan more, or give --scale and --landmarks",
        )
    elif evidence.spread > SPREAD:
        yield (
            False,
            "the scan says little about where an unseen part lies: trust the seen part only, or add --landmarks",
        )
