"""Which of a cluster's workers can work, and a word on those that cannot."""

from collections.abc import Mapping, Sequence

from dld_cli.core.errors import warn

SILENT_SECONDS = 10.0  # a worker's heart beats twice a second, and more slowly in a large cluster
SECONDS_A_WORKER = 0.05  # which this allows for

_PAUSED = "is paused, which Dask does when a worker is short of memory"
_SILENT = "has stopped answering"


class Roster:
    """It says each thing once, until that has passed."""

    def __init__(self, scheduler: str) -> None:
        self.able: list[str] = []
        self.stalled: dict[str, str] = {}  # by address, why
        self.held_up: set[str] = set()  # the keys of the calls that those hold
        self._scheduler = scheduler
        self._said: list[tuple[str, str]] = []

    def update(self, workers: Mapping[str, tuple[str, float, Sequence[str]]]) -> None:
        """From what `Relay.workers` gives."""
        patience = SILENT_SECONDS + SECONDS_A_WORKER * len(workers)
        self.stalled = {
            address: _SILENT if silence > patience else _PAUSED
            for address, (status, silence, _) in workers.items()
            if silence > patience or status == "paused"
        }
        self.able = [address for address in workers if address not in self.stalled]
        self.held_up = {key for address in self.stalled for key in workers[address][2]}
        self._tell()

    def _tell(self) -> None:
        then = "the other workers take its scans" if self.able else "the batch waits for it, or for a new worker"
        news = [(f"{why}, so {then}.", address) for address, why in self.stalled.items()]
        if not self.able and not self.stalled:
            news = [("has no workers, so the batch waits for some. Start them with `dask worker`.", self._scheduler)]
        for message, source in news:
            if (message, source) not in self._said:
                warn(message, source)
        self._said = news
