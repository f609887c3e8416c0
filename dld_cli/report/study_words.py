"""A study in plain sentences: what it found, what to beware of, and a paragraph on the methods for a paper."""

import numpy as np

from dld_cli import __version__
from dld_cli.core.stats.results import SIGNIFICANT, Study

FEW_INDIVIDUALS = 10  # in a group


def finding(study: Study) -> list[str]:
    assert study.p is not None and study.r_squared is not None
    claim = _claim(study)
    evidence = f"p = {study.p:.2g}, with {study.r_squared:.1%} of the variation in shape"
    others = _others(study)
    held = f", after allowing for {_and(others)}" if others else ""
    if study.p <= SIGNIFICANT:
        sentences = [f"{claim[0].upper()}{claim[1:]}{held} ({evidence})."]
    else:
        sentences = [f"These specimens do not show that {claim}{held} ({evidence})."]
    count, points = int(np.count_nonzero(study.map.p <= SIGNIFICANT)), len(study.mean)
    if count:
        how = "the surface lies farther in or out" if study.map.tested == "normal" else "the position differs"
        sentences.append(f"At {count:,} of the {points:,} points {how} by more than chance would give.")
    else:
        sentences.append("No single point differs by more than chance would give.")
    if study.classification:
        sentences.append(
            f"Shape tells the group of a new individual in {study.classification.accuracy:.0%} of cases, where "
            f"guessing would give {study.classification.chance:.0%}."
        )
    if study.spread and study.spread_p is not None and study.spread_p <= SIGNIFICANT:
        least, *_, most = sorted(study.spread, key=study.spread.__getitem__)
        sentences.append(
            f"The groups differ in spread (p = {study.spread_p:.2g}): {most} varies most and {least} least. "
            "The test of their means allows for that."
        )
    return sentences


def cautions(study: Study) -> list[str]:
    """Those that follow from the results. The warnings come besides."""
    assert study.p is not None
    sentences = []
    if study.p > SIGNIFICANT:
        sentences.append("That is no proof of no effect, since a small one needs many specimens.")
        if study.map.p.min() <= SIGNIFICANT:
            sentences.append("The map is a second test, and a local effect can show there alone.")
    elif study.p <= 1 / (study.permutations + 1):
        sentences.append(f"This is the smallest p that {study.permutations:,} permutations can give.")
    if study.by.groups:
        counts = study.by.individuals(study.owners)
        if counts.min() < FEW_INDIVIDUALS:
            individuals = "one individual" if counts.min() == 1 else f"{counts.min()} individuals"
            sentences.append(f"The group {study.by.groups[counts.argmin()]} has only {individuals}.")
    if study.subject is None:
        sentences.append("Each specimen is taken to be a different individual.")
    return sentences


def methods(study: Study) -> str:
    points, dimension = study.mean.shape
    of_whom = f" of {len(study.subject.groups)} individuals" if study.subject else ""
    sentences = [
        f"We analysed {study.specimens} specimens{of_whom}, each with {points:,} corresponding points in "
        f"{dimension} dimensions, with dld {__version__}."
    ]
    if study.mirrored.any():
        sentences.append(f"We reflected {int(study.mirrored.sum())} of them to the side of the others.")
    if study.part is not None:
        sentences.append(f"Only the part {study.part} was analysed.")
    elif study.align == "parts":
        sentences.append("Each part was aligned by itself, to remove the pose of the joints.")
    terms = _and([variable.name for variable in study.variables])
    sentences += [
        "Shapes were scaled to unit centroid size, aligned by generalised Procrustes analysis and projected on the "
        "tangent space at their mean.",
        f"A Procrustes ANOVA with sequential sums of squares tested {terms}.",
        _resampling(study),
    ]
    tested = "offset along the normal of the mean surface" if study.map.tested == "normal" else "coordinates"
    sentences.append(
        f"Each point's {tested} {'was' if study.map.tested == 'normal' else 'were'} tested with the same statistic by "
        "flipping the signs of each individual's residuals, and the largest statistic of each draw controlled the "
        "family-wise error rate (Westfall and Young 1993)."
    )
    if study.pairs:
        sentences.append("Comparisons of pairs of groups were adjusted in the same way.")
    if study.spread_p is not None:
        sentences.append("The groups' spreads were compared by their distances from the fitted means (Anderson 2006).")
    if study.classification:
        whole = ", which held out whole individuals" if study.subject else ""
        sentences.append(f"Groups were classified by shrunk linear discriminant analysis in ten folds{whole}.")
    return " ".join(sentences)


def _resampling(study: Study) -> str:
    draws = "permutations" if study.is_balanced else "random flips of the signs"
    statistic = "a Welch-type statistic that allows for unequal variances"
    how = f"{study.permutations:,} {draws} of the reduced model's residuals"
    if study.subject and study.error_term == study.subject.name:
        how += ", on the individuals' means"
    elif study.subject:
        how += ", taken within individuals and flipped for each as a whole"
    sentence = f"The p-value for {study.by.name} came from {how}, with {statistic}."
    if study.is_doubly_drawn:
        sentence += " Since a group was very small, the residuals were also permuted, and the larger p-value was kept."
    return sentence


def _claim(study: Study) -> str:
    shape = f"the shape of {study.part}" if study.part else "shape"
    if len(study.factors) > 1:
        *groups, last = sorted(study.factors, key=lambda factor: not factor.groups)
        return f"the effect of {last.name} on {shape} depends on {_and([factor.name for factor in groups])}"
    within = " within individuals" if study.subject and study.error_term != study.subject.name else ""
    if len(study.by.groups) == 2:
        return f"{shape} differs by {study.by.name}{within}, between {_and(list(study.by.groups))}"
    return f"{shape} {'differs by' if study.by.groups else 'changes with'} {study.by.name}{within}"


def _others(study: Study) -> list[str]:
    """The terms before the question, but for an interaction's own."""
    own = {factor.name for factor in study.factors}
    return [variable.name for variable in study.variables[:-1] if not set(variable.name.split(":")) <= own]


def _and(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
