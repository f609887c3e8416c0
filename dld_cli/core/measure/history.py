"""What a fit's points tell of how it was made."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.polygons import split_alike
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.model import Model

ROWS = 100  # that are looked at, beyond one for each mode
EXACT = 1e-4  # of the radius: over the rounding of any file, and under any detail that a scan adds
SAME_SCORES = 0.01  # standard deviations


class Span:
    """The shapes that the modes can make. A fit without `--refine` is one of them, in some pose."""

    def __init__(self, model: Model) -> None:
        count = len(model.variances)
        self._rows = even_rows(len(model.mean), min(ROWS + count, len(model.mean)))
        mean = model.mean[self._rows]
        self._mean, self._scores = mean.ravel(), model.scores
        self._modes = model.modes[:, self._rows].reshape(count, -1) * np.sqrt(model.variances)[:, None]
        self._inverse = np.linalg.pinv(self._modes)
        self._can_tell = mean.size > count + (model.dimension + 1) * model.dimension

    def is_refined(self, points: Array) -> bool | None:
        """None where the modes can make any shape. The model's own specimens are in its span, and yet refined."""
        if not self._can_tell:
            return None
        own = points[self._rows] - points[self._rows].mean(axis=0)
        # The pose is sought among all affine maps, which makes the search linear.
        columns = np.column_stack([own / (np.abs(own).max() or 1), np.ones(len(own))])
        maps = columns.T[:, None, :, None] * np.eye(own.shape[1])[:, None]
        terms = np.vstack([maps.reshape(-1, own.size), self._mean])
        weights = terms @ self._inverse
        rests = terms - weights @ self._modes
        pose = np.append(np.linalg.lstsq(rests[:-1].T, rests[-1])[0], -1)
        posed = (pose[:-1] @ terms[:-1]).reshape(own.shape)
        if np.linalg.norm(pose @ rests) > EXACT * np.linalg.norm(posed - posed.mean(axis=0)):
            return True
        return bool((np.abs(self._scores - pose @ weights).max(axis=1) < SAME_SCORES).any())


def is_reversed(faces: Array | None, model: Model) -> bool | None:
    """Whether these are the model's triangles wound the other way, as a mirrored fit's are. None for other ones."""
    if faces is None or model.faces is None or split_alike(faces, model.faces):
        return False
    if np.array_equal(faces, model.faces[:, ::-1]):
        return True
    ours, theirs = (np.unique(np.sort(each, axis=1), axis=0) for each in (model.faces, faces))
    return False if np.array_equal(ours, theirs) else None
