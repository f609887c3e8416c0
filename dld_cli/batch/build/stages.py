"""The stages of a build, through the engine. Every result is kept on disk, and read when it is asked for."""

import pickle
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from dld_cli.batch.engine.checkpoints import Checkpoints
from dld_cli.batch.engine.digests import digest
from dld_cli.batch.engine.items import Executor, Function, Item, Outcome, Result
from dld_cli.batch.engine.mapping import LOST_REMEDY, map_items
from dld_cli.core.errors import DldError, warn
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.on_demand import OnDemand

_OF_ONE_SCAN = ("reading", "measuring")  # the results of any other stage depend on all the scans
_WHOLE = "build"  # the checkpoint that says which build was last begun

Count = Callable[[str, int, int, bool], None]  # the stage, its items done, its items, and whether one was just run


class Stages:
    """What `assemble` runs its stages on. `keys` digests, for each scan, the scan and the options.

    What is `told` about the scans plays no part in reading them.
    """

    def __init__(
        self, executor: Executor, checkpoints: Checkpoints, keys: Sequence[str], count: Count, told: object = None
    ) -> None:
        self._executor, self._checkpoints, self._keys, self._count = executor, checkpoints, keys, count
        self._key = digest(*keys, told)
        whole = Item(tuple, _WHOLE, self._key)
        if _WHOLE in checkpoints and not checkpoints.holds(whole):
            warn("the scans or the options have changed since the build was stopped, so what they affect starts anew.")
        checkpoints.save(whole, Result({}))

    def __call__(self, stage: str, work: Function, tasks: Iterable[Callable[[], Any]], count: int) -> Sequence:
        if stage in _OF_ONE_SCAN:
            names = [digest(stage, key)[:32] for key in self._keys]
        else:
            names = [digest(stage, self._key, place)[:32] for place in range(count)]
        done = 0

        def receive(outcome: Outcome) -> None:
            nonlocal done
            if outcome.lost:
                raise DldError("a worker was killed twice on the same scan", LOST_REMEDY)
            for message in outcome.warnings:
                warn(message)
            done += 1
            self._count(stage, done, count, not outcome.kept)

        self._count(stage, 0, count, False)
        items = (Item(load, name, name, needs=("usable",)) for load, name in zip(tasks, names, strict=True))
        map_items(_Pickling(work), items, receive, self._executor, self._checkpoints, retries=1)
        # A scan that failed is tried again on resuming, and what follows depends on how that ends.
        self._key = digest(self._key, [self._checkpoints.notes(name)["usable"] for name in names])
        return OnDemand(lambda place: pickle.loads(self._checkpoints.data(names[place])), count)


@dataclass(frozen=True)
class _Pickling:
    work: Function

    def __call__(self, argument: Any) -> Result:
        with serial_blas():
            value = self.work(argument)
        return Result({"usable": not isinstance(value, DldError)}, data=pickle.dumps(value))
