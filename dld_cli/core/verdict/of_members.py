"""The verdict on each fit of a build, and whether it goes into the model."""

from dataclasses import dataclass
from typing import NamedTuple

from dld_cli.core.build.residuals import Residuals
from dld_cli.core.build_tuning import SCREENING
from dld_cli.core.template.distortion import Distortion


@dataclass(frozen=True)
class SecondOpinion:
    """What `register` says of a scan, with the model of the others."""

    verdict: str
    coverage: float
    outlier_fraction: float

    @property
    def is_cluttered(self) -> bool:
        return self.outlier_fraction > 1 - SCREENING.whole

    def is_partial(self, is_cut: bool) -> bool:
        """A scan that is known to be cut need lack only a little."""
        whole = 1 - SCREENING.unseen if is_cut else SCREENING.whole
        is_plausible = self.verdict == "doubtful" and self.coverage > SCREENING.scrap and not self.is_cluttered
        return self.coverage < whole and (self.verdict == "good" or is_plausible)


@dataclass(frozen=True)
class Verdict:
    word: str
    reason: str = ""
    used: bool = False
    takes_second_opinion: bool = False  # whether the scan's fit is that of `register`, and not the warp


class Findings(NamedTuple):
    """What is known of one scan, besides its residuals."""

    number: int
    coverage: float  # the share of the template that it shows
    lacks: float  # how much less that is than usual
    may_be_cut: bool  # it ends where the others go on
    opinion: SecondOpinion | None
    distortion: Distortion
    usual_likeness: float | None  # of the curvature, where limbs move


def verdict_on(residuals: Residuals, findings: Findings) -> Verdict:
    return _objection(residuals, findings) or _caution(residuals, findings) or Verdict("good", used=True)


def _objection(residuals: Residuals, findings: Findings) -> Verdict | None:
    """What keeps a scan out of the model, if anything."""
    number, opinion = findings.number, findings.opinion
    looseness = residuals.looseness[number]
    if residuals.of_other_side[number]:
        return Verdict("failed", "It fits as a mirror image of the others. Give --mirror for scans of both sides.")
    if opinion is not None and opinion.is_partial(is_cut=residuals.is_fragment[number]):
        return Verdict("doubtful", _how_partial(opinion.coverage), takes_second_opinion=True)
    limit = SCREENING.too_loose
    if opinion is not None and opinion.verdict == "good":
        if opinion.is_cluttered and looseness > limit:
            reason = f"{opinion.outlier_fraction:.0%} of it is something else. Cut that away to have it in the model."
            return Verdict("doubtful", reason, takes_second_opinion=True)
        limit = SCREENING.vouched
    # With no second opinion, a fit that is close in itself stays, however much closer the others are.
    is_close = opinion is None and 0 < residuals.strains[number] < SCREENING.ordinary
    if looseness > limit and not is_close:
        return Verdict("failed", f"{_how_loose(looseness)} Check that it is the same kind of object, and whole.")
    if opinion is None and residuals.is_fragment[number] and findings.coverage < 1 - SCREENING.unseen:
        return Verdict("doubtful", _how_partial(findings.coverage))
    if findings.lacks > SCREENING.unseen:
        return Verdict("doubtful", f"It lacks {findings.lacks:.0%} of the surface that the others show.")
    if findings.usual_likeness is None:
        return None
    if findings.distortion.likeness < findings.usual_likeness - SCREENING.turned:
        return Verdict("doubtful", "Its fit may be turned front to back, or have its limbs exchanged: look at it.")
    if _distorted(findings.distortion) or residuals.strains[number] > SCREENING.strained:
        return Verdict(
            "doubtful", "Its fit is distorted, as when a limb is cut off or fused with the body: look at it."
        )
    return None


def _caution(residuals: Residuals, findings: Findings) -> Verdict | None:
    """What makes a scan in the model worth a look, if anything."""
    number = findings.number
    if findings.may_be_cut:
        finding = "It ends where the others go on, and that may be a cut"
    elif residuals.looseness[number] > SCREENING.loose:
        finding = f"{_how_loose(residuals.looseness[number])} It may just be unusual"
    elif residuals.strains[number] > SCREENING.strained:
        finding = "It differs from the others more than a smooth warp can follow"
    elif _distorted(findings.distortion):
        finding = "The warp has stretched or folded it"
    elif residuals.leads[number] < SCREENING.tie:
        finding = "Another pose fits it about as well"
    else:
        return None
    return Verdict("doubtful", f"{finding}: look at its fit.", used=True)


def _distorted(distortion: Distortion) -> bool:
    return distortion.stretch > SCREENING.stretched or distortion.folded > SCREENING.folded


def _how_partial(coverage: float) -> str:
    return f"It shows only {coverage:.0%} of the shape. The rest of its fit is the model's guess."


def _how_loose(looseness: float) -> str:
    return f"It fits {looseness:.1f} times as loosely as most."
