"""A paragraph for a paper, on all that a study did."""

from collections.abc import Iterator, Sequence

import numpy as np

from dld_cli import __version__
from dld_cli.core.stats import classification, outliers, sliding
from dld_cli.core.stats.design import RESIDUALS
from dld_cli.core.stats.results import Study
from dld_cli.io.specimens.summaries import Origin
from dld_cli.report.study_terms import (
    anova_noun,
    asymmetry_rows,
    counted,
    is_of_images,
    is_within,
    joined,
    point_noun,
    row_noun,
)

NUMBERS = dict(enumerate(("two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"), 2))
FITTED = {
    "build": "by dld build, which warped one template onto each scan",
    "register": "by dld register, which fitted one model to each scan",
}


def methods(study: Study, origins: Sequence[Origin]) -> str:
    parts = _specimens(study, origins), _alignment(study), _tests(study), _groups(study), _others(study)
    return " ".join(sentence for part in parts for sentence in part)


def _specimens(study: Study, origins: Sequence[Origin]) -> Iterator[str]:
    (points, dimension), tree = study.mean.shape, study.phylogeny
    whose = f" of {len(study.subject.groups)} individuals" if study.subject else ""
    whose = f" of {study.specimens} species" if tree else whose
    yield (
        f"We analysed {len(tree.specimens) if tree else study.specimens:,} specimens{whose}, each with {points:,} "
        f"corresponding {point_noun(study)}s in {dimension} dimensions, with dld {__version__}."
    )
    yield from _correspondence(origins)
    if others := len(study.left_out) - sum(origin.unused for origin in origins):
        lacks = ["a value in the table", *["a tip in the tree"] * bool(tree)]
        lacks += ["a second shape"] * bool(study.covariation and not study.covariation.loadings)
        yield f"We left out {counted(others, 'further specimen')} for lack of {joined(lacks, 'or')}."
    if study.estimated:
        yield (
            f"The missing points of {counted(study.estimated, 'specimen')} were estimated by their posterior mean "
            "under a principal component model of other specimens."
        )
    if mirrored := len(tree.mirrored) if tree else int(study.mirrored.sum()):
        yield f"We reflected {counted(mirrored, 'specimen')} to the side of the others."


def _correspondence(origins: Sequence[Origin]) -> Iterator[str]:
    runs = [origin for origin in origins if origin.command]
    if not runs:
        yield "The correspondence of the points was taken as given."
        return
    some = "Some of the shapes" if len(runs) < len(origins) else "The shapes"
    commands = dict.fromkeys(run.command for run in runs)
    yield f"{some} were brought into correspondence {', or '.join(FITTED[command] for command in commands)}."
    if len(runs) < len(origins):
        yield "That of the others was taken as given."
    scans, rejected = sum(run.scans for run in runs), sum(run.rejected for run in runs)
    lost = f"{rejected} {'was' if rejected == 1 else 'were'}" if rejected else "none was"
    yield f"Of the {counted(scans, 'scan')}, {lost} left out for want of a usable fit."
    if doubted := sum(run.doubted for run in runs):
        yield f"Of the other fits, {doubted} had the verdict doubtful or failed, which did not exclude a fit."


def _alignment(study: Study) -> Iterator[str]:
    if study.part is not None:
        yield f"Only the part {study.part} was analysed."
    elif study.align == "parts":
        yield "Each part was aligned by itself, to remove the pose of the joints."
    if study.values:
        yield f"The values of {study.values.name} at those points were analysed, unscaled, in place of the coordinates."
        if gaps := int(np.isnan(study.values.mean).sum()):
            yield f"We left out {counted(gaps, 'point')} at which some specimen had no value."
        yield "The values are shown on the mean shape of a generalised Procrustes analysis."
    else:
        yield "Shapes were scaled to unit centroid size and aligned by generalised Procrustes analysis."
        yield from _sliding(study)
        yield "The aligned shapes were projected on the tangent space at their mean."
    if study.asymmetry:
        pairs = int(np.sum(study.asymmetry.partners > np.arange(len(study.mean))))
        rest = "All but the tests of asymmetry" if is_of_images(study) else "The analyses"
        yield (
            f"For object symmetry, each specimen was reflected and its {counted(pairs, 'pair')} of points relabelled, "
            "which split it into a symmetric and an asymmetric part (Klingenberg et al. 2002). "
            f"{rest} used the symmetric part."
        )
    if study.phylogeny and study.phylogeny.subject:
        yield "The specimens of each species were averaged, as were their numbers, and the means were aligned anew."


def _sliding(study: Study) -> Iterator[str]:
    if study.sliding:
        sliders = study.sliding.sliders
        kinds = (len(sliders.curves), "curves"), (len(sliders.surface), "surfaces")
        which = joined(f"{counted(count, 'semilandmark')} on {kind}" for count, kind in kinds if count)
        least = "bending energy from" if study.sliding.criterion == "bending" else "Procrustes distance to"
        yield (
            f"In {NUMBERS[sliding.ROUNDS]} rounds, {which} slid along their tangents to minimise the {least} the mean, "
            "and the shapes were then aligned anew (Gunz et al. 2005)."
        )


def _tests(study: Study) -> Iterator[str]:
    if study.map is None:
        return
    kind = anova_noun(study).replace("Multi", "multi")
    if study.by:
        yield f"A {kind} with sequential sums of squares tested {joined(one.name for one in study.variables)}."
    else:
        yield f"A {kind} of the specimens and their mirror images tested individual, side and their interaction."
    if study.phylogeny:
        yield "It was fitted by generalised least squares, under Brownian motion on the tree of these species."
    if rows := asymmetry_rows(study):
        yield "Directional asymmetry (side) was tested against fluctuating asymmetry (individual by side)."
        if RESIDUALS in rows:
            yield "That was tested against the measurement error between replicates, by permutations of F."
    yield from _resampling(study)
    tested = {"normal": "offset along the normal of the mean surface was", "xyz": "coordinates were"}
    yield (
        f"Each point's {tested.get(study.map.tested, 'value was')} tested with the same statistic by flipping the "
        f"signs of {_residuals(study)}, and the largest statistic of each draw controlled the family-wise error rate "
        "(Westfall and Young 1993)."
    )


def _residuals(study: Study) -> str:
    return "the residuals' independent contrasts" if study.phylogeny else "each individual's residuals"


def _resampling(study: Study) -> Iterator[str]:
    draws = "permutations" if study.is_balanced else "random flips of the signs"
    how = f"{study.permutations:,} {draws} of the reduced model's residuals"
    if study.phylogeny:
        how += ", taken as independent contrasts"
    elif is_within(study) or not study.by:
        how += ", taken within individuals and flipped for each as a whole"
    elif study.subject:
        how += ", on the individuals' means"
    statistic = "a Welch-type statistic that allows for unequal variances"
    yield f"The p-value for {study.by.name if study.by else 'side'} came from {how}, with {statistic}."
    if study.is_doubly_drawn:
        yield "Since the term rests on few specimens, the residuals were also permuted, and the larger p was kept."


def _groups(study: Study) -> Iterator[str]:
    if study.pairs:
        yield "Comparisons of pairs of groups were adjusted by the largest statistic of each draw."
    if study.spread_p is not None:
        yield "The groups' spreads were compared by their distances from the fitted means (Anderson 2006)."
    if study.classification:
        held = len(np.unique(study.owners[study.classification.predicted != classification.UNCLASSIFIED]))
        how = f"leaving out one {'individual' if study.subject else row_noun(study)} at a time"
        if held > classification.FOLDS:
            how = f"in {NUMBERS[classification.FOLDS]} stratified folds"
            how += " that held out whole individuals" if study.subject else ""
        tree = " and without regard to the tree" if study.phylogeny else ""
        yield f"Groups were classified by shrunk linear discriminant analysis, cross-validated {how}{tree}."
    if study.placed:
        yield f"Of those left out, we projected {len(study.placed.names)} on the principal components afterwards."
    if study.placed and study.placed.predictions:
        yield (
            "Each was assigned by the discriminant rule of the analysed specimens, with the groups' shares as priors. "
            "Its typicality ranks its Mahalanobis distance from that group among held-out specimens' from their own."
        )


def _others(study: Study) -> Iterator[str]:
    tree, draws = study.phylogeny, f"{study.permutations:,}"
    if study.corrected:
        fit = "generalised least squares on the tree" if tree else "least squares"
        yield f"Principal components were taken of the residuals from {joined(study.corrected.given)}, fitted by {fit}."
    else:
        yield "The variation was summarised by principal components."
    if tree:
        yield (
            "Ancestors were placed on the components by maximum likelihood under Brownian motion. Phylogenetic signal"
            f"{', before that correction,' if study.corrected else ''} was measured by the multivariate K "
            f"(Adams 2014), and tested by {draws} permutations among the tips."
        )
    if pls := study.covariation:
        block = joined(pls.loadings) if pls.loadings else "a second set of shapes, aligned by themselves,"
        units = ", on independent contrasts" if tree else ", on the individuals' means" if study.subject else ""
        held = f", after removing {joined(one.name for one in study.given)} from both blocks" if study.given else ""
        yield (
            f"Covariation with {block} was measured by two-block partial least squares (Rohlf and Corti 2000){units}"
            f"{held}. The correlation of the first pair of axes was tested by {draws} "
            f"{'random flips of the signs' if tree else 'permutations'} of one block."
        )
    if study.outliers:
        yield (
            f"We flagged and kept {counted(len(study.outliers), 'outlier')}, whose distance from the mean was over "
            f"{outliers.FENCE:g} interquartile ranges above the upper quartile, or which had one point far off."
        )
