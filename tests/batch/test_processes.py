"""The workers of `--jobs`, over several stages."""

import multiprocessing
from operator import neg

from dld_cli.batch.engine.items import Call
from dld_cli.batch.engine.processes import on_processes


def results(executor, function, count):
    outcomes = []
    executor(function, (Call(place, -place) for place in range(count)), outcomes.append)
    return [outcome.value for outcome in sorted(outcomes, key=lambda outcome: outcome.place)]


def test_workers_are_kept_between_stages_and_one_that_dies_meanwhile_is_replaced():
    before = set(multiprocessing.active_children())
    with on_processes(2) as executor:
        assert results(executor, neg, 4) == [0, 1, 2, 3]
        first, second = set(multiprocessing.active_children()) - before
        assert results(executor, str, 3) == ["0", "-1", "-2"]
        assert set(multiprocessing.active_children()) - before == {first, second}
        first.kill()
        first.join()
        assert results(executor, float, 3) == [0, -1, -2]
    assert set(multiprocessing.active_children()) == before
