"""What a study's page calls things, and how it writes numbers. Each figure is rounded here, and so in one way."""

from collections.abc import Iterable

from dld_cli.core.stats.comparison import REACH
from dld_cli.core.stats.design import RESIDUALS
from dld_cli.core.stats.results import Study
from dld_cli.core.stats.symmetry import SIDE

MOST_LANDMARKS = 100  # more points are samples of a curve or a surface
SIDE_NAMES = ({"left", "right"}, {"l", "r"}, {"dexter", "sinister"}, {"dex", "sin"})


def rounded(value: float | None, digits: int = 3) -> str:
    return "" if value is None else f"{float(f'{value:.{digits}g}'):.12g}"


def percent(share: float) -> str:
    """To two digits, however small."""
    return f"{rounded(100 * share, 2)}%"


def joined(names: Iterable[str], word: str = "and") -> str:
    *first, last = names
    return f"{', '.join(first)} {word} {last}" if first else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 or noun == "species" else f"{count:,} {noun}s"


def capital(text: str) -> str:
    return text[0].upper() + text[1:]


def studied(study: Study) -> str:
    """Shape, or the values."""
    name = study.values.name if study.values else "shape"
    if study.part is not None:
        return f"the {name} of {study.part}"
    return f"the {name} of the parts" if study.align == "parts" and not study.values else name


def row_noun(study: Study) -> str:
    return "species" if study.phylogeny else "specimen"


def point_noun(study: Study) -> str:
    return "landmark" if study.faces is None and len(study.mean) <= MOST_LANDMARKS else "point"


def distance_noun(study: Study) -> str:
    return "distance" if study.values else "Procrustes distance"


def anova_noun(study: Study) -> str:
    return "Multivariate ANOVA" if study.values else "Procrustes ANOVA"


def other_terms(study: Study) -> list[str]:
    """Those before the question, but for an interaction's own."""
    own = {factor.name for factor in study.factors}
    return [one.name for one in study.given if not set(one.name.split(":")) <= own]


def second_block(study: Study) -> str:
    names = list(study.covariation.loadings or ()) if study.covariation else []
    return "the other shapes" if not names else joined(names) if len(names) <= 3 else f"the {len(names)} columns"


def is_within(study: Study) -> bool:
    return bool(study.by and study.subject and study.error_term != study.subject.name)


def is_of_images(study: Study) -> bool:
    """Whether the test is of objects against their own mirror images."""
    return bool(study.anova and not study.by)


def is_of_sides(study: Study) -> bool:
    """Whether the test is of asymmetry, within an object or between an individual's left and right ones."""
    if not (study.by and is_within(study) and len(study.factors) == 1 and len(study.by.groups) == 2):
        return is_of_images(study)
    return study.by.name.casefold() == SIDE or {group.casefold() for group in study.by.groups} in SIDE_NAMES


def asymmetry_rows(study: Study) -> dict[str, str]:
    """What the rows of the ANOVA stand for, where it is of asymmetry."""
    if not is_of_sides(study):
        return {}
    rows = {study.by.name if study.by else SIDE: "directional asymmetry"}
    if study.error_term != RESIDUALS and any(term.term == RESIDUALS for term in study.anova):
        return rows | {study.error_term: "fluctuating asymmetry", RESIDUALS: "measurement error"}
    return rows | {study.error_term: "fluctuating asymmetry, with measurement error"}


def contrasted_labels(study: Study) -> list[str]:
    """For the shapes that the study compares."""
    if study.by is None:
        return ["its mirror image", "the mean"] if study.anova else []
    if study.by.groups:
        return list(study.contrasted())
    centre, reach = study.by.values.mean(), REACH * study.by.values.std(ddof=1)
    ends = (centre - reach, "−"), (centre + reach, "+")
    return [f"{study.by.name} {rounded(value, 4)} ({sign}{REACH:g} SD)" for value, sign in ends]
