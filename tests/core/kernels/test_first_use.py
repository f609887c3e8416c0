"""Compiling in a new process: as on Windows, and with Ctrl-C."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals, and stands in for Windows")

# The kernel calls the C library, for memory and for a logarithm.
AS_ON_WINDOWS = """
import ctypes, math, sys, numpy
from dld_cli.core.kernels import cache
from dld_cli.core.kernels.compiler import kernel

class Library(ctypes.CDLL):
    def __init__(self, name, *arguments, **options):
        "/" in name  # the TypeError for None
        super().__init__(name, *arguments, **options)

ctypes.CDLL, cache.IN_ONE_BLOCK = Library, sys.platform == "darwin" or "x86_64" not in cache._host()

@kernel
def logarithm(size):
    values = numpy.empty(size)
    values[size // 2] = math.log(size)
    return values[size - 1]

print(logarithm(1), "numba" in sys.modules)
"""
# Each kernel takes for ever, in a call that hears no signal, as LLVM's do not.
ENDLESS = """
import os, signal, threading
from dld_cli.cli.main import main
from dld_cli.core.kernels.compiler import _Kernel

def endless(*_):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    os.write(1, b"compiling\\n")
    threading.Event().wait()

signal.signal(signal.SIGINT, signal.default_int_handler)
_Kernel._emit = endless
main()
"""


def test_a_kernel_is_cached_where_the_process_is_no_library(tmp_path):
    (tmp_path / "main.py").write_text(AS_ON_WINDOWS)
    options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    outputs = [subprocess.check_output([sys.executable, "main.py"], **options) for _ in range(2)]
    assert outputs == ["0.0 True\n", "0.0 False\n"]


@pytest.mark.parametrize("command", ["build", "compare"])
def test_ctrl_c_waits_for_no_kernel_and_leaves_nothing(samples, hand_model, tmp_path, command):
    scans = sorted((samples / "hands/scans").iterdir())[:3]
    words = ["build", *scans] if command == "build" else ["compare", hand_model, scans[0]]
    words += ["-o", "model.npz" if command == "build" else "fit.ply", "--threads", "2"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", ENDLESS, *words], cwd=tmp_path, env=environment, **options) as run:
        try:
            assert run.stdout.readline() == "compiling\n", run.stderr.read()
            children = psutil.Process(run.pid).children()
            os.killpg(run.pid, signal.SIGINT)
            messages = run.communicate(timeout=60)[1]
        finally:
            run.kill()
    assert (run.returncode, [line[:15] for line in messages.strip().splitlines()]) == (130, ["note: compiling"])
    assert [child.is_running() for child in children] == [False]
    assert not [path for path in tmp_path.rglob("*") if path.name == ".dld-lock" or path.suffix == ".tmp"]
