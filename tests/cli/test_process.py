"""What only a real process shows: its imports, its pipes and its terminal."""

import json
import os
import subprocess
import sys
from contextlib import suppress

import pytest

DLD = [sys.executable, "-m", "dld_cli"]
LIST_MODULES = "import sys; from dld_cli.cli.main import run; code = run(); print(*sys.modules); sys.exit(code)"


def modules_after(*arguments):
    run = subprocess.run([sys.executable, "-c", LIST_MODULES, *arguments], capture_output=True, text=True, check=True)
    return set(run.stdout.splitlines()[-1].split())


def test_help_loads_nothing_heavy():
    assert modules_after("register", "--help") & {"typer", "numpy", "numba", "rich"} == {"typer"}


def test_a_piped_fit_loads_only_what_it_uses(samples, hand_model, tmp_path):
    loaded = modules_after("register", hand_model, samples / "hands/scans/hand_21.csv", "-o", tmp_path / "fit.ply")
    assert loaded & {"numpy", "rich", "scipy.spatial", "trimesh"} == {"numpy"}


def test_a_closed_pipe_ends_the_command_quietly(hand_model):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*DLD, "info", hand_model], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (1, b"")


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_while_results_stay_in_the_pipe(samples, hand_model, tmp_path):
    scan = tmp_path / "[red]hand.csv"
    scan.write_bytes((samples / "hands/scans/hand_21.csv").read_bytes())
    screen, terminal = os.openpty()
    command = [*DLD, "register", hand_model, scan, "-o", tmp_path / "fit.ply", "--json"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with open(screen, "rb", buffering=0) as stream, suppress(OSError):  # Linux ends a terminal with an error
            while chunk := stream.read(4096):
                shown += chunk
        assert json.load(process.stdout)["target"] == str(scan)
    assert b"register: [red]hand" in shown
