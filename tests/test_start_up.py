"""What a new process loads and compiles."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

import dld_cli
from dld_cli.cli.first_run import KERNELS
from dld_cli.core.kernels import compiler
from dld_cli.core.kernels.ahead import Ahead, example

# One small kernel stands for them all. It has a step and scratch memory, and prints whether numba was needed.
ONE_KERNEL = """
import logging, sys, numpy
logging.basicConfig(level="INFO")
from dld_cli.core.kernels.compiler import kernel
from parts import double

@kernel
def last_doubled(values):
    scratch = numpy.empty(1)
    scratch[0] = double(values[-1])
    return scratch[0]

print(last_doubled(numpy.arange(3.0)), "numba" in sys.modules)
"""
ONE_STEP = "from dld_cli.core.kernels.compiler import step\ndouble = step(lambda value: 2 * value)\n"
COMPILED, LOADED = "4.0 True\n", "4.0 False\n"


@pytest.fixture
def start(tmp_path):
    """Run `ONE_KERNEL` from a copy of the package that cannot be written to, even by root."""
    shutil.copytree(Path(dld_cli.__file__).parent, tmp_path / "dld_cli", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "dld_cli/core/kernels/__pycache__").touch()
    (tmp_path / "parts.py").write_text(ONE_STEP)
    (tmp_path / "main.py").write_text(ONE_KERNEL)

    def begin(home=tmp_path / "home", first="pass"):
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
        command = [sys.executable, "-c", f"{first}; import main"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, cwd=tmp_path, env=environment, text=True, **pipes)

    return begin


def test_several_first_runs_of_a_read_only_install_share_one_cache(start):
    first = [run.communicate() for run in [start() for _ in range(2)]]
    assert {out for out, _ in first} <= {COMPILED, LOADED}
    assert any("compiling" in err for _, err in first)
    assert start().communicate() == (LOADED, "")


def test_a_changed_step_or_a_damaged_cache_compiles_again(start, tmp_path):
    start().communicate()
    (path,) = (tmp_path / "home").rglob("*.kernel")
    path.write_bytes(path.read_bytes()[:-100])
    assert start().communicate()[0] == COMPILED
    (tmp_path / "parts.py").write_text(ONE_STEP.replace("2 *", "30 *"))
    assert start().communicate()[0] == "60.0 True\n"


def test_a_kernel_that_once_failed_to_compile_is_tried_again(start):
    failing = "from dld_cli.core.kernels import emit; emit.emit = lambda *_: bytes(2**62)"
    assert [start(first=first).communicate()[0] for first in (failing, "pass", "pass")] == [COMPILED, COMPILED, LOADED]


def test_two_versions_that_share_a_cache_keep_their_own_code(start, tmp_path):
    outputs = []
    for factor in ("2 *", "30 *", "2 *"):
        (tmp_path / "parts.py").write_text(ONE_STEP.replace("2 *", factor))
        outputs.append(start().communicate()[0])
    assert outputs == [COMPILED, "60.0 True\n", LOADED]


def test_with_nowhere_to_cache_it_runs_and_says_so(start, tmp_path):
    (tmp_path / "file").touch()
    out, err = start(tmp_path / "file/home").communicate()
    assert (out, "NUMBA_CACHE_DIR" in err) == (COMPILED, True)


def test_with_a_numba_that_has_changed_it_runs_through_numba_and_its_cache(start, tmp_path):
    (tmp_path / "dld_cli/core/kernels/emit.py").write_text("from numba.core.runtime import a_name_that_has_gone")
    assert start().communicate()[0] == COMPILED
    assert list(tmp_path.rglob("main.last_doubled*.nbc"))
    assert start().communicate() == (COMPILED, "")
    (tmp_path / "parts.py").write_text(ONE_STEP.replace("2 *", "30 *"))
    assert start().communicate()[0] == "60.0 True\n"


def test_with_an_llvmlite_that_cannot_link_it_runs_through_numba(start):
    assert start(first="from llvmlite import binding; del binding.JITLibraryBuilder").communicate()[0] == COMPILED


def test_a_warm_fit_imports_only_what_it_uses(samples, hand_model, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "dld_cli", "register", hand_model]
    command += [samples / "hands/scans/hand_21.csv", "-o", tmp_path / "fit.csv"]
    runs = [subprocess.run(command, capture_output=True, text=True, check=True) for _ in range(2)]
    imported = {line.split("|")[-1].strip() for line in runs[1].stderr.splitlines()}
    assert "llvmlite" in imported
    assert not imported & {
        "numba",
        "scipy",
        "dld_cli.cli.train",
        "dld_cli.cli.first_run",
        "dld_cli.core.kernels.ahead",
        "trimesh",
        "h5py",
        "matplotlib",
        "distributed",
        "rich.console",
    }


def test_the_lists_to_compile_ahead_are_what_the_commands_call(dld, samples, monkeypatch):
    called, call = set(), compiler._Kernel.__call__

    def variant(kernel, arguments):
        return kernel.__module__, kernel.__name__, compiler._flatten(arguments, [])

    def noting(kernel, *arguments):
        called.add(variant(kernel, arguments))
        return call(kernel, *arguments)

    monkeypatch.setattr(compiler._Kernel, "__call__", noting)
    build = ["build", *sorted((samples / "bones/raw").iterdir())[:6], "-o", "bones.npz", "--mirror"]
    register = ["register", "bones.npz", samples / "bones/scans/bone_21.ply", "-o", "fit.ply"]
    for words in (build, register):
        called.clear()
        assert dld(*words).code == 0
        assert called == {variant(*example(line)) for line in KERNELS[words[0]]}


def test_another_process_compiles_the_end_of_the_list_and_passes_over_wrong_lines(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    mine, theirs = "kernels.tiles._split f8:2 i8:1", "kernels.fields.vertex_normals f4:2 i4:2 f4:2"
    ahead = Ahead([mine, theirs, "kernels.fields.renamed f4:2", "kernels.fields.expand f4:2"])
    ahead.claim("kernels.tiles._split")
    ahead.start(1)
    try:
        wait_until(lambda: ahead.count() == (4, 4))
    finally:
        ahead.stop()
    assert [path.name.split(".")[2] for path in tmp_path.rglob("*.kernel")] == ["vertex_normals"]
    kernel, arguments = example(theirs)
    monkeypatch.setattr(compiler._Kernel, "_emit", lambda *_: pytest.fail("compiled twice"))
    kernel.prepare(arguments)


def test_a_caller_that_has_to_wait_compiles_other_kernels_meanwhile(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    ahead, prepared = Ahead(KERNELS["register"]), []

    def prepare(kernel, arguments):
        prepared.append(kernel.__name__)
        ahead.stop()

    monkeypatch.setattr(compiler._Kernel, "prepare", prepare)
    ahead.start(1)
    wait_until(lambda: "kernels.descent.descend" not in ahead._waiting)
    ahead.claim("kernels.descent.descend")
    assert prepared == ["_split"]


def test_a_lost_process_keeps_nobody_waiting(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    ahead = Ahead(KERNELS["register"])
    ahead.start(1)
    ahead.stop()
    for line in KERNELS["register"]:
        ahead.claim(line.split()[0])
    assert not list(tmp_path.rglob("*.kernel"))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def running_in_group(group):
    count = 0
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, its_group = path.read_text().rpartition(")")[2].split()[:3]
            count += state != "Z" and int(its_group) == group
    return count


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("threads", "ending"), [(1, "kill"), (2, "kill"), (3, "ctrl-c")])
def test_a_first_run_shows_progress_keeps_to_its_threads_and_leaves_no_process(
    samples, hand_model, tmp_path, threads, ending
):
    command = [sys.executable, "-m", "dld_cli", "register", hand_model, samples / "hands/scans/hand_21.csv"]
    command += ["-o", tmp_path / "fit.csv", "--threads", str(threads)]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "TERM": "xterm", "COLUMNS": "120"}
    screen, terminal = os.openpty()
    process = subprocess.Popen(command, stderr=terminal, env=environment, start_new_session=True)
    os.close(terminal)
    with process, open(screen, "rb", buffering=0) as stream:
        shown = b""
        while shown.count(b" kernels") < 4:  # as many frames, so that the processes have started
            shown += stream.read(4096)
        running = running_in_group(process.pid)
        if ending == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        with suppress(OSError):  # Linux ends a terminal with an error
            while chunk := stream.read(4096):
                shown += chunk
    assert running == threads
    assert b"Traceback" not in shown
    wait_until(lambda: not running_in_group(process.pid))
    assert not list(tmp_path.rglob("*descend*.kernel"))
