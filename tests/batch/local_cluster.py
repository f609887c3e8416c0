"""A real Dask cluster on loopback, and faults for its workers.

Run as a program, this imports all that a node needs and then forks one for each line that it reads, since importing
takes far longer than starting.
"""

import asyncio
import gc
import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import distributed

SETTINGS = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "OPENBLAS_NUM_THREADS": "1",
}


class Nodes:
    """Their working folder is not the command's."""

    def __init__(self, home):
        environment = os.environ | SETTINGS | {"PYTHONPATH": str(Path(__file__).parents[2])}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        command = [sys.executable, "-m", "tests.batch.local_cluster"]
        self.parent = subprocess.Popen(command, cwd=home, env=environment, text=True, **pipes)
        self._running = []

    def start(self, scheduler=None, first="pass"):
        """The process number and address of a new scheduler, or of a worker for one. It runs the code `first`."""
        print(json.dumps([scheduler, first]), file=self.parent.stdin, flush=True)
        process, address = json.loads(self.parent.stdout.readline())
        self._running.append(process)
        return process, address

    def stop(self):
        while self._running:
            os.kill(self._running.pop(), signal.SIGKILL)  # none is reaped, so the number is still its own


@dataclass
class Faulty:
    """A function that sends a signal to the first worker to receive it, or else to the first to call it."""

    function: object
    fuse: Path
    on_receipt: bool = False
    signal_name: str = "SIGKILL"

    def __post_init__(self):
        self.fuse.touch()

    def __setstate__(self, state):
        vars(self).update(state)
        if self.on_receipt:
            self._blow()

    def __call__(self, argument):
        self._blow()
        return self.function(argument)

    def _blow(self):
        with suppress(FileNotFoundError):
            self.fuse.unlink()
            signal.raise_signal(getattr(signal, self.signal_name))


async def _serve(scheduler):
    options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    if scheduler:
        node = await distributed.Worker(scheduler, nthreads=1, memory_limit=0, local_directory=".", **options)
    else:
        node = await distributed.Scheduler(port=0, **options)
    print(json.dumps([os.getpid(), node.address]), flush=True)
    await node.finished()


def _end_with_parent(pipe):
    os.read(pipe, 1)
    os._exit(0)


def _fork_nodes():
    for module in ("batch.engine.relay", "batch.build.command", "batch.register.row"):
        import_module(f"dld_cli.{module}")
    for module in ("llvmlite.binding", "distributed.http.worker.prometheus", "distributed.http.statics"):
        import_module(module)
    import_module("dld_cli.batch.engine.digests").exact_version()
    distributed.versions.get_versions()
    gc.freeze()
    pipe, kept_open = os.pipe()
    for line in sys.stdin:
        if not os.fork():
            os.close(kept_open)
            threading.Thread(target=_end_with_parent, args=(pipe,), daemon=True).start()
            scheduler, first = json.loads(line)
            try:
                exec(first)
                asyncio.run(_serve(scheduler))
            except Exception as error:
                print(repr(error), flush=True)
            os._exit(0)


if __name__ == "__main__":
    _fork_nodes()
