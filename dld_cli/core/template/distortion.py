"""Signs of a wrong fit that still lies close to its scan: it is stretched, folded, or turned front to back."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import PROJECTING, SCREENING
from dld_cli.core.geometry.mesh import triangle_normals, unit
from dld_cli.core.geometry.splitting import edge_lengths
from dld_cli.core.geometry.topology import edges_of, hinges_of
from dld_cli.core.scan.samples import CURVATURE
from dld_cli.core.template.correspondence import Correspondence


class Distortion(NamedTuple):
    stretch: float = 0.0  # the mean absolute logarithm of an edge's length over its usual one, at equal areas
    folded: float = 0.0  # the share of the neighbouring triangles that lie flat as a rule, and fold here
    likeness: float = 1.0  # the correlation of the fine curvature with the usual one

    @property
    def is_gross(self) -> bool:
        return self.stretch > SCREENING.stretched or self.folded > SCREENING.folded


@dataclass(frozen=True, eq=False)
class UsualShape:
    """What right fits have in common, whatever their pose."""

    faces: Array
    edges: Array
    lengths: Array
    flat_hinges: Array
    features: Array
    stretch: float  # the median of the shapes'

    @classmethod
    def of(cls, faces: Array, shapes: Iterable[Array], features: Array) -> "UsualShape":
        """From the median of some `shapes`, and the mean `features`."""
        edges, hinges = edges_of(faces)[0], hinges_of(faces) // 3
        lengths, cosines = zip(
            *((_relative_lengths(points, faces, edges), hinge_cosines(points, faces, hinges)) for points in shapes),
            strict=True,
        )
        is_flat = np.median(cosines, axis=0) > np.cos(np.radians(PROJECTING.flat))
        usual = np.median(lengths, axis=0)
        stretch = float(np.median(np.abs(np.log(lengths / usual)).mean(axis=1)))
        return cls(faces, edges, usual, hinges[is_flat], features, stretch)

    def distortion(self, fit: Correspondence) -> Distortion:
        stretch = np.abs(np.log(_relative_lengths(fit.points, self.faces, self.edges) / self.lengths)).mean()
        folds = hinge_cosines(fit.points, self.faces, self.flat_hinges) < np.cos(np.radians(PROJECTING.folded))
        folded = float(folds.sum() / max(len(folds), 1))
        return Distortion(float(stretch), folded, likeness_of(fit.features, self.features))


def likeness_of(features: Array, others: Array) -> float:
    """The correlation of their fine curvatures."""
    ours, theirs = (own[:, CURVATURE.start].astype(float) for own in (features, others))
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    return float(ours @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-12))


def hinge_cosines(points: Array, faces: Array, hinges: Array) -> Array:
    """Of the angles between these pairs of triangles."""
    normals = unit(triangle_normals(points, faces))
    return np.einsum("hd,hd->h", normals.take(hinges[:, 0], axis=0), normals.take(hinges[:, 1], axis=0))


def _relative_lengths(points: Array, faces: Array, edges: Array) -> Array:
    return edge_lengths(points, edges) / np.linalg.norm(triangle_normals(points, faces), axis=1).sum() ** 0.5 + 1e-9
