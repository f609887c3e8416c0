"""A study in plain sentences: what it found, and what to beware of."""

from dld_cli.core.arrays import Array
from dld_cli.core.stats.design import RESIDUALS
from dld_cli.core.stats.results import SIGNIFICANT, Study, shares_of
from dld_cli.report.study_place import where
from dld_cli.report.study_terms import (
    asymmetry_rows,
    capital,
    counted,
    is_of_images,
    is_of_sides,
    is_within,
    joined,
    other_terms,
    percent,
    point_noun,
    rounded,
    row_noun,
    second_block,
    studied,
)

FEW_INDIVIDUALS = 10  # in a group


def title(study: Study) -> str:
    shape = studied(study).removeprefix("the ")
    shape = shape if study.values else capital(shape)
    given = f", given {', '.join(others)}" if (others := other_terms(study)) else ""
    if is_of_sides(study):
        return f"Asymmetry in {studied(study)}{given if study.by else ''}"
    asked = f" by {study.by.name}" if study.by else f" with {second_block(study)}" if study.covariation else ""
    return f"{shape}{asked}{given}{', on a tree' if study.phylogeny else ''}"


def figures(study: Study) -> list[tuple[str, str]]:
    """The numbers at the head of the page, each with its label."""
    groups = f" in {len(study.by.groups)} groups" if study.by and study.by.groups else ""
    count, noun = counted(study.specimens, row_noun(study)).split()
    found = [(count, noun + groups)]
    if study.r_squared is not None:
        of = " of directional asymmetry" if is_of_sides(study) else ""
        found += [(f"{study.r_squared:.1%}", "of the variation (R²)"), (rounded(study.f, 4), f"F{of}")]
        found += [(rounded(study.p), f"p{of}")]
    else:
        found += [(f"{len(study.mean):,}", f"{point_noun(study)}s"), (f"{_shares(study)[0]:.1%}", "is on PC1")]
    if sorting := study.classification:
        found.append((f"{sorting.accuracy:.0%}", f"classified right; chance {sorting.chance:.0%}"))
    if tree := study.phylogeny:
        found.append((rounded(tree.signal), f"phylogenetic signal K; p {rounded(tree.signal_p)}"))
    if pls := study.covariation:
        found.append((rounded(pls.r), f"PLS correlation r; p {rounded(pls.p)}"))
    return found


def finding(study: Study, turn: Array) -> list[str]:
    """The map opens with the mean shape after the `turn`."""
    sentences = [*_test(study), *where(study, turn), *_fluctuating(study), *_groups(study)]
    if pls := study.covariation:
        claim = f"{studied(study)} covaries with {second_block(study)}{_allowing([one.name for one in study.given])}"
        sentences.append(_verdict(study, claim, pls.p, f"r = {rounded(pls.r)}, p = {rounded(pls.p)}"))
    if tree := study.phylogeny:
        claim = f"relatives resemble each other in {studied(study)}"
        sentences.append(
            _verdict(study, claim, tree.signal_p, f"K = {rounded(tree.signal)}, p = {rounded(tree.signal_p)}")
        )
        sentences.append("Brownian motion along the tree would give a K of about 1.")
    return sentences if study.anova else [*sentences, *_description(study)]


def cautions(study: Study) -> list[str]:
    """Those that follow from the results. The warnings come besides."""
    pls, tree = study.covariation, study.phylogeny
    tests = study.p, pls.p if pls else None, tree.signal_p if tree else None
    found, sentences = [p for p in tests if p is not None], []
    if found and max(found) > SIGNIFICANT:
        sentences.append(f"A p above {SIGNIFICANT} is no proof of no effect, since a small one needs many specimens.")
    if study.map and study.p and study.map.p.min() <= SIGNIFICANT < study.p:
        sentences.append("The map is a second test, and a local effect can show there alone.")
    if found and min(found) <= 1 / (study.permutations + 1):
        sentences.append(f"{rounded(min(found))} is the smallest p that {study.permutations:,} draws can give.")
    if study.by and study.by.groups and (counts := study.by.individuals(study.owners)).min() < FEW_INDIVIDUALS:
        members = counted(counts.min(), "species" if study.phylogeny else "individual")
        sentences.append(f"The group {study.by.groups[counts.argmin()]} has only {members}.")
    if study.asymmetry and not is_of_images(study):
        sentences.append("The symmetric part of each specimen is studied, without its asymmetry.")
    if is_of_images(study) and study.given:
        sentences.append(f"The test of asymmetry does not allow for {joined(one.name for one in study.given)}.")
    if study.phylogeny and study.phylogeny.subject:
        sentences.append("Each species counts once, as the mean of its specimens.")
    if study.phylogeny and study.classification:
        sentences.append("The classification ignores the tree, so relatives alone can make it look good.")
    if found and study.subject is None and not study.phylogeny:
        sentences.append("Each specimen is taken to be a different individual.")
    return sentences


def _verdict(study: Study, claim: str, p: float, evidence: str) -> str:
    if p > SIGNIFICANT:
        return f"These {'species' if study.phylogeny else 'specimens'} do not show that {claim} ({evidence})."
    keeps_case = study.values and claim.startswith(study.values.name)
    return f"{claim if keeps_case else capital(claim)} ({evidence})."


def _test(study: Study) -> list[str]:
    if study.p is None:
        return []
    others = other_terms(study) if study.by else []
    held = _allowing([*others, *["the tree"] * bool(study.phylogeny)])
    evidence = f"p = {rounded(study.p)}, with {study.r_squared:.1%} of the variation"
    return [_verdict(study, _claim(study) + held, study.p, evidence)]


def _allowing(names: list[str]) -> str:
    return f", after allowing for {joined(names)}" if names else ""


def _claim(study: Study) -> str:
    shape, by = studied(study), study.by
    if by is None or is_of_sides(study):
        return f"there is directional asymmetry in {shape}{f', between {joined(by.groups)}' if by else ''}"
    if len(study.factors) > 1:
        *groups, last = sorted(study.factors, key=lambda factor: not factor.groups)
        return f"the effect of {last.name} on {shape} depends on {joined(factor.name for factor in groups)}"
    within = " within individuals" if is_within(study) else ""
    if len(by.groups) == 2:
        return f"{shape} differs by {by.name}{within}, between {joined(by.groups)}"
    return f"{shape} {'differs by' if by.groups else 'changes with'} {by.name}{within}"


def _fluctuating(study: Study) -> list[str]:
    if not (rows := asymmetry_rows(study)):
        return []
    terms = {term.term: term for term in study.anova}
    own = terms[study.error_term]
    start = f"Fluctuating asymmetry, which differs among individuals, has {own.r_squared:.1%} of the variation"
    if RESIDUALS not in rows or own.p is None:
        return [f"{start}. Without replicates it cannot be told from measurement error."]
    verdict = "exceeds" if own.p <= SIGNIFICANT else "is not shown to exceed"
    error = f"measurement error has {terms[RESIDUALS].r_squared:.1%}"
    return [f"{start}, and {error}. Fluctuating asymmetry {verdict} that error (p = {rounded(own.p)})."]


def _groups(study: Study) -> list[str]:
    sentences = []
    if sorting := study.classification:
        sentences.append(
            f"{'Without regard to the tree, a' if study.phylogeny else 'A'} held-out {row_noun(study)} is put in its "
            f"own group in {sorting.accuracy:.0%} of cases, where guessing would give {sorting.chance:.0%}."
        )
    if study.spread and study.spread_p is not None and study.spread_p <= SIGNIFICANT:
        least, *_, most = sorted(study.spread, key=study.spread.__getitem__)
        sentences.append(
            f"The groups differ in spread (p = {rounded(study.spread_p)}): {most} varies most and {least} least. "
            "The test of their means allows for that."
        )
    return sentences


def _description(study: Study) -> list[str]:
    shares = _shares(study)[:2]
    without = f"Without the effect of {joined(study.corrected.given)}, " if study.corrected else ""
    first = "PC1 and PC2 explain" if len(shares) > 1 else "PC1 explains"
    sentences = [f"{without}{first} {joined(f'{share:.1%}' for share in shares)} of the variation in {studied(study)}."]
    if not study.outliers:
        return [*sentences, "No specimen stands out from the others."]
    worst, count = study.outliers[0], len(study.outliers)
    which = f"{count} specimens stand out, most of all {worst.name}" if count > 1 else f"Only {worst.name} stands out"
    place = f"{percent(worst.share)} of its squared distance at {point_noun(study)} {worst.landmark}"
    return [*sentences, f"{which}, with {place}."]


def _shares(study: Study) -> Array:
    return shares_of((study.corrected or study).scores)
