"""The usable scans of a build."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.executor import Executor
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.summary import Prepared, Summary, prepare
from dld_cli.core.build.told import Told
from dld_cli.core.build_tuning import BEARING, JOINTS
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.on_demand import OnDemand

FEWEST_SCANS = 3

Source = Callable[[], Shape]  # reads one scan


@dataclass(frozen=True, eq=False)
class Group:
    """A scan's *row* is its place among those given, and its *number* its place here.

    The numbers depend on the scans' content alone, so no result depends on their names or their order.
    """

    executor: Executor
    specimens: Sequence[Any]  # a `Specimen` by number, and perhaps read on demand
    rows: list[int]  # by number
    summaries: list[Summary]  # by number
    errors: dict[int, DldError]  # by row, why a scan is not in the group
    told: list[Told]  # by number

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, number: int) -> Any:
        return self.specimens[number]

    def only(self, numbers: list[int]) -> "Group":
        specimens = OnDemand(lambda place: self[numbers[place]], len(numbers))
        rows = [self.rows[number] for number in numbers]
        return Group(
            self.executor,
            specimens,
            rows,
            [self.summaries[number] for number in numbers],
            {},
            [self.told[number] for number in numbers],
        )

    def each(self, stage: str, work: Callable[[Any], Any], task_of: Callable[[int], Any]) -> Sequence:
        """`work(task_of(number))` for every scan."""
        tasks = (partial(task_of, number) for number in range(len(self)))
        return self.executor(stage, work, tasks, len(self))

    @cached_property
    def signatures(self) -> Array:
        return np.array([summary.signature for summary in self.summaries])

    @property
    def is_closed(self) -> bool:
        """Whether most are outlines without ends."""
        return 2 * sum(summary.is_closed for summary in self.summaries) > len(self)

    @property
    def are_sheets(self) -> bool:
        return _are_sheets(self.summaries)

    @property
    def area_ratio(self) -> float:
        return float(np.median([summary.area_ratio for summary in self.summaries]))

    @property
    def bending(self) -> float:
        return float(np.median([summary.bending for summary in self.summaries]))

    @property
    def piece_count(self) -> int:
        """The most large pieces that a fair share of the scans have apart. In the others some may be fused."""
        counts = sorted((summary.piece_count for summary in self.summaries), reverse=True)
        return counts[min(max(1, int(JOINTS.usual * len(self))), len(self) - 1)]

    @property
    def picked(self) -> list[int]:
        """The numbers of the scans with landmarks, unless nearly all have them. Some will be the difficult ones."""
        marked = [number for number, told in enumerate(self.told) if told.landmarks]
        return marked if len(marked) < BEARING.sharing * len(self) else []

    def by_typicality(self) -> list[int]:
        """Numbers. In the more typical half, those with the usual pieces apart come first, and meshes before clouds.

        Those that were `picked` come last.
        """
        distances = np.abs(self.signatures - np.median(self.signatures, axis=0)).sum(axis=1)
        is_cloud = [summary.is_cloud for summary in self.summaries]
        counts = np.array([summary.piece_count for summary in self.summaries])
        has_too_few = counts < np.sort(counts)[(len(self) - 1) // 2]
        is_odd = (distances > np.median(distances)) + 2 * np.isin(range(len(self)), self.picked)
        return list(np.lexsort((distances, is_cloud, np.abs(counts - self.piece_count), is_odd, has_too_few)).tolist())


def read_group(
    sources: Iterable[Source], told: Sequence[Told], options: BuildOptions, given: Shape | None, executor: Executor
) -> Group:
    """The scans of the `given` template's dimension, or else of the commonest. `told` has an entry for each."""
    count = len(told)
    tasks = (partial(_itself, source) for source in sources)
    prepared = executor("reading", partial(_prepared, options), tasks, count)
    summaries: dict[int, Summary] = {}
    errors: dict[int, DldError] = {}
    for row, one in enumerate(prepared):
        if isinstance(one, DldError):
            errors[row] = one
        else:
            summaries[row] = one.summary
    errors |= _of_other_dimension(summaries, given)
    rows = sorted(summaries.keys() - errors, key=lambda row: (summaries[row].digest, row))
    require_enough(len(rows), count, map(str, errors.values()))
    if _are_sheets([summaries[row] for row in rows]):  # whose rims are their shape
        summaries = {row: replace(summaries[row], ends=()) for row in rows}
    own = [told[row].checked(*prepared[row]) if told[row].landmarks else told[row] for row in rows]
    specimens = OnDemand(lambda number: prepared[rows[number]].specimen, len(rows))
    return Group(executor, specimens, rows, [summaries[row] for row in rows], errors, own)


def _are_sheets(summaries: Sequence[Summary]) -> bool:
    return 2 * sum(summary.is_sheet for summary in summaries) > len(summaries)


def require_enough(usable: int, given: int, objections: Iterable[str]) -> None:
    """`objections` say why scans are not usable."""
    if usable >= FEWEST_SCANS:
        return
    cause = f"a build needs at least {FEWEST_SCANS} usable scans, and has {usable}"
    first = next(iter(objections), None)
    if first is not None:
        cause += f" of {given}. The first that is left out: {first}"
    raise DldError(cause, "Give more scans of one kind")


def _itself(source: Source) -> Source:
    """A scan is read where it is worked on, so its task is the source itself."""
    return source


def _prepared(options: BuildOptions, source: Source) -> Prepared | DldError:
    name = ""
    try:
        shape = source()
        name = shape.source
        return prepare(shape, options)
    except DldError as error:
        return error
    except (ValueError, IndexError, RuntimeError) as error:  # one strange scan must not cost the others their build
        return DldError(f"has no surface or outline that could be made out ({error})", "Look at it in a viewer", name)


def _of_other_dimension(summaries: dict[int, Summary], given: Shape | None) -> dict[int, DldError]:
    if given is None:
        counts = Counter(summary.dimension for summary in summaries.values())
        dimension = 3 if counts[3] >= counts[2] else 2
        expected = f"most are {dimension}-D"
    else:
        dimension = given.points.shape[1]
        expected = f"the template is {dimension}-D"
    return {
        row: DldError(f"is {summary.dimension}-D, but {expected}", "Build outlines and surfaces apart", summary.source)
        for row, summary in summaries.items()
        if summary.dimension != dimension
    }
