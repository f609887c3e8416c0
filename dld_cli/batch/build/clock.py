"""The progress of a build."""

import re
import time
from datetime import timedelta

from dld_cli.core.build_tuning import ROUNDS
from dld_cli.core.estimate import Progress


class Clock:
    """Turns the counts of `Stages` into a line with the time left. Every task is taken to last about as long.

    Only the stages that every build runs on every scan are foreseen. Others, such as trials, count once they begin.
    """

    _FORESEEN = (
        "reading",
        *(f"round {count} of {ROUNDS.count}" for count in range(1, ROUNDS.count + 1)),
        "checking",
        "finishing",
    )

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._done: dict[str, int] = {}
        self._began = time.monotonic()
        self._run = 0
        self._scans = 0
        self._to_come = 2 * len(self._FORESEEN)  # while parts are measured, of which there are two at least
        self._share = 0.0

    def __call__(self, stage: str, done: int, count: int, was_run: bool) -> None:
        self._done[stage] = done
        self._run += was_run
        self._scans = max(self._scans, count)
        self._foresee(stage)
        left, all_done = self._to_come * self._scans + count - done, sum(self._done.values())
        line = f"{stage}, {done} of {count}"
        if self._run > 2:
            line += f", {timedelta(seconds=round((time.monotonic() - self._began) / self._run * left))} left"
        self._share = max(self._share, all_done / max(all_done + left, 1))
        self._progress(line, self._share)

    def _foresee(self, stage: str) -> None:
        """How many stages follow. With `--parts`, a stage begins "part 1 of 3, "."""
        later_parts = 0
        if part := re.match(r"part (\d+) of (\d+), (on one side, )?", stage):
            later_parts, stage = 0 if part[3] else int(part[2]) - int(part[1]), stage[part.end() :]
        if stage in self._FORESEEN:
            self._to_come = (later_parts + 1) * len(self._FORESEEN) - 1 - self._FORESEEN.index(stage)
