import numpy as np
import pytest

from dld_cli.core.quantiles import median, quantile


@pytest.mark.parametrize("shape", [(1,), (2,), (7,), (40, 3)])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_they_are_those_of_numpy(shape, kind):
    values = np.random.default_rng(0).normal(size=shape).astype(kind)
    assert np.array_equal(median(values), np.median(values, axis=0)) and median(values).dtype == kind
    for share in (0, 0.15, 0.9, 1):
        assert quantile(values, share) == pytest.approx(np.quantile(values, share, axis=0), abs=1e-6)
