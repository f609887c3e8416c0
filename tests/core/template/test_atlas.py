"""What a group of fits expects of one."""

import numpy as np
from numpy.testing import assert_allclose

from dld_cli.core.template.atlas import Atlas
from dld_cli.core.template.correspondence import Correspondence


def floats(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def test_a_scans_prior_is_that_of_the_other_scans():
    shapes = floats(0, 40, 3) + 0.05 * floats(1, 6, 40, 3)
    fits = [Correspondence(None, shape, features=np.zeros((40, 6)), states=None, cost=1.0) for shape in shapes]
    with_it, without = (Atlas.of(fits, inliers, shapes[0]) for inliers in ([0, 1, 2, 3, 4, 5], [0, 1, 3, 4, 5]))
    one, other = with_it.prior(2, shapes[2]), without.prior(2, shapes[2])
    assert_allclose(one.mean, other.mean, atol=1e-3)
    assert_allclose(*(np.einsum("kmd,kne->mdne", prior.modes, prior.modes) for prior in (one, other)), atol=1e-5)
