"""The package works away from the checkout. Its dependencies are borrowed from this environment."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dld_cli.io.formats import suffix_of
from tests.every_format import write_every_format

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir"]
READ_ALL = """
import sys
sys.modules.update(dict.fromkeys(["highdicom", "nrrd", "pandas", "polars", "pyvista", "SimpleITK", "vtkmodules"]))
from dld_cli import read_shape
print(*(len(read_shape(file)) for file in sys.argv[1:]))
"""


def call(*command, **options):
    run = subprocess.run(command, capture_output=True, text=True, **options)
    assert run.returncode == 0, run.stderr
    return run.stdout


def wheel(source):
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("needs git")
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Add everything"]):
        call(*git, *step)
    return f"git+{source.as_uri()}"


def installed(package, tmp_path):
    """The folder that it went to, once that is seen to have every file."""
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "dld_cli", source / "dld_cli", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    call(*PIP, "install", *OFFLINE, "--target", site, package(source))
    shutil.rmtree(source)
    assets = "dld_cli/report/assets"
    assert sorted(os.listdir(site / assets)) == sorted(os.listdir(ROOT / assets))
    assert (site / "dld_cli/py.typed").is_file() and (site / "bin/dld").is_file()
    assert modules_in(site) == modules_in(ROOT)
    return site


def modules_in(folder):
    return {path.relative_to(folder) for path in (folder / "dld_cli").rglob("*.py")}


def test_a_git_address_installs_every_file(tmp_path):
    installed(git_url, tmp_path)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return installed(wheel, tmp_path_factory.mktemp("wheel"))


@pytest.fixture
def away(site, tmp_path):
    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    assert call(sys.executable, "-c", "import dld_cli; print(dld_cli.__file__)", **options).startswith(str(site))
    return options


def test_an_installed_copy_reads_every_format_in_the_docs_without_the_libraries_of_the_tests(away, tmp_path):
    table = (ROOT / "docs/formats.md").read_text(encoding="utf-8").split("\n\n")[2]
    listed = {suffix.lower() for row in table.splitlines() for suffix in re.findall(r"`(\.\S+)`", row.split("|")[1])}
    files = write_every_format(tmp_path)
    assert len(listed) > 40 and listed <= set(map(suffix_of, files))
    counts = call(sys.executable, "-c", READ_ALL, *files, **away).split()
    assert len(counts) == len(files) and min(map(int, counts)) >= 4


def test_an_installed_copy_trains_on_real_hands_and_fits_one(shared, site, away, tmp_path):
    hands, dld = shared / "data/imm_hands.npz", site / "bin/dld"
    with np.load(hands) as stack:
        truth = stack["shapes"][0]
    np.savetxt(tmp_path / "truth.txt", truth)
    np.savetxt(tmp_path / "scan.txt", np.random.default_rng(0).permutation(truth))
    call(dld, "train", hands, "-o", "hands.npz", "--report", "hands.html", **away)
    assert "Generalisation" in (tmp_path / "hands.html").read_text(encoding="utf-8")
    call(dld, "register", "hands.npz", "scan.txt", "-o", "fit.ply", **away)
    assert json.loads(call(dld, "eval", "fit.ply", "truth.txt", "--json", **away))["accuracy"] > 0.9
