"""`dld build` and `dld register` on bones at a joint that come in one file."""

import csv
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import special_ortho_group

from dld_cli import read_shape, write_shape
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.pieces import large_pieces
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.topology import compacted
from experiments.building.sets import apart, carried_marks
from experiments.commands import Timed, timed_command
from experiments.tables import markdown

FLEXION = (-10.0, 40.0)  # degrees
UNSEEN_FLEXION = (70.0, 90.0)
HEAD = slice(6)  # the femurs' landmarks round the head


class Bone(NamedTuple):
    scan: Shape
    marks: Array


class Hip(NamedTuple):
    femur: Bone
    pelvis: Bone

    @property
    def scan(self) -> Shape:
        return joined([self.femur.scan, self.pelvis.scan])


def report(data: Path, seed: int = 0) -> str:
    rng = np.random.default_rng(seed)
    hips = flexed_hips(data, "R", FLEXION, rng)
    unseen = flexed_hips(data, "R", UNSEEN_FLEXION, rng)
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        _run(["build"], [hip.scan for hip in hips[:3]], home / "warm", rng)  # compiles the kernels, if need be
        femur_run, femurs = _run(["build"], [hip.femur.scan for hip in hips], home / "femurs", rng)
        pelvis_run, pelves = _run(["build"], [hip.pelvis.scan for hip in hips], home / "pelves", rng)
        run, fits = _run(["build"], [hip.scan for hip in hips], home / "hips", rng)
        register = ["register", home / "hips/model.npz"]
        plain = _run(register, [hip.scan for hip in unseen], home / "plain", rng)[0]
        refining, refined = _run([*register, "--refine"], [hip.scan for hip in unseen], home / "refined", rng)
    alone = _error(femurs, [hip.femur for hip in hips]), _error(pelves, [hip.pelvis for hip in hips])
    rows = [
        ("Ten pelves with their right femur in one file, flexed by −10° to 40°: `good`", _good(run)),
        ("Landmark error of femur; of pelvis", _both(errors(fits, hips))),
        ("The same, each built alone", _both(alone)),
        (
            "Processor time over that of both alone",
            f"{run.processor / (femur_run.processor + pelvis_run.processor):.2f}",
        ),
        ("`register` of the same hips, flexed by 70° to 90°: `good`", _good(plain)),
        ("With `--refine`: `good`; landmark errors", f"{_good(refining)}; {_both(errors(refined, unseen))}"),
    ]
    return markdown([{"Case": case, "Result": result} for case, result in rows])


def flexed_hips(data: Path, side: str, flexion: tuple[float, float], rng: np.random.Generator) -> list[Hip]:
    """The people whose femur is of this side. It turns about its head, round the pelvis's widest axis."""
    with (data / "raw/femurs/specimens.csv").open() as table:
        names = [row["name"] for row in csv.DictReader(table) if row["side"] == side]
    hips = []
    for name, angle in zip(names, rng.permutation(np.linspace(*flexion, len(names))), strict=True):
        femur, pelvis = _bone(data / "raw/femurs", name), _bone(data / "raw/pelves", name)
        centre = femur.marks[HEAD].mean(axis=0)
        turn = Rotation.from_rotvec(np.radians(angle) * _flexion_axis(pelvis, femur)).as_matrix()
        scan = Shape((femur.scan.points - centre) @ turn.T + centre, femur.scan.faces)
        hips.append(Hip(Bone(scan, (femur.marks - centre) @ turn.T + centre), pelvis))
    return hips


def errors(fits: Sequence[Shape], hips: Sequence[Hip]) -> tuple[float, float]:
    """Of the femur and of the pelvis. Each is scored on its own piece of the fits, as if it had been built alone."""
    points, faces = fits[0].points, fits[0].faces
    pieces = large_pieces(points, faces)
    knee = np.linalg.norm(points - hips[0].femur.marks[-1], axis=1).argmin()
    is_femur = (pieces == pieces[knee])[faces[:, 0]]
    femurs = [Shape(*compacted(fit.points, faces[is_femur])) for fit in fits]
    pelves = [Shape(*compacted(fit.points, faces[~is_femur])) for fit in fits]
    return _error(femurs, [hip.femur for hip in hips]), _error(pelves, [hip.pelvis for hip in hips])


def joined(shapes: Sequence[Shape]) -> Shape:
    firsts = np.cumsum([0, *map(len, shapes)])
    faces = [shape.faces + first for shape, first in zip(shapes, firsts, strict=False)]
    return Shape(np.vstack([shape.points for shape in shapes]), np.vstack(faces))


def _bone(folder: Path, name: str) -> Bone:
    return Bone(read_shape(folder / f"scans/{name}.ply"), read_shape(folder / f"landmarks/{name}.csv").points)


def _flexion_axis(pelvis: Bone, femur: Bone) -> Array:
    """From one hip bone to the other, such that a positive turn takes the knee away from the sacrum's side."""
    pieces = large_pieces(pelvis.scan.points, pelvis.scan.faces)
    one, other, sacrum = (pelvis.scan.points[pieces == number].mean(axis=0) for number in range(3))
    axis = (one - other) / np.linalg.norm(one - other)
    forward = np.cross(axis, femur.marks[-1] - femur.marks[0])
    return axis * np.sign(forward @ (one + other - 2 * sacrum))


def _run(
    command: Sequence[object], scans: Sequence[Shape], home: Path, rng: np.random.Generator
) -> tuple[Timed, list[Shape]]:
    """The scans are renamed and turned at random, and their fits turned back."""
    (home / "scans").mkdir(parents=True)
    names = [f"scan{number}.ply" for number in rng.permutation(len(scans))]
    turns = [special_ortho_group.rvs(3, random_state=rng) for _ in scans]
    for name, scan, turn in zip(names, scans, turns, strict=True):
        write_shape(home / "scans" / name, Shape(scan.points @ turn, scan.faces))
    outputs = ["-o", home / "model.npz", "--fits"] if command[0] == "build" else ["-o"]
    run = timed_command(*command, home / "scans", *outputs, home / "fits", check=False)
    fits = [read_shape(home / "fits" / name) for name in names]
    return run, [Shape(fit.points @ turn.T, fit.faces) for fit, turn in zip(fits, turns, strict=True)]


def _error(fits: Sequence[Shape], bones: Sequence[Bone]) -> float:
    marks = [bone.marks for bone in bones]
    return float(apart(carried_marks(fits, marks), marks).mean())


def _good(run: Timed) -> str:
    verdicts = [record["verdict"] for record in run.records if "verdict" in record]
    return f"{verdicts.count('good')} of {len(verdicts)}"


def _both(values: tuple[float, float]) -> str:
    return f"{values[0]:.2f} mm; {values[1]:.2f}"
