"""A study as text for a terminal."""

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

from dld_cli.cli.show import printable, say
from dld_cli.core.errors import listed
from dld_cli.core.stats.outliers import Outlier
from dld_cli.core.stats.results import Study

MOST_SHOWN_GROUPS = 8  # beyond this, the pairs and the confusion table are too long for a terminal
SHOWN_MODES = 4
SHOWN_OUTLIERS = 5
TELLING_SHARE = 0.05  # of an outlier's squared distance, at one point


def show_study(study: Study, record: dict[str, Any]) -> None:
    _show_what_was_done(study, record)
    if study.anova:
        _show_table(["term", "df", "SS", "MS", "Rsq", "F", "Z", "p"], [astuple(term) for term in study.anova])
    if study.by and study.subject:
        say(f"{study.by.name} is tested against {study.error_term}")
    if study.anova and not study.by:
        error = "; Residuals is the error of measurement" * any(term.term == "Residuals" for term in study.anova)
        say(f"side is directional asymmetry, and {study.error_term} fluctuating asymmetry{error}")
    if study.by and study.by.groups:
        _show_groups(study, study.by.groups)
    else:
        say()
    if study.map:
        how = " along their normals" if study.map.tested == "normal" else ""
        count = f"{record['significant_points']} of {len(study.mean)} points"
        what = "differ" if study.by else "differ from their mirror images"
        say(f"{count} {what}{how} at p <= 0.05, corrected over all points")
    if study.phylogeny:
        say(f"phylogenetic signal K {study.phylogeny.signal:.4g}; p {study.phylogeny.signal_p:.3g}")
    if pls := study.covariation:
        say(f"partial least squares r {pls.r:.4g}; p {pls.p:.3g}; {pls.share:.1%} of the covariation is on it")
    corrected = f", without {' and '.join(study.corrected.given)}," if study.corrected else ""
    shares = ", ".join(f"{share:.1%}" for share in record["explained"][:SHOWN_MODES])
    say(printable(f"the first components{corrected} explain {shares}"))
    if study.outliers:
        say(printable(f"far from the mean: {listed(map(_outlier, study.outliers), SHOWN_OUTLIERS)}"))
    if study.placed and study.placed.predictions:
        rows = [astuple(one) for one in study.placed.predictions]
        _show_table(["with no group", "most like", "probability", "typicality"], rows)


def _outlier(one: Outlier) -> str:
    """No one point of a dense shape has a share worth naming."""
    where = f", {one.share:.0%} at point {one.landmark}" if one.share >= TELLING_SHARE else ""
    return f"{one.name} ({one.distance:.3g}{where})"


def _show_what_was_done(study: Study, record: dict[str, Any]) -> None:
    points, dimension = study.mean.shape
    reflected = f", {len(record['mirrored'])} of them reflected" if record["mirrored"] else ""
    owners = f" of {record['subjects']} {'species' if study.phylogeny else 'individuals'}" if record["subject"] else ""
    draws = f"; {study.permutations} permutations" if study.anova or study.phylogeny or study.covariation else ""
    say(f"{record['specimens']} specimens{owners}{reflected}; {points} points in {dimension}-D{draws}")
    if study.name_column not in (None, "name"):
        say(f"the column {printable(str(study.name_column))} names the shapes")
    if study.part is not None:
        say(f"the part {printable(study.part)} alone")
    elif study.align == "parts":
        say("each part is aligned by itself")
    if study.values:
        say(f"{printable(study.values.name)} is studied in place of the shape")
    if study.sliding:
        least = "bending energy" if study.sliding.criterion == "bending" else "Procrustes distance"
        say(f"{record['sliders']} points slid to the least {least}")
    if study.asymmetry:
        which = "" if study.anova and not study.by else "; the symmetric part is studied"
        say(f"{record['paired_points'] // 2} pairs of points mirror each other{which}")
    if study.phylogeny and study.anova:
        say("generalised least squares, under Brownian motion on the tree")


def _show_groups(study: Study, groups: Sequence[str]) -> None:
    sorting, are_few = study.classification, len(groups) <= MOST_SHOWN_GROUPS
    if study.pairs and are_few:
        rows = [(f"{pair.first} - {pair.second}", pair.distance, pair.p, pair.p_adjusted) for pair in study.pairs]
        _show_table(["pair", "distance", "p", "adjusted p"], rows)
    if sorting and are_few:
        counts = zip(groups, sorting.confusion.tolist(), strict=True)
        _show_table(["true \\ predicted", *groups], [(group, *row) for group, row in counts])
    say()
    if not are_few:
        say(f"{len(groups)} groups: -o and --report give the pairs and the confusion table")
    if study.spread and are_few:
        variances = ", ".join(f"{group} {variance:.3g}" for group, variance in study.spread.items())
        say(f"spread, as Procrustes variance: {variances}" + (f"; p {study.spread_p:.3g}" if study.spread_p else ""))
    if sorting:
        baselines = f"chance {sorting.chance:.1%}, largest group {sorting.majority:.1%}"
        relatives = "; relatives help, since this ignores the tree" if study.phylogeny else ""
        say(f"cross-validated accuracy {sorting.accuracy:.1%}; {baselines}{relatives}")


def _show_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [[_cell(value) for value in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    say()
    for label, *cells in lines:
        say("  ".join([label.ljust(first), *map(str.rjust, cells, widths)]).rstrip())


def _cell(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.5g}" if isinstance(value, float) else printable(str(value))
