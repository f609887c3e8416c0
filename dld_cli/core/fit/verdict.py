"""Whether a fit can be trusted, judged from the scan and the fit alone."""

from dld_cli.core.fit.estimate import Estimate
from dld_cli.core.fit.evidence import Evidence


def judge(evidence: Evidence, estimate: Estimate) -> tuple[str, list[str]]:
    reasons = []
    if evidence.unexplained > 0.1:
        reasons.append(f"{evidence.unexplained:.0%} of the scan's surface lies away from the fit")
    if not estimate.converged:
        reasons.append("the fit was still moving when it stopped")
    return "failed" if evidence.unexplained > 0.5 else "doubtful" if reasons else "good", reasons
