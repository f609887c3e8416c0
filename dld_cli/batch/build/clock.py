"""The progress of a build."""

import re
import time
from datetime import timedelta

from dld_cli.core.build_tuning import ROUNDS
from dld_cli.core.estimate import Progress


class Clock:
    """Turns the counts of `Stages` into a line with the time left. Every stage is taken to last about as long."""

    _LAST = (*(f"round {count} of {ROUNDS.count}" for count in range(1, ROUNDS.count + 1)), "finishing")
    STAGES = len(_LAST) + 1  # with the reading. Scans that are cut need a few more, in place of the first round.

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._stages: list[str] = []
        self._began = time.monotonic()
        self._run = 0

    def __call__(self, stage: str, done: int, count: int, was_run: bool) -> None:
        if stage not in self._stages:
            self._stages.append(stage)
        self._run += was_run
        to_come = self._to_come(stage)
        left = to_come * count + count - done
        line = f"{stage}, {done} of {count}"
        if self._run > 2:
            line += f", {timedelta(seconds=round((time.monotonic() - self._began) / self._run * left))} left"
        self._progress(line, 1 - left / ((len(self._stages) + to_come) * max(count, 1)))

    def _to_come(self, stage: str) -> int:
        """How many stages follow. With `--parts`, a stage begins "part 1 of 3, "."""
        if stage == "measuring":  # there are two parts at least
            return 2 * self.STAGES
        part = re.match(r"part (\d+) of (\d+), (on one side, )?", stage)
        if part:
            later_parts = 0 if part[3] else int(part[2]) - int(part[1])
            return later_parts * self.STAGES + self._to_come(stage[part.end() :])
        if stage == "reading":
            return len(self._LAST)
        return len(self._LAST) - 1 - (self._LAST.index(stage) if stage in self._LAST else 0)
