"""What a new process loads and compiles."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dld_cli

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
        "trimesh",
        "h5py",
        "matplotlib",
        "distributed",
        "rich.console",
    }
