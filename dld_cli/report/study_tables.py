"""The tables of a study's page, and the notes that say what its tables and figures show."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dld_cli.core.stats.comparison import REACH
from dld_cli.core.stats.results import SIGNIFICANT, Study
from dld_cli.report.study_terms import (
    asymmetry_rows,
    capital,
    distance_noun,
    is_of_images,
    is_of_sides,
    joined,
    percent,
    point_noun,
    rounded,
    row_noun,
)

Named = tuple[str, dict[str, Any]]


def tables(study: Study) -> dict[str, dict[str, Any]]:
    """By their places in the page. One with no rows is left out."""
    return {name: table for name, table in (_anova(study), *_of_groups(study), *_of_specimens(study)) if table["rows"]}


def _table(header: Sequence[str], rows: Sequence[Sequence[object]], note: str, texts: int = 1) -> dict[str, Any]:
    """The first `texts` columns are of text, and the others of numbers."""
    return {"header": header, "rows": [list(map(str, row)) for row in rows], "note": note, "texts": texts}


def _anova(study: Study) -> Named:
    meanings = asymmetry_rows(study)
    rows = []
    for term in study.anova:
        numbers = term.sum_of_squares, term.mean_square, term.r_squared, term.f, term.z, term.p
        meaning = [meanings.get(term.term, "")] * bool(meanings)
        rows.append([term.term, *meaning, term.df, *map(rounded, numbers, (5, 5, 4, 4, 3, 3))])
    header = ["Term", *["Meaning"] * bool(meanings), "df", "Sum of squares", "Mean square", "R²", "F", "Z", "p"]
    note = (
        f"Sequential sums of squares{', by generalised least squares on the tree' if study.phylogeny else ''}; "
        f"{study.by.name if study.by else 'side'} is tested against {study.error_term}, and its p allows for unequal "
        f"spread. Each p is from {study.permutations:,} draws, seed {study.seed}."
    )
    return "anova", _table(header, rows, note, 1 + bool(meanings))


def _of_groups(study: Study) -> Iterator[Named]:
    if (by := study.by) is None:
        return
    rows = [[one.first, one.second, *map(rounded, (one.distance, one.p, one.p_adjusted))] for one in study.pairs]
    note = f"The {distance_noun(study)} between their {'slopes' if study.number else 'means'}."
    note += " The adjusted p holds over all the pairs."
    yield "pairs", _table(["Group", "Group", "Distance", "p", "Adjusted p"], rows, note, 2)
    if study.spread:
        test = f"That the groups differ in this has p = {rounded(study.spread_p)}."
        if study.spread_p is None:
            test = "On a tree this has no p, as relatives are alike in it too."
            test = test if study.phylogeny else "The groups are too small to compare."
        header = [by.name, "Species" if study.phylogeny else "Specimens"]
        header.append("Variance" if study.values else "Procrustes variance")
        rows = [[one, count, rounded(study.spread[one], 4)] for one, count in zip(by.groups, by.counts, strict=True)]
        yield "spread", _table(header, rows, f"How far each group's members lie from what the model expects. {test}")
    if sorting := study.classification:
        note = (
            f"Rows are true groups; columns are those predicted for each {row_noun(study)} when it was held out. "
            f"Right: {sorting.accuracy:.0%}. Chance: {sorting.chance:.0%}. "
            f"Always the largest group: {sorting.majority:.0%}.{' This ignores the tree.' if study.phylogeny else ''}"
        )
        rows = [[group, *counts] for group, counts in zip(by.groups, sorting.confusion, strict=True)]
        yield "confusion", _table([by.name, *by.groups], rows, note)


def _of_specimens(study: Study) -> Iterator[Named]:
    point = point_noun(study)
    rows: list[list[object]]
    rows = [[one.name, rounded(one.distance), one.landmark, percent(one.share)] for one in study.outliers]
    note = (
        f"These specimens lie far from the mean, or have one {point} that does. They stay in the study. A large share "
        f"of the squared distance at one {point} suggests a slip there."
    )
    yield "outliers", _table(["Specimen", capital(distance_noun(study)), capital(point), "Its share"], rows, note)
    if study.placed:
        rows = [
            [one.name, one.group, rounded(one.probability), rounded(one.typicality)] for one in study.placed.predictions
        ]
        note = (
            "They take no part in the tests. The probability supposes that the specimen is of one of these groups. "
            "The typicality is the share of known members that lie as far from their own group as it does from this "
            "one. Where that is small, it may belong to none, however high the probability."
        )
        yield "predicted", _table(["Specimen", "Most like", "Probability", "Typicality"], rows, note, 2)
    if (own := study.asymmetry) and is_of_images(study):
        pairs = [joined(map(str, sorted({peak + 1, own.partners[peak] + 1}))) for peak in own.peaks]
        order = np.argsort(-own.fluctuating, kind="stable")
        rows = [[own.specimens[i], rounded(own.total[i]), rounded(own.fluctuating[i]), pairs[i]] for i in order]
        note = (
            f"The {distance_noun(study)} from each specimen to its mirror image, and what is left of that without the "
            "directional asymmetry. Both include the measurement error."
        )
        yield "asymmetry", _table(["Specimen", "Total", "Fluctuating", f"Largest at {point}s"], rows, note)
    if study.covariation and study.covariation.loadings and len(study.covariation.loadings) > 1:
        loadings = sorted(study.covariation.loadings.items(), key=lambda item: -abs(item[1]))
        note = "Each column's weight in the second block's axis. The columns are taken in their own units."
        yield "loadings", _table(["Column", "Loading"], [[name, rounded(one)] for name, one in loadings], note)


def notes(study: Study) -> dict[str, str]:
    """The headings and notes of the figures, by their places in the page."""
    mean = f"the mean {study.values.name}" if study.values else "the mean shape"
    ends = f"{capital(mean)}, moved {REACH:g} standard deviations each way along the axis."
    ends += "" if study.values or study.faces is not None else " Any grey points are the mean itself."
    change = "From low to high" if study.number else "From one mean to the other"
    is_null = study.p is not None and study.p > SIGNIFICANT
    where = "Where the sides differ" if is_of_sides(study) else "Where they differ"
    return {
        "change-heading": "Directional asymmetry" if is_of_sides(study) else change,
        "change-note": f"Chance alone could give this difference (p = {rounded(study.p)})." if is_null else "",
        "map-heading": where if study.map else capital(mean),
        "map-note": " ".join(_of_map(study)),
        "modes-note": " ".join(_of_modes(study)),
        "across-ends-note": ends,
        "up-ends-note": ends,
        "pls-ends-note": ends,
        "pls-note": " ".join(_of_covariation(study)),
        "regression-note": f"The place of each {row_noun(study)} along the change that goes with the number.",
        "sizes-note": (
            f"Centroid sizes run from {rounded(study.sizes.min(), 4)} to {rounded(study.sizes.max(), 4)}."
            f"{' The distances are those of the symmetric parts.' if study.asymmetry else ''}"
            f"{' The distances are not corrected.' if study.corrected else ''}"
        ),
    }


def _of_map(study: Study) -> Iterator[str]:
    if study.map:
        count = f"{np.count_nonzero(study.map.p <= SIGNIFICANT):,} of {len(study.mean):,} {point_noun(study)}s"
        what = " for directional asymmetry" if is_of_sides(study) else ""
        yield f"{count} have p ≤ {SIGNIFICANT}{what}, corrected over all of them."
        yield from ["Only movement in or out of the surface is tested."] * (study.map.tested == "normal")
    else:
        yield f"The standard deviation is that of each {point_noun(study)}{', uncorrected' if study.corrected else ''}."
    if is_of_images(study):
        yield "Fluctuating asymmetry is a root mean square, which includes measurement error and is not tested here."
    if not study.values:
        yield "Lengths are in the shapes' units, at their mean size."
    elif np.isnan(study.values.mean).any():
        yield f"Points at which some specimen has no {study.values.name} stay grey."


def _of_modes(study: Study) -> Iterator[str]:
    what = f"values of {study.values.name}" if study.values else "shapes"
    if study.corrected:
        yield f"The plot and its shares are of the {what} corrected for {joined(study.corrected.given)}."
    if study.asymmetry:
        yield "This is the symmetric part of the variation."
    if study.phylogeny:
        rows = "is the mean of a species" if study.phylogeny.subject else "is a species"
        yield f"Each mark {rows}. The lines are the tree, with the ancestors that Brownian motion makes likeliest."
    if study.placed:
        yield "Open stars are specimens that were left out of the tests, and placed here afterwards."


def _of_covariation(study: Study) -> Iterator[str]:
    if pls := study.covariation:
        yield f"The first pair of axes has r = {rounded(pls.r)}, p = {rounded(pls.p)}"
        yield f"and {pls.share:.1%} of the squared covariance."
        if study.phylogeny or study.subject:
            units = "independent contrasts on the tree" if study.phylogeny else "individuals' means"
            yield f"That r is of the {units}, and not of the marks here."
        if study.corrected:
            yield f"Both blocks are corrected for {joined(study.corrected.given)}."
        yield "The axes are chosen to covary, so r is well above 0 by chance alone: read it with its p."
