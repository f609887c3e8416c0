"""The engine's loop: skip what is finished, have the rest done, and save each result as it comes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from dld_cli.batch.engine.checkpoints import Checkpoints
from dld_cli.batch.engine.items import Call, Executor, Function, Item, Outcome, Receiver, Result

LOST_REMEDY = "It may have run out of memory: run again with --resume, and fewer jobs or larger workers"


def map_items(
    function: Function,
    items: Iterable[Item],
    receive: Receiver,
    executor: Executor,
    checkpoints: Checkpoints | None = None,
    retries: int = 0,
) -> None:
    """`receive` gets each item's outcome, once that is saved. An item whose worker is killed has `retries`."""
    begun: dict[int, Item] = {}

    def unfinished() -> Iterator[Call]:
        for place, item in enumerate(items):
            if checkpoints and checkpoints.holds(item):
                receive(Outcome(place, kept=True))
            else:
                begun[place] = item
                yield Call(place, item.load())

    def finish(outcome: Outcome) -> None:
        if outcome.lost and retries:
            return
        item = begun.pop(outcome.place)
        if checkpoints and isinstance(outcome.value, Result):
            checkpoints.save(item, outcome.value)
            outcome = replace(outcome, value=Result({}, seconds=outcome.value.seconds))  # the rest is on disk
        receive(outcome)

    executor(function, unfinished(), finish)
    while begun:
        retries -= 1
        executor(function, (Call(place, begun[place].load()) for place in list(begun)), finish)


def in_order(receive: Receiver) -> Receiver:
    """Passes each outcome on when those before it have come."""
    waiting: dict[int, Outcome] = {}
    turn = 0

    def hold(outcome: Outcome) -> None:
        nonlocal turn
        waiting[outcome.place] = outcome
        while turn in waiting:
            receive(waiting.pop(turn))
            turn += 1

    return hold
