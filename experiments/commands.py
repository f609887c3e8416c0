"""Timing the installed command from start to exit."""

import compileall
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import dld_cli

DLD = str(Path(sys.executable).with_name("dld"))
# A child's peak memory counts that of the process it was forked from, so a small one stands in between.
_STOPWATCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
code = subprocess.run(sys.argv[1:]).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - began, used.ru_maxrss, used.ru_utime + used.ru_stime)
sys.exit(code)
"""


@dataclass(frozen=True)
class Timed:
    seconds: float
    mebibytes: float  # the peak of the largest process
    records: list[dict[str, Any]]
    processor: float  # seconds


@cache
def _compile_to_bytecode() -> None:
    """As pip does when it installs. A checkout may lack it."""
    compileall.compile_dir(Path(dld_cli.__file__).parent, quiet=1)


def timed_command(*arguments: object, check: bool = True, package: Path | None = None) -> Timed:
    """`package` is a folder with another version of `dld_cli`."""
    _compile_to_bytecode()
    command = [sys.executable, "-c", _STOPWATCH, DLD, *map(str, arguments), "--json"]
    environment = None if package is None else {**os.environ, "PYTHONPATH": str(package)}
    run = subprocess.run(command, check=check, stdout=subprocess.PIPE, text=True, env=environment)
    *lines, last = run.stdout.splitlines()
    seconds, peak, processor = map(float, last.split())
    mebibytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return Timed(seconds, mebibytes, [json.loads(line) for line in lines], processor)
