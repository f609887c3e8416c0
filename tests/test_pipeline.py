import csv
import os
import shlex
import subprocess
import sys
from pathlib import Path


def test_the_example_pipeline_runs_in_parallel_and_only_once(samples, tmp_path):
    dld = shlex.quote(str(Path(sys.executable).with_name("dld")))
    command = ["make", "-C", samples, "-j3", "FAMILY=hands", f"OUT={tmp_path}"]
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))}

    def make(*arguments):
        done = subprocess.run([*command, *arguments], env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}

    made = make(f"DLD={dld}")
    rows = csv.DictReader((tmp_path / "hands/scores.csv").read_text().splitlines())
    assert [(row["name"], row["success"]) for row in rows] == [(f"hand_{n}", "True") for n in (21, 22, 23)]
    assert make("DLD=false") == made
