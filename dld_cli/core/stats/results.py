"""What a study found."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dld_cli.core.arguments import as_declared
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.stats.anova import Pair, Term
from dld_cli.core.stats.classification import Classification
from dld_cli.core.stats.comparison import GroupComparison
from dld_cli.core.stats.correction import Corrected
from dld_cli.core.stats.covariation import Covariation
from dld_cli.core.stats.outliers import Outlier
from dld_cli.core.stats.phylogeny import Phylogeny
from dld_cli.core.stats.placing import Placed
from dld_cli.core.stats.point_map import PointMap, outward_normals
from dld_cli.core.stats.sliding import Sliding
from dld_cli.core.stats.symmetry import SIDE, Asymmetry
from dld_cli.core.stats.values import Values
from dld_cli.core.stats.variables import Variable

SIGNIFICANT = 0.05


@dataclass(frozen=True, eq=False)
class Study:
    """N specimens of M points in D dimensions. Shapes and their differences have a centroid size of 1.

    `variables` ends with the column in question. `deviations` (N, M, D) are the aligned shapes less `mean`, and
    `scores` (N, K) the same on their principal components. `effects` (C, M, D) is what each group adds to the mean, or
    what one standard deviation of a number adds, with the other variables held at their means. `parts` names the part
    of each point, unless the study is of one `part`.

    With no column in question, `by` is None, and there is no `map` and no `anova` unless those are of the asymmetry.
    With `values`, the scores and the effects are of those, and have one dimension.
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
    map: PointMap | None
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
    _has_by: bool = field(default=True, repr=False)
    outliers: list[Outlier] = field(default_factory=list)
    estimated: int = 0  # how many specimens had missing points
    corrected: Corrected | None = None
    phylogeny: Phylogeny | None = None
    asymmetry: Asymmetry | None = None
    sliding: Sliding | None = None
    covariation: Covariation | None = None
    placed: Placed | None = None
    values: Values | None = None
    links: Array | None = None
    name_column: str | None = None  # of the table, where its rows were paired with the shapes by name

    @property
    def by(self) -> Variable | None:
        return self.variables[-1] if self._has_by else None

    @property
    def given(self) -> tuple[Variable, ...]:
        """The terms before the one in question."""
        return self.variables[:-1] if self._has_by else self.variables

    @property
    def owners(self) -> Array:
        """For each specimen, the number of its individual."""
        return self.subject.values if self.subject else np.arange(self.specimens)

    @property
    def number(self) -> Variable | None:
        """That which shape is regressed on, if the question has one."""
        return next((variable for variable in (self.by, *self.factors) if variable and not variable.groups), None)

    @property
    def _term(self) -> Term | None:
        return next((term for term in self.anova if term.term == (self.by.name if self.by else SIDE)), None)

    @property
    def _compared(self) -> GroupComparison | None:
        return self._comparison or (GroupComparison.of_column(self.by, self.effects) if self.by else None)

    @property
    def tested(self) -> tuple[Array, Array]:
        """The mean (M, D) of the shapes or the values, and their (N, M, D) deviations."""
        if self.values:
            return self.values.mean.T, self.values.deviations.swapaxes(1, 2)
        return self.mean, self.deviations

    @property
    def r_squared(self) -> float | None:
        return self._term.r_squared if self._term else None

    @property
    def f(self) -> float | None:
        return self._term.f if self._term else None

    @property
    def p(self) -> float | None:
        return self._term.p if self._term else None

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
        return shares_of(self.scores)

    @cached_property
    def distances(self) -> Array:
        """(N, N) Procrustes distances, in the tangent space."""
        from scipy.spatial.distance import pdist, squareform

        return squareform(pdist(self.scores))

    @as_declared
    def modes(self, count: int, corrected: bool = False) -> Array:
        """(K, M, D): one standard deviation along each of the first modes, or those of the `corrected` shapes."""
        scores, left = self.scores, None
        if corrected and self.corrected:
            scores, left = self.corrected.scores, self.corrected.left_of(self.scores)
        scores = scores[:, :count]
        weights = scores.T / np.linalg.norm(scores, axis=0)[:, None] / np.sqrt(len(scores) - 1)
        return self._mixed(weights) if left is None else self.along(weights @ left)

    def along(self, scores: Array) -> Array:
        """(K, M, D): the deviations that have these scores on the principal components."""
        return self._mixed(scores / np.sum(self.scores**2, axis=0) @ self.scores.T)

    def _mixed(self, weights: Array) -> Array:
        return np.tensordot(weights, self.tested[1].swapaxes(1, 2), 1).swapaxes(1, 2)

    def regression_scores(self) -> Array:
        """Where each specimen lies along the slope of a number (Drake and Klingenberg 2008)."""
        slope = self._compared.slope if self._compared else None
        slope = self.effects[0] if slope is None else slope
        slope = slope / max(np.linalg.norm(slope), np.finfo(float).tiny)
        return np.einsum("nmd,md->n", self.tested[1], slope)

    def contrasted(self) -> dict[str, Array]:
        """The shapes that the study compares: each group's mean, or those at a low and a high value of the number."""
        shapes = self._compared.shapes if self._compared else {}
        return {name: self.tested[0] + shape for name, shape in shapes.items()}

    def point_values(self) -> dict[str, Array]:
        """The map, with lengths in the shapes' own units at their mean size."""
        if self._compared is None or self.map is None:
            return {}
        size = 1 if self.values else self.sizes.mean()
        differences = self._compared.differences()
        first = next(differences)
        distances, is_only = np.linalg.norm(first, axis=1), True
        for other in differences:
            distances, is_only = np.maximum(distances, np.linalg.norm(other, axis=1)), False
        values = {"distance": size * distances}
        if is_only and self.values:
            values["difference"] = first[:, 0]
        elif is_only and self.faces is not None and self.mean.shape[1] == 3:
            values["outward"] = size * np.vecdot(first, outward_normals(self.mean, self.faces))
        if self.asymmetry and not self.by:
            values["fluctuating"] = size * self.asymmetry.by_point
        significant = (self.map.p <= SIGNIFICANT).astype(int)
        return values | {"r_squared": self.map.r_squared, "f": self.map.f, "significant": significant, "p": self.map.p}

    def record(self) -> dict[str, Any]:
        """Plain values, as `dld stats --json` prints them."""
        tree, pls, sliders = self.phylogeny, self.covariation, self.sliding and self.sliding.sliders
        record = {
            "specimens": self.specimens,
            "points": len(self.mean),
            "by": self.by and self.by.name,
            "given": [variable.name for variable in self.given],
            "permutations": self.permutations,
            "seed": self.seed,
            **{key: getattr(self._term, key, None) for key in ("sum_of_squares", "r_squared", "f", "z", "p")},
            "anova": [asdict(term) for term in self.anova],
            "significant_points": self.map and int(np.count_nonzero(self.map.p <= SIGNIFICANT)),
            "mirrored": [name for name, mirrored in zip(self.names, self.mirrored, strict=True) if mirrored],
            "left_out": self.left_out,
            "name_column": self.name_column,
            "align": self.align,
            "part": self.part,
            "subject": self.subject and self.subject.name,
            "subjects": self.subject and len(self.subject.groups),
            "error_term": self.error_term if self.anova else None,
            "map": self.map and self.map.tested,
            "values": self.values and self.values.name,
            "explained": shares_of((self.corrected or self).scores).tolist(),
            "corrected_for": self.corrected.given if self.corrected else [],
            "outliers": [asdict(outlier) for outlier in self.outliers],
        }
        if tree:
            record |= {"signal": tree.signal, "signal_p": tree.signal_p, "tips": self.specimens}
        if tree and tree.subject:
            record |= {"specimens": len(tree.specimens), "mirrored": tree.mirrored}
            record |= {"subject": tree.subject, "subjects": self.specimens}
        if self.asymmetry:
            record["paired_points"] = int(np.count_nonzero(self.asymmetry.partners != np.arange(len(self.mean))))
        if self.sliding and sliders:
            record |= {"sliders": len(sliders.rows), "slide": self.sliding.criterion}
        if pls:
            record |= {"pls_r": pls.r, "pls_p": pls.p, "pls_share": pls.share, "pls_loadings": pls.loadings}
        return record | (self._of_groups(self.by) if self.by and self.by.groups else {})

    def _of_groups(self, by: Variable) -> dict[str, Any]:
        sorting = self.classification
        nearest = np.where(self.owners[:, None] == self.owners, np.inf, self.distances).argmin(axis=1)
        return {
            "groups": dict(zip(by.groups, by.counts.tolist(), strict=True)),
            "pairwise": [asdict(pair) for pair in self.pairs],
            "accuracy": self.accuracy,
            "chance": self.chance,
            "majority": sorting.majority if sorting else None,
            "confusion": sorting.confusion.tolist() if sorting else None,
            "nearest_in_group": int(np.count_nonzero(by.values[nearest] == by.values)),
            "spread": self.spread,
            "spread_p": self.spread_p,
            "predicted": [asdict(one) for one in self.placed.predictions] if self.placed else [],
        }


def shares_of(scores: Array) -> Array:
    """Each column's share of the variance."""
    squares = np.sum(scores**2, axis=0)
    return np.asarray(squares / squares.sum())
