"""Timing the installed command from start to exit."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

DLD = str(Path(sys.executable).with_name("dld"))
# A child's peak memory counts that of the process it was forked from, so a small one stands in between.
_STOPWATCH = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Timed:
    seconds: float
    mebibytes: float  # the peak of the largest process
    records: list[dict[str, Any]]


def timed_command(*arguments: object) -> Timed:
    command = [sys.executable, "-c", _STOPWATCH, DLD, *map(str, arguments), "--json"]
    *lines, last = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    seconds, peak = map(float, last.split())
    return Timed(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), [json.loads(line) for line in lines])
