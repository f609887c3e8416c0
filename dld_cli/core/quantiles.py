"""As NumPy has them, for finite values along the first axis. Its own import `numpy.ma`, at a tenth of a fit's time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def median(values: ArrayLike) -> Any:
    return quantile(values, 0.5)


def quantile(values: ArrayLike, share: float) -> Any:
    ordered = np.sort(values, axis=0)  # faster than a partition about two places
    row, rest = divmod(share * (len(ordered) - 1), 1)
    below, above = ordered[int(row)], ordered[int(row) + (rest > 0)]
    return below * (1 - rest) + above * rest
