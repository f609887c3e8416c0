"""A term whose weight lies on a few units: a very small group, a dose that few got, the far end of a skewed number."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import listed, warn
from dld_cli.core.stats.design import Design
from dld_cli.core.stats.predictors import Predictor
from dld_cli.core.stats.strata import NEGLIGIBLE, Stratum, without

HIGH_LEVERAGE = 1 / 3  # as in a group of three
MINOR = 0.1  # of the heaviest unit's weight in the term: one with less is not named


def own_residuals(stratum: Stratum, predictor: Predictor, parts: Iterable[Array]) -> Callable[[Array], Array]:
    """What turns (U, W) residuals of the reduced model into ones that are fit to flip. `parts` are all their columns.

    Least squares spreads the noise of a heavy unit over the others, where it flips apart from its source. So the
    reduced model is fitted anew, with less weight on the units that vary more than most, and each residual gets back
    the size that this fit took from it.
    """
    squares, total = np.zeros(len(stratum.basis)), 0.0
    for part in parts:
        squares += np.sum(without(stratum.basis, part) ** 2, axis=1)
        total += np.vdot(part, part)
    left = 1 - stratum.leverages
    variances = squares / left.clip(NEGLIGIBLE)
    usual = np.median(variances[left > NEGLIGIBLE]) + NEGLIGIBLE * total / len(left) + np.finfo(float).tiny
    spreads = np.sqrt(np.maximum(variances / usual, 1))[:, None]
    basis = np.linalg.qr(stratum.basis[:, : stratum.spans[predictor.name].start] / spreads)[0]
    scales = spreads / np.sqrt(1 - np.vecdot(basis, basis)[:, None].clip(max=1 - NEGLIGIBLE))
    return lambda residuals: scales * without(basis, residuals / spreads)


def warn_of_few_units(design: Design, specimens: Sequence[str]) -> None:
    """Where most of a contrast lies on units of high leverage, which is also twice the average.

    So few cannot show how much they vary, unless the shapes have many modes, and no kind of draw makes up for that.
    """
    last, stratum = design.last, design.stratum(design.last)
    leverages = stratum.leverages
    is_heavy = leverages > max(HIGH_LEVERAGE - NEGLIGIBLE, 2 * leverages.mean() + NEGLIGIBLE)
    if stratum.is_within or stratum.share(last, is_heavy) < 1 / 2 + NEGLIGIBLE:
        return
    weights, names = np.sum(stratum.directions(last) ** 2, axis=1) * is_heavy, _unit_names(design, specimens)
    heavy = np.argsort(-weights.round(9), kind="stable")[: np.count_nonzero(weights > MINOR * weights.max())]
    warn(
        f"the test of {last.name} rests largely on {listed([names[unit] for unit in heavy])}. So few cannot show how "
        "much they vary. If it is more than the others do, p may be too small, on the map too. Only more like them "
        "can settle it."
    )


def _unit_names(design: Design, specimens: Sequence[str]) -> Sequence[str]:
    if design.subject:
        return [f"{design.subject.name} {name}" for name in design.subject.groups]
    if design.tree is None:
        return specimens
    tips, contrasts = design.tree.tips, design.tree.contrasts(np.eye(design.count))
    return [*(f"the split of {tips[one.argmax()]} from {tips[one.argmin()]}" for one in contrasts), "the root"]
