"""`dld build` on scans that are cut: do the fits depend on where the scanner stopped?"""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.stats import special_ortho_group

from dld_cli import read_shape, train, write_shape
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.topology import compacted
from experiments.building.sets import apart, carried_marks
from experiments.commands import Timed, timed_command
from experiments.slicing import sliced
from experiments.tables import markdown

SHORT, LONG = (115, 140), (170, 230)  # mm below the top of the head
MOST_TILT = np.radians(15)
PROXIMAL = slice(13)  # of the femurs' landmarks
MASK, CROPS = 9.0, (11.0, 16.0)  # cm from the tip of the nose
HEADS = 20

Row = tuple[str, str]


def report(data: Path, seed: int = 0) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for part in (_femurs, _tibiae, _masks):
            home = Path(name) / part.__name__
            home.mkdir()
            rows += part(data, home, np.random.default_rng(seed))
    return markdown([{"Case": case, "Result": result} for case, result in rows])


def _femurs(data: Path, home: Path, rng: np.random.Generator) -> list[Row]:
    """Every second bone, cut twice. Each cut is capped or open at random."""
    files = sorted((data / "raw/femurs/scans").iterdir())
    scans, marks = [], []
    for file in files[::2]:
        bone, landmarks = read_shape(file), read_shape(data / f"raw/femurs/landmarks/{file.stem}.csv").points
        scans += [upper_end(bone, landmarks, rng.uniform(*depths), rng) for depths in (SHORT, LONG)]
        marks.append(landmarks[PROXIMAL])
    _built(scans[:4], home / "warm", rng, "--mirror")  # compiles the kernels, if need be
    run, names, fits = _built(scans, home / "cut", rng, "--mirror")
    whole = _built([read_shape(file) for file in files], home / "whole", rng, "--mirror")[0]

    table = home / "lengths.csv"
    lines = [f"{name},{'long' if row % 2 else 'short'}\n" for row, name in enumerate(names)]
    table.write_text("name,length\n" + "".join(lines))
    study = timed_command("stats", home / "cut/fits", "--table", table, "--by", "length", "--mirror").records[0]

    twins = apart([fit.points for fit in fits[::2]], [fit.points for fit in fits[1::2]]).mean()
    error = np.mean([apart(carried_marks(fits[first::2], marks), marks) for first in (0, 1)])
    area = np.mean([_area(fit) for fit in fits]) / min(map(_area, scans))
    return [
        ("Ten femurs, each cut at two lengths: in the model", f"{run.records[-1]['shapes']} of {len(scans)}"),
        ("The mean distance between a bone's two fits", f"{twins:.2f} mm"),
        ("Landmark error; the fits' area over the shortest scan's", f"{error:.2f} mm; {area:.2f}"),
        ("`stats` by the length of the cut", f"R² {study['r_squared']:.4f}, p {study['p']:.3g}"),
        (
            "Processor time and peak memory, over those of 20 whole femurs",
            f"{run.processor / whole.processor:.2f}; {run.mebibytes / whole.mebibytes:.2f}",
        ),
    ]


def _tibiae(data: Path, home: Path, rng: np.random.Generator) -> list[Row]:
    scans = [read_shape(file) for file in sorted(data.glob("raw/ankles/subjects/*/tibia.ply"))]
    run, names, fits = _built(scans, home, rng, "--mirror")
    records = {Path(record["target"]).stem: record for record in run.records[:-1]}
    used = [row for row, name in enumerate(names) if records[name]["used"]]
    model = train([fits[row].points * (-1 if records[names[row]]["mirrored"] else 1, 1, 1) for row in used])
    scores = model.scores * np.sqrt(model.variances)
    lengths = np.array([np.ptp(scans[row].points[:, 2]) for row in used])
    lengths -= lengths.mean()
    share = np.sum((lengths @ scores) ** 2) / (lengths @ lengths) / np.sum(scores**2)
    height = np.mean([np.ptp(fit.points[:, 2]) for fit in fits])
    return [
        ("The tibiae: in the model", f"{len(used)} of {len(scans)}"),
        (
            "The share of shape variance that their cut length explains; the fits' height",
            f"{share:.1%}; {height:.0f} mm",
        ),
    ]


def _masks(data: Path, home: Path, rng: np.random.Generator) -> list[Row]:
    """The heads are synthetic, so their true points are known."""
    with np.load(data / "ict_face_model.npz") as model:
        mean, modes, faces, nose = model["mean"].astype(float), model["modes"], model["faces"], model["landmarks68"][30]

    def within(points: Array, radius: float) -> Array:
        return faces[(np.linalg.norm(points - points[nose], axis=1) < radius)[faces].all(axis=1)]

    heads = mean + np.tensordot(rng.normal(size=(HEADS, len(modes))), modes, 1)
    scans = [Shape(*compacted(head, within(head, rng.uniform(*CROPS)))) for head in heads]
    write_shape(home / "mask.ply", Shape(*compacted(mean, within(mean, MASK))))
    fits = _built(scans, home, rng, "--template", home / "mask.ply")[2]
    error = apart([fit.points for fit in fits], heads[:, np.unique(within(mean, MASK))]).mean()
    return [("A face mask as `--template`, on wider heads: error against the true points", f"{10 * error:.2f} mm")]


def _built(
    scans: Sequence[Shape], home: Path, rng: np.random.Generator, *flags: object
) -> tuple[Timed, list[str], list[Shape]]:
    """The scans are renamed and turned at random. Their names and their fits, turned back, are in the order given."""
    (home / "scans").mkdir(parents=True)
    names = [f"scan{number}" for number in rng.permutation(len(scans))]
    turns = special_ortho_group.rvs(3, size=len(scans), random_state=rng)
    for name, scan, turn in zip(names, scans, turns, strict=True):
        write_shape(home / f"scans/{name}.ply", Shape(scan.points @ turn, scan.faces))
    run = timed_command("build", home / "scans", "-o", home / "model.npz", "--fits", home / "fits", *flags)
    fits = [read_shape(home / f"fits/{name}.ply") for name in names]
    return run, names, [Shape(fit.points @ turn.T, fit.faces) for fit, turn in zip(fits, turns, strict=True)]


def upper_end(bone: Shape, landmarks: Array, depth: float, rng: np.random.Generator) -> Shape:
    top, knee = landmarks[0], landmarks[-2:].mean(axis=0)
    axis = (top - knee) / np.linalg.norm(top - knee)
    origin = bone.points[np.abs((top - bone.points) @ axis - depth) < 4].mean(axis=0)
    aside = np.cross(axis, rng.normal(size=3))
    normal = axis + np.tan(rng.uniform(0, MOST_TILT)) * aside / np.linalg.norm(aside)
    return sliced(bone, origin, normal / np.linalg.norm(normal), capped=bool(rng.integers(2)))


def _area(shape: Shape) -> float:
    return float(np.linalg.norm(triangle_normals(shape.points, shape.faces), axis=1).sum() / 2)
