"""`measure` on new femurs against the same measures from people's landmarks, and its time on 1,000 fits."""

import csv
import shutil
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.optimize import least_squares

from dld_cli import measure, read_shape
from dld_cli.core.arrays import Array
from experiments.commands import timed_command
from experiments.tables import markdown

IN_MODEL = 14
DUPLICATE = "z024"  # it is z013 again
MANY = 1000
HEAD = ["SFH", "AFH", "LFH", "PFH", "MFH", "IFH"]
MEASURES = f"""
[head]
sphere = {HEAD}
[length]
distance = ["head", "ICN"]
[neck]
angle = [["SNI", "head"], ["ICN", "SGT"]]
"""
TITLES = {"head": "Head radius, mm", "length": "Length, mm", "neck": "Neck angle, °"}


def report(data: Path, seed: int) -> str:
    femurs = data / "raw/femurs"
    scans = [scan for scan in sorted((femurs / "scans").glob("*.ply")) if scan.stem != DUPLICATE]
    with TemporaryDirectory() as name:
        folder = Path(name)
        model, measures = folder / "model.npz", folder / "measures.toml"
        measures.write_text(MEASURES)
        (folder / "marks").mkdir()
        for scan in scans[:IN_MODEL]:
            shutil.copy(femurs / f"landmarks/{scan.stem}.csv", folder / "marks")
        timed_command(
            "build", *scans[:IN_MODEL], "--mirror", "--transfer", folder / "marks", "-o", model, "--seed", seed
        )
        rows = []
        for title, flags in {"With `--refine`": ["--refine"], "Without": []}.items():
            fits = folder / ("refined" if flags else "plain")
            timed_command("register", model, *scans[IN_MODEL:], "--mirror", *flags, "-o", fits, check=False)
            rows.append({"Fits": title, **_errors(measure(model, fits, measures=measures), femurs / "landmarks")})
        return f"{markdown(rows)}\n\n{_times(model, measures, sorted((folder / 'refined').glob('*.ply')), folder)}"


def _errors(rows: list[dict], landmarks: Path) -> dict[str, str]:
    truths = [_by_people(landmarks / f"{row['name']}.csv") for row in rows]
    cells = {}
    for name, title in TITLES.items():
        errors = [abs(row[name] - truth[name]) for row, truth in zip(rows, truths, strict=True)]
        cells[title] = f"{np.mean(errors):.2f} ({max(errors):.2f})"
    return cells | {"Named as not refined": f"{sum(row['refined'] is False for row in rows)} of {len(rows)}"}


def _by_people(file: Path) -> dict[str, float]:
    """With none of the code that is being judged."""
    with file.open(newline="") as text:
        marks = {row["label"]: np.array([float(row[axis]) for axis in "xyz"]) for row in csv.DictReader(text)}
    head = np.array([marks[name] for name in HEAD])

    def misses(ball: Array) -> Array:
        return np.linalg.norm(head - ball[:3], axis=1) - ball[3]

    *centre, radius = least_squares(misses, [*head.mean(axis=0), head.std(axis=0).sum()]).x
    neck, shaft = centre - marks["SNI"], marks["SGT"] - marks["ICN"]
    angle = np.degrees(np.arccos(neck @ shaft / np.linalg.norm(neck) / np.linalg.norm(shaft)))
    return {"head": radius, "length": float(np.linalg.norm(centre - marks["ICN"])), "neck": angle}


def _times(model: Path, measures: Path, fits: list[Path], folder: Path) -> str:
    many = folder / "many"
    many.mkdir()
    files = [shutil.copy(fits[row % len(fits)], many / f"fit_{row}.ply") for row in range(MANY)]
    began = time.process_time()
    for file in files:
        read_shape(file)
    reading = time.process_time() - began
    began = time.process_time()
    measure(model, many, measures=measures)
    measuring = time.process_time() - began
    command = timed_command("measure", model, many, "--measures", measures, "-o", folder / "table.csv")
    return (
        f"{MANY:,} fits of {len(read_shape(fits[0])):,} points take {reading:.2f} processor seconds to read, "
        f"{measuring:.2f} to read and measure, and {command.processor:.2f} as a whole command."
    )
