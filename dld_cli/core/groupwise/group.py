"""The usable scans of a build."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.groupwise.specimen import Specimen, Summary


@dataclass(frozen=True, eq=False)
class Group:
    """They are numbered in an order that depends on their content alone, so no result depends on names or order."""

    surveyed: Sequence[Specimen]  # of all the scans, and perhaps read on demand
    rows: list[int]  # of `surveyed`
    summaries: list[Summary]

    @classmethod
    def of(cls, surveyed: Sequence[Specimen | DldError], dimension: int | None) -> tuple["Group", dict[int, DldError]]:
        """The scans of this dimension, or else of the commonest, and by row why each other one cannot be used."""
        found = [one if isinstance(one, DldError) else one.summary for one in surveyed]
        errors = {row: one for row, one in enumerate(found) if isinstance(one, DldError)}
        summaries = {row: one for row, one in enumerate(found) if isinstance(one, Summary)}
        counts = Counter(one.dimension for one in summaries.values())
        others = "the template is" if dimension else "most are"
        dimension = dimension or (3 if counts[3] >= counts[2] else 2)
        for row, summary in summaries.items():
            if summary.dimension != dimension:
                cause = f"is {summary.dimension}-D, but {others} {dimension}-D"
                errors[row] = DldError(cause, "Build outlines and surfaces apart", summary.source)
        rows = sorted(summaries.keys() - errors, key=lambda row: (summaries[row].digest, row))
        return cls(surveyed, rows, [summaries[row] for row in rows]), errors  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, number: int) -> Specimen:
        return self.surveyed[self.rows[number]]

    @cached_property
    def signatures(self) -> Array:
        return np.array([summary.signature for summary in self.summaries])

    @property
    def is_closed(self) -> bool:
        """Whether most are outlines without ends."""
        return 2 * sum(summary.is_closed for summary in self.summaries) > len(self)

    @property
    def crumpling(self) -> float:
        return float(np.median([summary.crumpling for summary in self.summaries]))

    def most_typical(self) -> int:
        """A mesh comes before a cloud, among the more typical half."""
        distances = np.abs(self.signatures - np.median(self.signatures, axis=0)).sum(axis=1)
        is_cloud = [summary.is_cloud for summary in self.summaries]
        return int(np.lexsort((distances, is_cloud, distances > np.median(distances)))[0])
