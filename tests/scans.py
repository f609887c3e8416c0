"""Small sets of scans that the tests of `build` share."""

import numpy as np
from scipy.spatial.transform import Rotation

from sample_data.hand import hand


def hands_with_eggs(count=6):
    """A hand, and beside it an egg, which is symmetric. Every third specimen is of the other side."""
    rng, specimens = np.random.default_rng(3), []
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    for number in range(count):
        egg = np.column_stack([np.cos(angles) * 60, np.sin(angles) * (30 + 12 * np.cos(angles))])
        egg = egg * rng.uniform(0.95, 1.05, 2) + [250, 0]
        turn = Rotation.from_euler("z", rng.uniform(0, 7)).as_matrix()[:2, :2] * [-1 if number % 3 == 2 else 1, 1]
        specimens.append({"hand": hand(rng) @ turn.T, "egg": egg[:: rng.choice([-1, 1])] @ turn.T})
    return specimens
