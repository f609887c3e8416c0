"""What a study found."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.stats.anova import Pair, Term
from dld_cli.core.stats.classification import Classification
from dld_cli.core.stats.comparison import GroupComparison
from dld_cli.core.stats.point_map import PointMap, outward_normals
from dld_cli.core.stats.variables import Variable

SIGNIFICANT = 0.05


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
    subject: Variable | None = None
    spread: dict[str, float] | None = None  # each group's Procrustes variance
    spread_p: float | None = None
    error_term: str = "Residuals"  # the row of `anova` that the question is tested against
    is_balanced: bool = True  # whether its p came from permutations, and not from flipped signs
    factors: tuple[Variable, ...] = ()  # the columns of the question, several for an interaction
    is_doubly_drawn: bool = False  # whether p is the larger of those from both, since a group is very small
    _comparison: GroupComparison | None = field(default=None, repr=False)

    @property
    def by(self) -> Variable:
        return self.variables[-1]

    @property
    def owners(self) -> Array:
        """For each specimen, the number of its individual."""
        return self.subject.values if self.subject else np.arange(self.specimens)

    @property
    def number(self) -> Variable | None:
        """That which shape is regressed on, if the question has one."""
        return next((variable for variable in (self.by, *self.factors) if not variable.groups), None)

    @property
    def _term(self) -> Term:
        return next(term for term in self.anova if term.term == self.by.name)

    @property
    def _compared(self) -> GroupComparison:
        return self._comparison or GroupComparison.of_column(self.by, self.effects)

    @property
    def r_squared(self) -> float | None:
        return self._term.r_squared

    @property
    def f(self) -> float | None:
        return self._term.f

    @property
    def p(self) -> float | None:
        return self._term.p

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
        slope = self.effects[0] if self._compared.slope is None else self._compared.slope
        slope = slope / max(np.linalg.norm(slope), np.finfo(float).tiny)
        return np.einsum("nmd,md->n", self.deviations, slope)

    def contrasted(self) -> dict[str, Array]:
        """The shapes that the study compares: each group's mean, or those at a low and a high value of the number."""
        return {name: self.mean + shape for name, shape in self._compared.shapes.items()}

    def point_values(self) -> dict[str, Array]:
        """The map, with lengths in the shapes' own units at their mean size."""
        size = self.sizes.mean()
        differences = self._compared.differences()
        first = next(differences)
        distances, is_only = np.linalg.norm(first, axis=1), True
        for other in differences:
            distances, is_only = np.maximum(distances, np.linalg.norm(other, axis=1)), False
        values = {"distance": size * distances}
        if is_only and self.faces is not None and self.mean.shape[1] == 3:
            values["outward"] = size * np.vecdot(first, outward_normals(self.mean, self.faces))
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
            **{key: getattr(self._term, key) for key in ("sum_of_squares", "r_squared", "f", "z", "p")},
            "anova": [asdict(term) for term in self.anova],
            "significant_points": int(np.count_nonzero(self.map.p <= SIGNIFICANT)),
            "mirrored": [name for name, mirrored in zip(self.names, self.mirrored, strict=True) if mirrored],
            "left_out": self.left_out,
            "align": self.align,
            "part": self.part,
            "subject": self.subject and self.subject.name,
            "subjects": self.subject and len(self.subject.groups),
            "error_term": self.error_term,
            "map": self.map.tested,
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
                "spread": self.spread,
                "spread_p": self.spread_p,
            }
        return record

    def _nearest_in_group(self) -> int:
        nearest = np.where(self.owners[:, None] == self.owners, np.inf, self.distances).argmin(axis=1)
        return int(np.count_nonzero(self.by.values[nearest] == self.by.values))
