"""How well `dld build` carries people's landmarks, beside MeshMonk, and what its models and fits are then good for."""

import csv
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dld_cli import read_shape, write_shape
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import mirror_matrix, procrustes
from dld_cli.core.geometry.topology import compacted
from experiments.building.sets import SETS, RawSet, apart, carried_marks, folded, mean_of, to_scan
from experiments.commands import Timed, timed_command
from experiments.tables import markdown

PEER_SCANS = 20  # of a set, at most
GROUPS = {"pelves": "sex", "molars": "genus"}


def report(data: Path, seed: int = 0, peers: bool = True) -> str:
    rows, rivals, uses = [], [], []
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        shuffles = {title: RawSet.shuffles(data, title, home, seed) for title in SETS}
        sets = {title: own[0] for title, own in shuffles.items()}
        for raw in (sets["femurs"], sets["leaves"]):  # compiles the kernels, if need be
            timed_command("build", *raw.files[:4], "-o", home / "warm.npz", "--mirror")
        for title, raw in sets.items():
            builds = [one.build(home / f"{title}-fits{row or ''}") for row, one in enumerate(shuffles[title])]
            rows.append(_row(shuffles[title], builds))
            run, fits = builds[0]
            if peers and fits[0].faces is not None:
                rivals.append(_beside_meshmonk(raw, fits, run.processor / len(fits)))
            if title in GROUPS:
                uses.append(_study(data, raw, home))
        added = [_added_later(sets[title], home) for title in ("femurs", "pelves")]
        uses += [*_templates(sets["femurs"], home), _unseen(sets["femurs"], home), _transfer(sets, home)]
        uses.append(_beside_malpaca(data, sets["mandibles"], home))
    return "\n\n".join(map(markdown, (rows, rivals, added, [{"Use": use, "Result": result} for use, result in uses])))


def _row(shuffles: Sequence[RawSet], builds: Sequence[tuple[Timed, list[Shape]]]) -> dict[str, object]:
    runs, fits = zip(*builds, strict=True)
    raw = shuffles[0]
    errors = np.array(
        [apart(carried_marks(own, one.marks), one.marks) / raw.units for one, own in zip(shuffles, fits, strict=True)]
    )
    return {
        "Set": raw.title,
        "In the model": f"{sum(run.records[-1]['shapes'] for run in runs)} of {errors.size}",
        "`good`": sum(record["verdict"] == "good" for run in runs for record in run.records[:-1]),
        "Template": ", ".join(sorted({run.records[-1]["method"] for run in runs})),
        "Points": len(fits[0][0]),
        "Landmark error": f"{errors.mean():.3g}",
        "By shuffle": f"{errors.mean(axis=1).min():.3g} to {errors.mean(axis=1).max():.3g}",
        "Worst specimen": f"{errors.max():.3g}",
        "Fit to scan": f"{np.mean(list(map(to_scan, fits[0], raw.scans)) / raw.units):.1g}",
        "Folded": "" if fits[0][0].faces is None else f"{np.mean(list(map(folded, fits))):.4f}",
        "Processor s a scan": f"{sum(run.processor for run in runs) / errors.size:.2f}",
    }


def _beside_meshmonk(raw: RawSet, fits: list[Shape], ours: float) -> dict[str, object]:
    """It is given our mean as its template, in the pose and on the side that we found."""
    from meshmonk import pyramid_register
    from trimesh import Trimesh

    rows = np.linspace(0, len(fits) - 1, min(len(fits), PEER_SCANS)).round().astype(int)
    mean, theirs, seconds = mean_of(fits), [], 0.0
    for row in rows:
        scan, fit = raw.scans[row], fits[row]
        sides = [mean @ mirror_matrix(3, mirrored) for mirrored in (False, True)]
        start = min(
            (procrustes(side, fit.points)(side) for side in sides), key=lambda p: np.linalg.norm(p - fit.points)
        )
        scale, began = 200 / np.linalg.norm(np.ptp(scan.points, axis=0)), time.process_time()
        floating, target = (
            Trimesh(points * scale, faces, process=False)
            for points, faces in ((start, fit.faces), (scan.points, scan.faces))
        )
        result = pyramid_register(floating=floating, target=target)
        seconds += (time.process_time() - began) / len(rows)
        theirs.append(Shape(np.asarray(result.aligned_vertices, float) / scale, fit.faces))
    marks = [raw.marks[row] for row in rows]
    errors = [
        (apart(carried_marks(some, marks), marks) / raw.units[rows]).mean()
        for some in ([fits[row] for row in rows], theirs)
    ]
    return {
        "Set": raw.title,
        "Scans": len(rows),
        "Our landmark error": f"{errors[0]:.3g}",
        "MeshMonk's": f"{errors[1]:.3g}",
        "Its processor s a pair": f"{seconds:.1f}",
        "Times ours a scan": f"{seconds / ours:.1f}",
    }


def _study(data: Path, raw: RawSet, home: Path) -> tuple[str, str]:
    column, table = GROUPS[raw.title], home / f"{raw.title}.csv"
    with (data / "raw" / raw.title / "specimens.csv").open() as file:
        groups = {row["name"]: row[column] for row in csv.DictReader(file)}
    lines = (f"{file.stem},{groups[name]}\n" for name, file in zip(raw.names, raw.files, strict=True))
    table.write_text(f"name,{column}\n" + "".join(lines))
    study = timed_command("stats", home / f"{raw.title}-fits", "--table", table, "--by", column, "--mirror").records[0]
    result = "{specimens} specimens, F {f:.1f}, p {p:.3g}, accuracy {accuracy:.0%} (chance {chance:.0%})".format_map(
        study
    )
    return (
        f"`stats` on the {raw.title} by {column}",
        f"{result}; {study['nearest_in_group']} lie nearest one of their own",
    )


def _templates(raw: RawSet, home: Path) -> list[tuple[str, str]]:
    rows = []
    for first, second in ((0, 1), (2, 3)):
        fits = (raw.build(home / f"from{row}", "--template", raw.files[row])[1] for row in (first, second))
        one, other = (carried_marks(some, raw.marks) for some in fits)
        errors = " and ".join(f"{apart(marks, raw.marks).mean():.2f}" for marks in (one, other))
        use = f"Femurs {first + 1} and {second + 1} as `--template`"
        rows.append((use, f"landmarks land {apart(one, other).mean():.2f} mm apart, with errors of {errors} mm"))
    return rows


def _added_later(raw: RawSet, home: Path) -> dict[str, object]:
    """`register --refine` against `build`: on a build's own scans, and on each half with a model of the rest."""
    built = raw.fits_in(home / f"{raw.title}-fits")
    again = raw.refined(home / f"{raw.title}-fits.npz", home / f"{raw.title}-again")
    errors = []
    for first in (0, 1):
        half = home / f"{raw.title}-half{first}"
        mixed = list(built)
        mixed[first::2] = raw.every_second(first).build(half)[1]
        mixed[1 - first :: 2] = raw.every_second(1 - first).refined(
            half.with_suffix(".npz"), home / f"{half.name}-added"
        )
        errors.append(apart(carried_marks(mixed, raw.marks), raw.marks).mean())
    ratio = np.mean(errors) / apart(carried_marks(built, raw.marks), raw.marks).mean()
    distance = apart([fit.points for fit in again], [fit.points for fit in built]).mean()
    return {
        "Set": raw.title,
        "Own scans: distance from the build's fit, mm": f"{distance:.2f}",
        "Half built and half added: landmark error over one build's": f"{ratio:.2f}",
    }


def _unseen(raw: RawSet, home: Path, every: int = 4) -> tuple[str, str]:
    verdicts, model = [], home / "others.npz"
    for file in raw.files[::every]:
        timed_command("build", *(other for other in raw.files if other != file), "-o", model, "--mirror")
        verdicts.append(
            timed_command("register", model, file, "-o", home / "one.ply", "--mirror").records[0]["verdict"]
        )
    return (
        "`register` of a femur, with a model built from the other 19",
        f"{verdicts.count('good')} of {len(verdicts)} `good`",
    )


def _transfer(sets: dict[str, RawSet], home: Path, given: int = 4) -> tuple[str, str]:
    raw, marks, out = sets["femurs"], home / "marks", home / "carried"
    marks.mkdir()
    for file, places in zip(raw.files[:given], raw.marks, strict=False):
        write_shape(marks / f"{file.stem}.csv", places)
    bone, junk = raw.scans[-1], [home / f"{name}.ply" for name in ("pelvis", "half", "broken")]
    offsets = bone.points - bone.points.mean(axis=0)
    upper = offsets @ np.linalg.svd(offsets, full_matrices=False)[2][0] > 0
    write_shape(junk[0], sets["pelves"].scans[0])
    write_shape(junk[1], Shape(*compacted(bone.points, bone.faces[upper[bone.faces].all(axis=1)])))
    junk[2].write_bytes(raw.files[0].read_bytes()[:5000])
    run, _ = raw.build(out, "--transfer", marks, more=junk)
    found = [read_shape(out / f"{file.stem}.landmarks.csv").points for file in raw.files[given:]]
    left_out = ", ".join(
        f"{Path(record['target']).stem} ({record.get('verdict', 'error')})"
        for record in run.records[:-1]
        if not record.get("used")
    )
    use = f"`--transfer` from {given} femurs to {len(found)}, with a pelvis, half a femur and a broken file among them"
    return use, f"{apart(found, raw.marks[given:]).mean():.2f} mm off; left out: {left_out}"


def _beside_malpaca(data: Path, raw: RawSet, home: Path, given: int = 5) -> tuple[str, str]:
    """Every five in turn give their landmarks. MALPACA's estimates are those that the set's authors published."""
    folder = data / "raw" / raw.title
    people, malpaca = (
        [read_shape(folder / kind / f"{name}.csv").points for name in raw.names] for kind in ("landmarks", "malpaca")
    )
    theirs = apart(malpaca, people)
    ours, ratios, expected = [], [], []
    for first in range(0, len(raw.files) - given + 1, given):
        marks, out = home / f"marks{first}", home / f"carried{first}"
        marks.mkdir()
        for row in range(first, first + given):
            write_shape(marks / f"{raw.files[row].stem}.csv", raw.marks[row])
        run, _ = raw.build(out, "--transfer", marks)
        others = np.delete(np.arange(len(raw.files)), range(first, first + given))
        found = [read_shape(out / f"{raw.files[row].stem}.landmarks.csv").points for row in others]
        ours.append(apart(found, [raw.marks[row] for row in others]).mean())
        ratios.append(ours[-1] / theirs[others].mean())
        expected += [one["expected_error"] for one in run.records[-1]["landmarks"]]
    return (
        f"`--transfer` from {given} mandibles to the rest, {len(ours)} times",
        f"{np.mean(ours):.3f} off, where it expected {np.mean(expected):.3f}; "
        f"{np.mean(ratios):.2f} of MALPACA's error ({min(ratios):.2f} to {max(ratios):.2f})",
    )
