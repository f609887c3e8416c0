"""The verdict on each fit of a build, and whether it goes into the model."""

from dataclasses import dataclass

from dld_cli.core.build_tuning import SCREENING
from dld_cli.core.groupwise.screening import Residuals


@dataclass(frozen=True)
class SecondOpinion:
    """What `register` says of a scan, with the model of the others."""

    verdict: str
    coverage: float
    outlier_fraction: float

    @property
    def is_cluttered(self) -> bool:
        return self.outlier_fraction > 1 - SCREENING.whole

    @property
    def is_partial(self) -> bool:
        is_plausible = self.verdict == "doubtful" and self.coverage > SCREENING.scrap and not self.is_cluttered
        return self.coverage < SCREENING.whole and (self.verdict == "good" or is_plausible)


@dataclass(frozen=True)
class Verdict:
    word: str
    reason: str = ""
    used: bool = False
    takes_second_opinion: bool = False  # whether the scan's fit is that of `register`, and not the warp


def verdict_on(residuals: Residuals, number: int, unseen: float, opinion: SecondOpinion | None) -> Verdict:
    """`unseen` is the share of the template beyond the scan's border, over the usual share."""
    return _objection(residuals, number, unseen, opinion) or _caution(residuals, number) or Verdict("good", used=True)


def _objection(residuals: Residuals, number: int, unseen: float, opinion: SecondOpinion | None) -> Verdict | None:
    """What keeps a scan out of the model, if anything."""
    looseness = residuals.looseness[number]
    if residuals.of_other_side[number]:
        return Verdict("failed", "It fits as a mirror image of the others. Give --mirror for scans of both sides.")
    if opinion is not None and opinion.is_partial:
        reason = f"It shows only {opinion.coverage:.0%} of the shape. The rest of its fit is the model's guess."
        return Verdict("doubtful", reason, takes_second_opinion=True)
    limit = SCREENING.too_loose
    if opinion is not None and opinion.verdict == "good":
        if opinion.is_cluttered and looseness > limit:
            reason = f"{opinion.outlier_fraction:.0%} of it is something else. Cut that away to have it in the model."
            return Verdict("doubtful", reason, takes_second_opinion=True)
        limit = SCREENING.vouched
    if looseness > limit:
        return Verdict("failed", f"{_how_loose(looseness)} Check that it is the same kind of object, and whole.")
    if unseen > SCREENING.unseen:
        return Verdict("doubtful", f"It lacks {unseen:.0%} of the surface that the others show.")
    return None


def _caution(residuals: Residuals, number: int) -> Verdict | None:
    """What makes a scan in the model worth a look, if anything."""
    if residuals.looseness[number] > SCREENING.loose:
        finding = f"{_how_loose(residuals.looseness[number])} It may just be unusual"
    elif residuals.strains[number] > SCREENING.strained:
        finding = "It differs from the others more than a smooth warp can follow"
    elif residuals.leads[number] < SCREENING.tie:
        finding = "Another pose fits it about as well"
    else:
        return None
    return Verdict("doubtful", f"{finding}: look at its fit.", used=True)


def _how_loose(looseness: float) -> str:
    return f"It fits {looseness:.1f} times as loosely as most."
