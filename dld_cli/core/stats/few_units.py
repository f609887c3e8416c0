"""A term whose weight lies on a few units: a very small group, a dose that few got, the far end of a skewed number."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import listed, warn
from dld_cli.core.stats.predictors import Predictor
from dld_cli.core.stats.strata import NEGLIGIBLE, Stratum, without

HIGH_LEVERAGE = 1 / 3  # as in a group of three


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


def warn_of_few_units(stratum: Stratum, predictor: Predictor, names: Sequence[str]) -> None:
    """Where most of a contrast lies on units of high leverage, which is also twice the average. Each has a name.

    So few cannot show how much they vary, unless the shapes have many modes, and no kind of draw makes up for that.
    """
    leverages = stratum.leverages
    is_heavy = leverages > max(HIGH_LEVERAGE - NEGLIGIBLE, 2 * leverages.mean())
    if stratum.is_within or stratum.share(predictor, is_heavy) < 1 / 2 + NEGLIGIBLE:
        return
    weights = np.sum(stratum.directions(predictor) ** 2, axis=1)
    heavy = [unit for unit in np.argsort(-weights.round(9), kind="stable") if is_heavy[unit]]
    named = [names[unit] for unit in heavy if weights[unit] > weights[heavy[0]] / 10]
    warn(
        f"the test of {predictor.name} rests largely on {listed(named)}. So few cannot show how much they vary, and "
        "if they vary more than the others, p may be too small, on the map too. Add more like them, or see whether "
        "the finding holds without them."
    )
