"""Signs that a study's numbers do not mean what they seem to."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed, warn
from dld_cli.core.model.copies import SAME
from dld_cli.core.model.twins import MOST_COMPARED, squared_distances, warn_of_twins
from dld_cli.core.stats.design import Design
from dld_cli.core.stats.few_units import warn_of_few_units
from dld_cli.core.stats.shape_space import ShapeSpace
from dld_cli.core.stats.strata import FEWEST_TO_FLIP, without
from dld_cli.core.stats.variables import SIZES, Variable

FEW_CODES = 6  # no more whole numbers than this, each used again and again, may be codes for groups
STRAY_DEVIATIONS, STRAY_GAP = 6.0, 3.0  # a stray lies so far out, and so many times as far as the next value
LARGEST_SET = 4  # the most rows that one individual is suspected of
COMPONENTS, SHUFFLES = 40, 20
STANDING_OUT, NEARER = 5.0, 1.5  # deviations of the shuffled sets, and times their mean
FEWEST_FOR_PAIRS = 12
FOLLOWS, OTHER_RESOLUTION = 0.01, 1.3  # a p, and a ratio
FEWEST_SPECIES = 8
LITTLE_WITHIN = 0.2  # of a number's variance

_INDIVIDUALS = re.compile(r"(?i)(\b|_)(id|person|subject|patient|individual|participant|animal|donor)(\b|_|id)")
_BINOMIAL = re.compile(r"([A-Z][a-z]{2,})[ _]([a-z]{3,})(?:$|[ _])")


def warn_of_design(design: Design, space: ShapeSpace, acquisitions: Mapping[int, tuple[str, float]]) -> None:
    warn_of_few_subjects(design)
    warn_of_few_units(design, space.names)
    warn_of_little_within(design)
    warn_of_near_pairs(design, space.scores, space.names)
    warn_of_species(design, space.names)
    warn_of_acquisition(design, acquisitions)


def check_sizes(name: str, sizes: Array, distances: Array) -> None:
    """Refuse sizes that an alignment has set. In the tangent space they still differ with the `distances`."""
    logs, halves = np.log(sizes), distances**2 / 2
    is_set = any(np.std(logs - sign * halves) < 0.1 * np.std(halves) + 1e-6 for sign in (-1, 0, 1))
    if is_set or np.abs(logs).max() < 2 * halves.max() + 1e-3:
        cause = f"the shapes were scaled to one size already, so {name} says nothing about them"
        raise DldError(cause, "Give --table a column with the true sizes, such as centroid_size in sizes.csv")


def warn_of_numbers(variable: Variable, specimens: Sequence[str], is_size: bool, has_subjects: bool) -> None:
    values = np.log(variable.values) if is_size and SIZES[variable.name] is np.asarray else variable.values
    strays = _strays(values)
    if len(strays):
        named = listed([f"{specimens[row]} ({variable.values[row]:.4g})" for row in strays])
        remedy = "Check their units" if is_size else "Check the units, and empty a cell that stands for a missing value"
        warn(f"{variable.name} is far from the others for {named}, and these decide its effect. {remedy}.")
    levels, counts = np.unique(values, return_counts=True)
    if (levels % 1).any():
        return
    taken = f"{variable.name} is taken as a number."
    repeats_evenly = np.mean(counts > 1) >= 0.8 and np.bincount(counts).max() >= 0.4 * len(counts)
    if not has_subjects and counts.max() > 1 and (_INDIVIDUALS.search(variable.name) or repeats_evenly):
        others = f"add --subject {variable.name} in its place; if they stand for groups, add --groups {variable.name}"
        warn(f"{taken} If {listed([f'{level:g}' for level in levels])} name individuals, {others}.")
    elif len(levels) <= min(FEW_CODES, len(values) / 3):
        warn(f"{taken} If {listed([f'{level:g}' for level in levels])} stand for groups, add --groups {variable.name}.")


def warn_of_few_subjects(design: Design) -> None:
    stratum = design.stratum(design.last)
    if design.subjects is None or not stratum.is_within:
        return
    subject, name = design.subjects.variable.name, design.last.name
    is_telling = np.abs(stratum.directions(design.last)).max(axis=1) > 1e-9
    count = len(np.unique(stratum.owners[is_telling]))
    if count < FEWEST_TO_FLIP:
        floor = 2.0 ** (1 - count)
        warn(
            f"only {count} of {subject} tell anything about {name}, so p cannot fall below {floor:.2g}, however large "
            "the effect."
        )
        return
    for factor in design.last.factors:
        if not factor.groups or design.subjects.vary_in(factor):
            continue
        counts = factor.individuals(design.owners)
        if counts.min() < FEWEST_TO_FLIP and counts.max() > 2 * counts.min():
            warn(
                f"only {counts.min()} of {subject} have {factor.name} {factor.groups[counts.argmin()]}. Beside a much "
                f"larger group, so few can make the p of {name} too small."
            )


def warn_of_little_within(design: Design) -> None:
    """A number such as size differs a little between a person's sides, and a lot between people."""
    for number in design.last.numbers:
        if design.subjects and design.subjects.vary_in(number):
            share = float(np.sum(design.subjects.within(number.columns) ** 2) / np.sum(number.columns**2))
            if share < LITTLE_WITHIN:
                subject = design.subjects.variable.name
                warn(
                    f"{number.name} is tested within {subject}, where only {share:.1%} of its variation lies. To test "
                    "it between individuals, give each one value, such as its mean or its first."
                )


def warn_of_near_pairs(design: Design, scores: Array, specimens: Sequence[str]) -> None:
    """Of many with one warning, or else of each. Copies have had theirs."""
    if design.subjects or design.tree or len(scores) > MOST_COMPARED:
        return
    remedy = "name the individuals with --subject. If they are related species, give --tree"
    if len(scores) >= FEWEST_FOR_PAIRS and (pair := _one_of_many_pairs(design, scores)):
        warn(
            f"the specimens come in near pairs or sets, such as {specimens[pair[0]]} and {specimens[pair[1]]}. If "
            f"those are sides, visits or replicates of one individual, p cannot be trusted: {remedy}."
        )
    else:
        warn_of_twins(scores, specimens, f"leave one out, or {remedy}", apart=SAME)


def _one_of_many_pairs(design: Design, scores: Array) -> tuple[int, int] | None:
    """The specimens are compared with sets in which each principal component is shuffled, which parts any pairs."""
    residuals = without(design.stratum(design.last).basis, scores[:, :COMPONENTS])
    own = residuals @ np.linalg.eigh(residuals.T @ residuals)[1]
    rng = np.random.default_rng(0)
    usual = np.array([_steps(squared_distances(rng.permuted(own, axis=0))) for _ in range(SHUFFLES)])
    squares = squared_distances(own)
    limits = np.maximum(usual.mean(axis=0) + STANDING_OUT * usual.std(axis=0), NEARER * usual.mean(axis=0))
    return divmod(int(squares.argmin()), len(squares)) if (_steps(squares) > limits).any() else None


def _steps(squares: Array) -> Array:
    """How much farther than a specimen's nearest neighbour its second is, and the first beyond the largest set."""
    nearest = np.log(np.sort(np.partition(squares, LARGEST_SET, axis=1)[:, : LARGEST_SET + 1], axis=1))
    return (nearest[:, [1, LARGEST_SET]] - nearest[:, :1]).mean(axis=0)


def warn_of_species(design: Design, specimens: Sequence[str]) -> None:
    """Where most names are like `Homo_sapiens`, in many genera. Names such as `Anna_left` have few second words."""
    names = design.subject.groups if design.subject else specimens
    found = [match for name in names if (match := _BINOMIAL.match(name))]
    genera, epithets = ({match[place] for match in found} for place in (1, 2))
    if not design.tree and 2 * len(found) > len(names) and len(genera) > 1 and len(epithets) >= FEWEST_SPECIES:
        warn(
            f"names such as {found[0].string} look like those of species. Relatives are alike, so p is far too small "
            "unless their phylogeny is given with --tree."
        )


def warn_of_acquisition(design: Design, acquisitions: Mapping[int, tuple[str, float]]) -> None:
    """Where the way in which the scans were made, which is known for these rows, follows the column in question."""
    if len(acquisitions) < design.count:
        return
    sources, resolutions = zip(*(acquisitions[row] for row in range(design.count)), strict=True)
    name, kinds = design.last.name, sorted(set(sources))
    advice = f"A difference by {name} may be one between the scans. Compare scans of one kind, or add it to --given."
    if len(kinds) > 1 and _followed(design, np.equal.outer(np.array(sources, object), kinds).astype(float)) is not None:
        warn(f"the scans' source ({' or '.join(kinds)}) follows {name}. {advice}")
    elif min(resolutions) > 0:
        fitted = _followed(design, np.log(resolutions)[:, None])
        if fitted is not None and np.ptp(fitted) > np.log(OTHER_RESOLUTION):
            span = f"from {min(resolutions):.3g} to {max(resolutions):.3g}"
            warn(f"the scans' resolution, {span}, follows {name}. {advice}")


def _followed(design: Design, values: Array) -> Array | None:
    """The part of the (N, W) values that the last term explains, if that is more than chance."""
    from scipy.special import fdtrc

    stratum = design.of_specimens
    directions = stratum.directions(design.last)
    fitted = directions @ (directions.T @ values)
    explained, rest = np.sum(fitted**2), np.sum(without(stratum.basis, values) ** 2)
    if explained < 1e-12:
        return None
    f = explained / directions.shape[1] / max(rest / stratum.residual_df, 1e-30)
    return fitted if fdtrc(directions.shape[1], stratum.residual_df, f) < FOLLOWS else None


def _strays(values: Array) -> Array:
    """The rows of a minority that lies far beyond all the others."""
    distances = np.abs(values - np.median(values))
    ranked = np.sort(distances)[len(values) // 2 :]
    usual = 1.48 * ranked[0]
    is_gap = (ranked[1:] > STRAY_GAP * ranked[:-1]) & (ranked[1:] > STRAY_DEVIATIONS * usual) & (usual > 0)
    return np.flatnonzero(distances > ranked[is_gap.argmax()]) if is_gap.any() else np.empty(0, int)
