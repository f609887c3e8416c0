"""Whether a specimen's parts lie as those of the others do. A part by itself cannot tell that it is upside down."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.similarity import Similarity, procrustes
from dld_cli.core.verdict.findings import Finding, finding

ODD_TURN = 60.0  # degrees from the usual pose. Joints move, so less is never remarked on.
WRONG_TURN = 120.0  # degrees. Beyond it, the specimen is left out.
ODD_SHIFT = 1.0  # in radii of the larger of two parts
ODD_SIZE = 1.6  # times the usual ratio of two parts' sizes
ODD_SPREADS = 3.0  # times what is ordinary in this set
ORDINARY = 0.4  # the quantile that says so. It holds even if half of the fits are wrong.


@dataclass(frozen=True, eq=False)
class _Joint:
    """How far one part is from its usual pose against another, with an entry a specimen."""

    turns: Array  # degrees
    shifts: Array  # radii
    sizes: Array  # ratios

    @classmethod
    def of(cls, poses: Sequence[Similarity], centre: Array, radius: float) -> "_Joint":
        """`poses` take the part's mean, which has this `centre`, into the frame of the other's mean."""
        rotations = np.array([pose.rotation for pose in poses])
        dimension = len(centre)
        flat = rotations.reshape(len(poses), -1)
        angles = np.degrees(np.arccos(((flat @ flat.T - dimension + 2) / 2).clip(-1, 1)))
        centres = np.array([pose(centre) for pose in poses])
        shifts = np.linalg.norm(centres - np.median(centres, axis=0), axis=1) / radius
        scales = np.array([pose.scale for pose in poses])
        return cls(angles[angles.sum(axis=1).argmin()], shifts, scales / np.median(scales))

    @property
    def is_loose(self) -> bool:
        """Whether the two parts have no usual pose at all."""
        return bool(_ordinary(self.turns) > ODD_TURN)

    def finding(self, number: int, name: str, other: str) -> Finding | None:
        turn, shift, size = self.turns[number], self.shifts[number], self.sizes[number]
        if not 1 / ODD_SIZE < size < ODD_SIZE:
            return finding("part_size", name=name, other=other, size=size)
        if turn > max(ODD_TURN, ODD_SPREADS * _ordinary(self.turns)):
            return finding("part_turned", keeps_out=bool(turn >= WRONG_TURN), name=name, other=other, turn=turn)
        if shift > max(ODD_SHIFT, ODD_SPREADS * _ordinary(self.shifts)):
            return finding("part_shifted", name=name, other=other)
        return None


def findings_on_parts(
    names: Sequence[str], means: Sequence[Array], specimens: Sequence[Sequence[Array]], keeps_poses: bool
) -> list[list[Finding]]:
    """What is odd about each specimen, which is given as the points of its parts, on the side of their `means`.

    `keeps_poses` says that the model is to learn the poses, which it cannot where they are arbitrary.
    """
    poses = [[procrustes(mean, points) for mean, points in zip(means, parts, strict=True)] for parts in specimens]
    radii = [float(np.sqrt(mean.var(axis=0).sum())) for mean in means]
    findings: list[list[Finding]] = [[] for _ in specimens]
    for part, other in _neighbours(specimens, radii):
        relative = [own[other].inverse().after(own[part]) for own in poses]
        joint = _Joint.of(relative, means[part].mean(axis=0), max(radii[part], radii[other]))
        for number, found in enumerate(findings):
            own = joint.finding(number, names[part], names[other])
            if own is None and joint.is_loose and keeps_poses:
                own = finding("part_loose", name=names[part], other=names[other])
            if own is not None:
                found.append(own)
    return findings


def _neighbours(specimens: Sequence[Sequence[Array]], radii: Sequence[float]) -> list[tuple[int, int]]:
    """The links of the shortest tree through the parts' centres, grown from the largest part."""
    centres = np.array([[points.mean(axis=0) for points in parts] for parts in specimens])
    distances = np.median(np.linalg.norm(centres[:, :, None] - centres[:, None], axis=3), axis=0)
    reached = [int(np.argmax(radii))]
    links: list[tuple[int, int]] = []
    while len(reached) < len(radii):
        candidates = [(part, other) for part in range(len(radii)) if part not in reached for other in reached]
        links.append(min(candidates, key=lambda link: distances[link]))
        reached.append(links[-1][0])
    return links


def _ordinary(values: Array) -> float:
    return float(np.quantile(values, ORDINARY))
