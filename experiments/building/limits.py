"""The limits of a build's verdicts, chosen with one set left out at a time, and then tried on that set."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build import members
from dld_cli.core.verdict.of_builds import are_disputed, are_unsettled
from dld_cli.core.verdict.of_members import Signs, findings_on_member
from experiments.building.steps import Changes, tuned
from experiments.tables import markdown

PRICE = 20  # right fits that are not `good`, for one wrong fit that is
GRID = {  # the first of each is the default
    "SCREENING.tie": (1.1, 1.05, 1.2),
    "SCREENING.uncovered": (0.01, 0.02),
    "CHECKING.agreeing": (0.1, 0.15),
    "CHECKING.refuted": (1.3, 1.0, 1.6),
    "CHECKING.shared_doubt": (0.3, 0.2, 0.5),
}


class Judged(NamedTuple):
    """One build."""

    signs: Sequence[Signs]
    is_wrong: Array


@contextmanager
def recorded_signs() -> Iterator[Callable[[members.Member], Signs]]:
    """What the verdict of each member of a build within was made from."""
    with patch.object(members, "findings_on_member", wraps=findings_on_member) as spy:
        yield lambda fit: next(call.args[0] for call in spy.mock_calls if call.args[0].check.mean == fit.stability)


def left_out_in_turn(sets: Mapping[str, Sequence[Judged]]) -> str:
    choices = [dict(zip(GRID, values, strict=True)) for values in product(*GRID.values())]
    counts = np.array([[_mistakes(builds, choice) for builds in sets.values()] for choice in choices])
    rows = []
    for column, title in enumerate(sets):
        best = int((np.delete(counts, column, axis=1).sum(axis=1) @ (PRICE, 1)).argmin())
        changes = [f"`{name}` {value}" for name, value in choices[best].items() if value != GRID[name][0]]
        rows.append(
            {
                "Left out": title,
                "Best on the others": ", ".join(changes) or "The defaults",
                "Wrong yet `good`, so and by default": "{} and {}".format(*counts[[best, 0], column, 0]),
                "Right yet not `good`": "{} and {}".format(*counts[[best, 0], column, 1]),
            }
        )
    return markdown(rows)


def _mistakes(builds: Sequence[Judged], choice: Changes) -> tuple[int, int]:
    """How many fits are wrong yet `good`, and how many right yet not."""
    with tuned(choice):
        is_good = np.concatenate([_are_good(one.signs) for one in builds])
    is_wrong = np.concatenate([one.is_wrong for one in builds])
    return int(np.sum(is_wrong & is_good)), int(np.sum(~is_wrong & ~is_good))


def _are_good(signs: Sequence[Signs]) -> list[bool]:
    is_unsettled = are_unsettled(np.array([one.lead for one in signs]))
    is_disputed = are_disputed([one.check for one in signs])
    return [not findings_on_member(one._replace(is_unsettled=is_unsettled, is_disputed=is_disputed)) for one in signs]
