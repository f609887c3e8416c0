"""What a new process loads and compiles."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dld_cli

# One small kernel stands for them all.
ONE_KERNEL = """
import logging, numpy
logging.basicConfig(level="INFO")
from dld_cli.core.kernels.tiles import pool
sums = numpy.zeros((1, 1))
pool(numpy.ones((1, 3)), numpy.zeros(3, int), numpy.ones(3), sums)
print(sums.item())
"""


@pytest.fixture
def start(tmp_path):
    """Run `ONE_KERNEL` from a copy of the package that cannot be written to, even by root."""
    shutil.copytree(Path(dld_cli.__file__).parent, tmp_path / "dld_cli", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "dld_cli/core/kernels/__pycache__").touch()

    def begin(home):
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen([sys.executable, "-c", ONE_KERNEL], cwd=tmp_path, env=environment, text=True, **pipes)

    return begin


def test_several_first_runs_of_a_read_only_install_share_one_cache(start, tmp_path):
    first = [run.communicate() for run in [start(tmp_path / "home") for _ in range(3)]]
    assert [out for out, _ in first] == ["3.0\n"] * 3
    assert any("compiling" in err for _, err in first)
    assert start(tmp_path / "home").communicate() == ("3.0\n", "")


def test_a_changed_step_or_a_damaged_cache_compiles_again(start, tmp_path):
    start(tmp_path / "home").communicate()
    with (tmp_path / "dld_cli/core/kernels/lanes.py").open("a") as file:
        file.write("# changed\n")
    assert "compiling" in start(tmp_path / "home").communicate()[1]
    for path in (tmp_path / "home").rglob("*.nb?"):
        path.write_bytes(b"damaged")
    out, err = start(tmp_path / "home").communicate()
    assert (out, "compiling" in err) == ("3.0\n", True)


def test_with_nowhere_to_cache_it_runs_and_says_so(start, tmp_path):
    (tmp_path / "file").touch()
    out, err = start(tmp_path / "file/home").communicate()
    assert (out, "NUMBA_CACHE_DIR" in err) == ("3.0\n", True)


def test_a_warm_fit_imports_only_what_it_uses(samples, hand_model, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "dld_cli", "register", hand_model]
    command += [samples / "hands/scans/hand_21.csv", "-o", tmp_path / "fit.csv"]
    runs = [subprocess.run(command, capture_output=True, text=True, check=True) for _ in range(2)]
    imported = {line.split("|")[-1].strip() for line in runs[1].stderr.splitlines()}
    assert "numba" in imported
    assert not imported & {
        "scipy.linalg",
        "scipy.spatial",
        "trimesh",
        "h5py",
        "matplotlib",
        "distributed",
        "rich.console",
    }
