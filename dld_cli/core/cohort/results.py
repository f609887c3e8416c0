"""What a study found."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.cohort.anova import Pair, Term
from dld_cli.core.cohort.classification import Classification
from dld_cli.core.cohort.point_map import PointMap
from dld_cli.core.cohort.variables import Variable
from dld_cli.core.geometry.mesh import precise_vertex_normals
from dld_cli.core.geometry.parts import Parts

SIGNIFICANT = 0.05
REACH = 2.0  # standard deviations each way, at which modes and regressions are shown


@dataclass(frozen=True, eq=False)
class Study:
    """N specimens of M points in D dimensions. Shapes and their differences have a centroid size of 1.

    `variables` ends with the column in question. `deviations` (N, M, D) are the aligned shapes less `mean`, and
    `scores` (N, K) the same on their principal components. `effects` (C, M, D) is what each group adds to the mean, or
    what one standard deviation of a number adds, with the other variables held at their means. `parts` names the part
    of each point, unless the study is of one `part`.
    """

    names: list[str]
    left_out: list[str]
    mirrored: Array
    variables: tuple[Variable, ...]
    sizes: Array
    mean: Array
    faces: Array | None
    deviations: Array
    scores: Array
    effects: Array
    anova: list[Term]
    pairs: list[Pair]
    classification: Classification | None
    map: PointMap
    permutations: int
    seed: int
    parts: Parts | None = None
    align: str = "similarity"
    part: str | None = None

    @property
    def by(self) -> Variable:
        return self.variables[-1]

    @property
    def r_squared(self) -> float | None:
        return self.anova[-3].r_squared

    @property
    def f(self) -> float | None:
        return self.anova[-3].f

    @property
    def p(self) -> float | None:
        return self.anova[-3].p

    @property
    def accuracy(self) -> float | None:
        return self.classification.accuracy if self.classification else None

    @property
    def chance(self) -> float | None:
        return self.classification.chance if self.classification else None

    @property
    def specimens(self) -> int:
        return len(self.names)

    @property
    def explained(self) -> Array:
        """Each mode's share of the variance."""
        squares = np.sum(self.scores**2, axis=0)
        return squares / squares.sum()

    @cached_property
    def distances(self) -> Array:
        """(N, N) Procrustes distances, in the tangent space."""
        from scipy.spatial.distance import pdist, squareform

        return squareform(pdist(self.scores))

    def modes(self, count: int) -> Array:
        """(K, M, D): one standard deviation along each of the first modes."""
        scores = self.scores[:, :count]
        weights = scores.T / np.linalg.norm(scores, axis=0)[:, None] / np.sqrt(len(scores) - 1)
        return np.tensordot(weights, self.deviations.swapaxes(1, 2), 1).swapaxes(1, 2)

    def regression_scores(self) -> Array:
        """Where each specimen lies along the slope of a number (Drake and Klingenberg 2008)."""
        slope = self.effects[0] / max(np.linalg.norm(self.effects[0]), np.finfo(float).tiny)
        return np.einsum("nmd,md->n", self.deviations, slope)

    def contrasted(self) -> dict[str, Array]:
        """The shapes that the study compares: each group's mean, or those at a low and a high value of the number."""
        if self.by.groups:
            return dict(zip(self.by.groups, self.mean + self.effects, strict=True))
        return {"low": self.mean - REACH * self.effects[0], "high": self.mean + REACH * self.effects[0]}

    def point_values(self) -> dict[str, Array]:
        """The map, with lengths in the shapes' own units at their mean size."""
        shapes = np.array(list(self.contrasted().values())) * self.sizes.mean()
        gaps = [np.linalg.norm(shapes[place:] - shape, axis=2).max(axis=0) for place, shape in enumerate(shapes)]
        values = {"distance": np.max(gaps, axis=0)}
        if len(shapes) == 2 and self.faces is not None and self.mean.shape[1] == 3:
            values["outward"] = np.sum((shapes[1] - shapes[0]) * _outward_normals(self.mean, self.faces), axis=1)
        significant = (self.map.p <= SIGNIFICANT).astype(int)
        return values | {"r_squared": self.map.r_squared, "f": self.map.f, "significant": significant, "p": self.map.p}

    def record(self) -> dict[str, Any]:
        """Plain values, as `dld stats --json` prints them."""
        record = {
            "specimens": self.specimens,
            "points": len(self.mean),
            "by": self.by.name,
            "given": [variable.name for variable in self.variables[:-1]],
            "permutations": self.permutations,
            "seed": self.seed,
            **{key: getattr(self.anova[-3], key) for key in ("sum_of_squares", "r_squared", "f", "z", "p")},
            "anova": [asdict(term) for term in self.anova],
            "significant_points": int(np.count_nonzero(self.map.p <= SIGNIFICANT)),
            "mirrored": [name for name, mirrored in zip(self.names, self.mirrored, strict=True) if mirrored],
            "left_out": self.left_out,
            "align": self.align,
            "part": self.part,
        }
        if self.by.groups:
            sorting = self.classification
            record |= {
                "groups": dict(zip(self.by.groups, self.by.counts.tolist(), strict=True)),
                "pairwise": [asdict(pair) for pair in self.pairs],
                "accuracy": self.accuracy,
                "chance": self.chance,
                "majority": sorting.majority if sorting else None,
                "confusion": sorting.confusion.tolist() if sorting else None,
                "nearest_in_group": self._nearest_in_group(),
            }
        return record

    def _nearest_in_group(self) -> int:
        nearest = np.where(np.eye(self.specimens, dtype=bool), np.inf, self.distances).argmin(axis=1)
        return int(np.count_nonzero(self.by.values[nearest] == self.by.values))


def _outward_normals(points: Array, faces: Array) -> Array:
    """Unit normals at the vertices of a centred mesh, on the side that mostly faces away from its centre."""
    normals = precise_vertex_normals(points, faces)
    if np.vdot(normals, points) < 0:
        normals = -normals
    # At a centroid size of 1, a fine mesh's normals are so short that the floor in `mesh.unit` would show.
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    return normals / np.maximum(lengths, np.finfo(float).tiny)
