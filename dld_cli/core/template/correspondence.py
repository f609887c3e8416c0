"""A template on one scan, before it is projected."""

from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import Similarity, best_rotation
from dld_cli.core.scan.samples import Samples


@dataclass(frozen=True, eq=False)
class Registration:
    """The warped points, and the scan's features at each of them, in the template's frame."""

    pose: Similarity  # from the scan's frame to the template's
    points: Array
    features: Array
    cost: float  # the mean squared distance of the matches
    inside_out: bool = False  # whether the scan's mesh faces inward
    strain: float = 0.0  # of a surface: the root of its cost over its area
    lead: float = np.inf  # how many times as much the next best pose costs
    other_side: float = np.inf  # the same for its mirror image, where that is not allowed
    depths: Array | None = None  # how far within the scan's cuts each point lies, if it has any

    @property
    def mirrored(self) -> bool:
        return self.pose.is_reflection

    @property
    def beyond_cuts(self) -> float:
        """The share of the points that the scan does not show."""
        return 0.0 if self.depths is None else float(np.mean(self.depths < 0))

    @property
    def lacking(self) -> float:
        """The share of the points that belong to pieces which the scan lacks. Their depth is minus infinity."""
        return 0.0 if self.depths is None else float(np.mean(np.isneginf(self.depths)))

    def on(self, samples: Samples, points: Array, faces: Array) -> "Registration":
        """With these points, and what the scan has at them. Its `samples` are in the template's frame."""
        depths = samples.depths_of(points)
        features = samples.features_on(points, faces).astype(np.float16)
        return replace(
            self, points=points, features=features, depths=None if depths is None else depths.astype(np.float16)
        )


def normalising_pose(points: Array, reference: Array) -> Similarity:
    """The pose that centres the points, gives them a radius of one and turns them like `reference`."""
    centre = points.mean(axis=0, dtype=float)
    offsets = points - centre
    scale = float(np.sqrt(len(points) / np.vdot(offsets, offsets)))
    rotation = best_rotation(reference.T @ offsets)
    return Similarity(scale, rotation, -scale * rotation @ centre)
