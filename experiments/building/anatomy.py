"""`dld build` on collections of every kind, each shuffled three times: how many fits are wrong, and called `good`?

A shuffle renames the scans and turns them at random, unless the set stays in its scanner's frame. All but the first
also leave out a fifth.
"""

import csv
import shutil
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import special_ortho_group

from dld_cli import Shape, build, read_shape, write_shape
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import root_area_of
from dld_cli.io.formats import stem_of, suffix_of
from experiments.building.joints import joined
from experiments.building.limits import Judged, left_out_in_turn, recorded_signs
from experiments.building.sets import SHUFFLES, errors_from_usual
from experiments.tables import markdown

ROUGHNESS = 0.012  # of each coordinate of a landmark that is told, in roots of the area


class Case(NamedTuple):
    """A fit is wrong where its landmarks are off by more than `mean` on average, or one by more than `most`."""

    folder: str
    options: Mapping[str, Any] = {}
    is_turned: bool = True
    mean: float = 0.1
    most: float = np.inf
    tells: str = ""  # sides or landmarks


MIRROR = {"mirror": True}
CASES = {
    "Atria": Case("atria", is_turned=False, most=0.15),
    "Atria, turned": Case("atria", most=0.15),
    "Atria, turned, with landmarks": Case("atria", most=0.15, tells="landmarks"),
    "Kidneys": Case("kidneys", MIRROR, is_turned=False),
    "Kidneys, with sides": Case("kidneys", MIRROR, is_turned=False, tells="sides"),
    "Kidneys, turned": Case("kidneys", MIRROR),
    "Kidneys, turned, with landmarks": Case("kidneys", MIRROR, tells="landmarks"),
    "Feet": Case("feet", MIRROR),
    "Bodies": Case("bodies", mean=0.06),
    "Cats": Case("cats", mean=0.06),
    "Cats, with landmarks": Case("cats", mean=0.06, tells="landmarks"),
    "Horses": Case("horses", mean=0.06),
    "Heel bones": Case("calcanei", MIRROR),
    "Vertebrae": Case("vertebrae"),
    "Arrowheads": Case("arrowheads", is_turned=False, mean=0.2),
}
FORCED = {
    "Bodies, with `--method smooth`": Case("bodies", {"method": "smooth"}, mean=0.06),
    "Cats, with `--method smooth`": Case("cats", {"method": "smooth"}, mean=0.06),
    "Atria, from the worst template": Case("atria", {"template": "la_019.nii.gz"}, False, most=0.15),
}


class Marked(NamedTuple):
    """`marks` are its landmarks or, for a foot, the number of the bone of each point."""

    path: Path
    scan: Shape
    marks: Array


def report(data: Path, seed: int = 0, cases: Mapping[str, Case] = CASES) -> str:
    results = {title: scores(data, case, seed) for title, case in cases.items()}
    by_folder: dict[str, list[Judged]] = {}
    for title, (_, judged) in results.items():
        by_folder.setdefault(cases[title].folder, []).extend(judged)
    return markdown({"Set": title, **row} for title, (row, _) in results.items()) + "\n\n" + left_out_in_turn(by_folder)


def scores(data: Path, case: Case, seed: int) -> tuple[dict[str, object], list[Judged]]:
    folder = data / "raw" / case.folder
    specimens, builds, judged, seconds = _read(folder), [], [], 0.0
    for shuffle in range(SHUFFLES):
        rng = np.random.default_rng([seed, shuffle])
        chosen = [specimens[row] for row in rng.permutation(len(specimens))[len(specimens) // 5 if shuffle else 0 :]]
        with tempfile.TemporaryDirectory() as name, recorded_signs() as signs_of:
            home = Path(name)
            (home / "scans").mkdir()
            own = [_written(one, home / f"scans/s{row:03}", rng, case.is_turned) for row, one in enumerate(chosen)]
            options = {**case.options, **_told(case, folder, home, own, rng)}
            if "template" in options:
                options["template"] = folder / "scans" / options["template"]
            seconds -= time.process_time()
            builds.append(build(home / "scans", **options))
            seconds += time.process_time()
        wrong = _are_wrong(case, [Shape(fit.points, fit.faces) for fit in builds[-1].fits], own)
        judged.append(Judged(list(map(signs_of, builds[-1].fits)), np.array(wrong)))
    fits, is_wrong = [fit for one in builds for fit in one.fits], np.concatenate([one.is_wrong for one in judged])
    is_good, is_used = np.array([(fit.verdict == "good", fit.used) for fit in fits]).T
    return {
        "Wrong": f"{is_wrong.sum()} of {len(fits)}",
        "Wrong yet `good`": int(np.sum(is_wrong & is_good)),
        "Right and `good`": int(np.sum(~is_wrong & is_good)),
        "Right yet left out": int(np.sum(~is_wrong & ~is_used)),
        "Most cut away": f"{max(fit.cut_away for fit in fits):.0%}",
        "Stability": f"{np.mean([one.stability for one in builds]):.1%}",
        "Builds with a caution": sum(bool(one.cautions) for one in builds),
        "Processor s a scan": f"{seconds / len(fits):.1f}",
    }, judged


def _read(folder: Path) -> list[Marked]:
    if not (folder / "subjects").exists():
        files = sorted((folder / "scans").iterdir())
        return [
            Marked(file, read_shape(file), read_shape(folder / f"landmarks/{stem_of(file)}.csv").points)
            for file in files
        ]
    feet = {
        path: [read_shape(file) for file in sorted(path.iterdir())] for path in sorted((folder / "subjects").iterdir())
    }
    return [
        Marked(path, joined(bones), np.repeat(range(len(bones)), list(map(len, bones)))) for path, bones in feet.items()
    ]


def _written(one: Marked, stem: Path, rng: np.random.Generator, is_turned: bool) -> Marked:
    if not is_turned:
        shutil.copy(one.path, f"{stem}{suffix_of(one.path)}")
        return one
    turn = special_ortho_group.rvs(3, random_state=rng)
    write_shape(f"{stem}.ply", scan := Shape(one.scan.points @ turn, one.scan.faces))
    return Marked(one.path, scan, one.marks @ turn if one.marks.ndim == 2 else one.marks)


def _told(case: Case, folder: Path, home: Path, own: Sequence[Marked], rng: np.random.Generator) -> dict[str, Path]:
    if case.tells == "sides":
        with (folder / "specimens.csv").open() as table:
            sides = {row["name"]: row["side"] for row in csv.DictReader(table)}
        lines = (f"s{row:03},{sides[stem_of(one.path)]}\n" for row, one in enumerate(own))
        (home / "sides.csv").write_text("name,side\n" + "".join(lines))
        return {"sides": home / "sides.csv"}
    if not case.tells:
        return {}
    (home / "marks").mkdir()
    first = own[0].marks
    fours = [rng.choice(len(first), 4, replace=False) for _ in range(50)]
    rows = max(fours, key=lambda four: abs(np.linalg.det(first[four[1:]] - first[four[0]])))
    for row, one in enumerate(own):
        noise = rng.normal(0, ROUGHNESS * root_area_of(one.scan.points, one.scan.faces), (4, 3))
        write_shape(home / f"marks/s{row:03}.csv", one.marks[rows] + noise)
    return {"landmarks": home / "marks"}


def _are_wrong(case: Case, fits: Sequence[Shape], own: Sequence[Marked]) -> list[bool]:
    if own[0].marks.ndim == 1:
        return _have_wrong_bones(fits, own)
    dimension = own[0].scan.points.shape[1]
    fits = [Shape(fit.points[:, :dimension], fit.faces) for fit in fits]
    errors = errors_from_usual(fits, [one.marks[:, :dimension] for one in own])
    errors /= np.array([[_size(one.scan)] for one in own])
    return list((errors.mean(axis=1) > case.mean) | (errors.max(axis=1) > case.most))


def _size(scan: Shape) -> float:
    """The root of its area, or of what an outline encloses."""
    if scan.faces is not None:
        return root_area_of(scan.points, scan.faces)
    return float(abs(np.linalg.det(np.stack([scan.points, np.roll(scan.points, 1, axis=0)], axis=1)).sum() / 2) ** 0.5)


def _have_wrong_bones(fits: Sequence[Shape], own: Sequence[Marked]) -> list[bool]:
    """Each bone must be covered, and by the points that cover it in most fits."""
    labels = np.array(
        [one.marks[KDTree(one.scan.points).query(fit.points)[1]] for fit, one in zip(fits, own, strict=True)]
    )
    bones = range(labels.max() + 1)
    usual = np.argmax([(labels == bone).sum(axis=0) for bone in bones], axis=0)
    wrong = []
    for fit, one, found in zip(fits, own, labels, strict=True):
        gaps = KDTree(fit.points).query(one.scan.points)[0] / _size(one.scan)
        shares = [np.mean(found[usual == bone] == bone) if (usual == bone).any() else 0.0 for bone in bones]
        wrong.append(min(shares) <= 0.8 or max(np.quantile(gaps[one.marks == bone], 0.9) for bone in bones) >= 0.02)
    return wrong
