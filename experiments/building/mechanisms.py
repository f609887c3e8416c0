"""What each mechanism for cuts, joints and limbs is worth: the same builds, with one at a time switched off."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import special_ortho_group

from dld_cli import Shape, build, evaluate, read_shape
from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.pieces import large_pieces
from experiments.building import cuts, joints
from experiments.building.ankles import BONES, flexed
from experiments.building.sets import apart, carried_marks
from experiments.building.steps import Changes, tuned
from experiments.slicing import sliced
from experiments.tables import markdown

POINTS = 1500
NEVER = 1e9
Score = Callable[[], float]  # an error

WITHOUT: dict[str, dict[str, Changes]] = {
    "cuts": {
        "poses from parts of a surface": {"OVERLAP.likely_parts": 0},
        "turns round an opening": {"OVERLAP.clear_opening": NEVER},
        "a price for lying beyond a cut": {"POSING.beyond_cut": 0.0},
        "a shorter reach in later rounds": {"CUTS.later_reach": 0.2},
        "fragments by what they alone lack": {"CUTS.fragment_gain": NEVER},
        "a margin within the shortest scan": {"CUTS.margin": 1e-3},
        "ends that are at one level": {"CUTS.one_level": 0.0},
        "more effort for a region": {"OVERLAP.region_effort": 1},
    },
    "joints": {
        "poses of each piece alone": {"JOINTS.poses_a_side": 0},
        "rival arrangements": {"JOINTS.rivals": 1},
        "a price for a missing piece": {"JOINTS.lacking_power": 0.0},
        "more points for more pieces": {"JOINTS.counted": 1},
    },
    "limbs": {
        "maps from rigid poses": {"LIMBS.rigid_starts": 0},
        "orientation in a map": {"LIMBS.orientation": 0.0},
        "smooth rotations": {"LIMBS.smoothing": 0.0},
        "a polish on the features": {"LIMBS.polish_gains": (1, 1, 1, 2, 2, 0)},
    },
}


def report(data: Path, seed: int = 0, families: Sequence[str] = tuple(WITHOUT)) -> str:
    return "\n\n".join(markdown(rows(data, seed, family)) for family in families)


def rows(data: Path, seed: int, family: str) -> Iterator[dict[str, str]]:
    scores = {"cuts": _of_cuts, "joints": _of_joints, "limbs": _of_limbs}[family](data, np.random.default_rng(seed))
    usual = {title: score() for title, score in scores.items()}
    yield {"Error": "As it is", **{title: f"{error:.3g}" for title, error in usual.items()}}
    for mechanism, changes in WITHOUT[family].items():
        with tuned(changes):
            yield {"Error": f"Without {mechanism}", **{title: _change(scores[title], usual[title]) for title in scores}}


def _change(score: Score, usual: float) -> str:
    try:
        return f"{score() / usual - 1:+.0%}"
    except DldError:
        return "no build"


def _of_cuts(data: Path, rng: np.random.Generator) -> dict[str, Score]:
    files = sorted((data / "raw/femurs/scans").iterdir())[::3]
    bones = [(read_shape(file), _marks_of(file)) for file in files]
    twins = [cuts.upper_end(*bone, rng.uniform(*depths), rng) for bone in bones for depths in (cuts.SHORT, cuts.LONG)]
    marks = [own[cuts.PROXIMAL] for _, own in bones]
    tibiae = [read_shape(file) for file in sorted(data.glob("raw/ankles/subjects/*/tibia.ply"))[::3]]
    shorter = [sliced(one, one.points.max(axis=0) - (0, 0, 6), np.array([0, 0, -1.0]), True) for one in tibiae]
    region = cuts.upper_end(*bones[0], cuts.SHORT[0], rng)
    return {
        "Femurs: twins": partial(_between_twins, twins),
        "Tibiae: twins": partial(_between_twins, [one for pair in zip(tibiae, shorter, strict=True) for one in pair]),
        "A region on femurs": partial(_by_landmarks, [bone for bone, _ in bones], marks, template=region, mirror=True),
    }


def _of_joints(data: Path, rng: np.random.Generator) -> dict[str, Score]:
    def of_hips(hips: list[joints.Hip], fuses: bool = False) -> float:
        scans = [_fused(hip.scan) if fuses and row % 2 else hip.scan for row, hip in enumerate(hips)]
        return sum(joints.errors(_fits(scans, points=2 * POINTS, method="pieces"), hips)) / 2

    people = sorted((data / "raw/ankles/subjects").iterdir())[::4]
    ankles = [[read_shape(person / f"{bone}.ply") for bone in BONES] for person in people]
    twins = [joints.joined(own) for bones in ankles for own in (bones, [*bones[:2], flexed(bones[2])])]
    return {
        "Hips, to 40°": partial(of_hips, joints.flexed_hips(data, "R", joints.FLEXION, rng)[:6]),
        "Hips, to 110°": partial(of_hips, joints.flexed_hips(data, "L", (-10.0, 110.0), rng)[:6]),
        "Hips, half of them fused": partial(of_hips, joints.flexed_hips(data, "L", (0.0, 90.0), rng)[:6], True),
        "Ankles: gap": lambda: float(
            np.mean(list(map(_chamfer, _fits(twins, points=2 * POINTS, mirror=True, method="pieces"), twins)))
        ),
    }


def _fused(scan: Shape) -> Shape:
    """Slivers join its bones where they are nearest."""
    pieces, faces = large_pieces(scan.points, scan.faces), scan.faces
    for piece in range(1, pieces.max() + 1):
        ours, theirs = np.flatnonzero(pieces < piece), np.flatnonzero(pieces == piece)
        distances, rows = KDTree(scan.points[ours]).query(scan.points[theirs], 2)
        row = distances[:, 0].argmin()
        faces = np.vstack([faces, [*ours[rows[row]], theirs[row]]])
    return Shape(scan.points, faces)


def _of_limbs(data: Path, rng: np.random.Generator) -> dict[str, Score]:
    scores = {}
    for title, every in (("bodies", 4), ("cats", 1), ("horses", 1)):
        files = sorted((data / "raw" / title / "scans").iterdir())[::every]
        scans, marks = list(map(read_shape, files)), list(map(_marks_of, files))
        scores[title.title()] = partial(_by_landmarks, scans, marks, points=POINTS, method="limbs")
    return scores


def _marks_of(scan: Path) -> Array:
    return read_shape(scan.parents[1] / "landmarks" / f"{scan.stem}.csv").points


def _fits(scans: Sequence[Shape], **options: Any) -> list[Shape]:
    """The scans are turned at random, and their fits turned back."""
    turns = special_ortho_group.rvs(3, size=len(scans), random_state=0)
    fits = build(
        [Shape(scan.points @ turn, scan.faces) for scan, turn in zip(scans, turns, strict=True)], **options
    ).fits
    return [Shape(fit.points @ turn.T, fit.faces) for fit, turn in zip(fits, turns, strict=True)]


def _between_twins(twins: Sequence[Shape]) -> float:
    fits = [fit.points for fit in _fits(twins, points=POINTS, mirror=True)]
    return float(apart(fits[::2], fits[1::2]).mean())


def _by_landmarks(scans: Sequence[Shape], marks: Sequence[Array], **options: Any) -> float:
    return float(apart(carried_marks(_fits(scans, **options), marks), marks).mean())


def _chamfer(fit: Shape, scan: Shape) -> float:
    return evaluate(fit, scan).chamfer
