"""`compare` on real scans that are given defects of known size."""

from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from dld_cli import (
    Comparison,
    Fitter,
    Settings,
    ShapeModel,
    build,
    compare,
    load_model,
    read_shape,
    register,
    save_model,
)
from dld_cli.core.arrays import Array
from dld_cli.core.compare.comparer import Comparer
from dld_cli.core.geometry.distances import distances_to
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.shape import Shape
from experiments.defects import bent, swollen, volume_of
from experiments.tables import markdown

PATIENTS = ("z001", "z019", "z023", "z035", "z042")  # the first five that have both femurs
TWIN = "z024"  # is z013 again
BUMP = (6.0, 8.5, 23.0)  # mm: the height, the deviation of the bell, and the radius of the ball that is ignored
EROSION = (-6.0, 10.0, 27.0)
DENT = (-3.0, 3.0)  # it is four deviations wide
BEND = 20.0  # degrees
NORMALS = 100  # hippocampi in the model
NEW = 60  # others, each whole and dented

Row = tuple[str, str]


class Case(NamedTuple):
    name: str
    healthy: Shape
    scan: Shape
    ball: Array


def report(data: Path, seed: int) -> str:
    with TemporaryDirectory() as models:
        return table(data / "raw", Path(models), seed)


def table(raw: Path, models: Path, seed: int) -> str:
    """A model that is in the folder `models` already is not built again."""
    rng = np.random.default_rng(seed)
    rows = [*femurs(raw, models), *sockets(raw, models), *shafts(raw, models, rng), *hippocampi(raw, models, rng)]
    return markdown({"Case": case, "Result": result} for case, result in [*rows, *times(raw, models)])


def femurs(raw: Path, models: Path) -> Iterator[Row]:
    model, cases = _of_others(raw, "femurs", models), list(_bumps(raw))
    found = [compare(model, case.scan, ignore=case.ball, mirror=True) for case in cases]
    yield "A bump of 6 mm on the neck, with a ball of 23 mm ignored", _errors(cases, found)
    marked = _flagged(found)
    found = [compare(model, one.scan, ignore=one.ball, against=_other(raw, one.name), mirror=True) for one in cases]
    yield "The same, against the other side", _errors(cases, found)
    whole = [compare(model, case.healthy, mirror=True) for case in cases]
    bumped = [compare(model, case.scan, mirror=True) for case in cases]
    yield (
        "The same bump: p ≤ 0.1",
        f"{marked} with the ball, and {_flagged(bumped)} without; unharmed, {_flagged(whole)}",
    )


def shafts(raw: Path, models: Path, rng: np.random.Generator) -> Iterator[Row]:
    model, angles, plain = _of_others(raw, "femurs", models), [], []
    for name in PATIENTS:
        healthy, marks = _patient(raw, "femurs", name)
        length = marks["ICN"] - marks["SGT"]
        along, level = unit(length[None])[0], marks["SGT"] + length / 2
        pivot = healthy.points[np.abs((healthy.points - level) @ along) < 10].mean(axis=0)
        turn = Rotation.from_rotvec(np.radians(BEND) * unit(np.cross(along, rng.standard_normal((1, 3))))[0])
        broken, other = bent(healthy, pivot, along, turn, 20.0), _other(raw, name)
        below = (healthy.points - pivot) @ along > -10
        found = [compare(model, one, ignore=one.points[below], against=other, mirror=True) for one in (broken, healthy)]
        angles.append([one.angle for one in found])
        plain.append(compare(model, broken, mirror=True))
    measured, natural = np.transpose(angles)
    errors = np.abs(measured - BEND)
    yield (
        "A shaft that healed at 20°, against the other side, with all below the break ignored",
        f"The angle is off by {errors.mean():.1f}° ({errors.max():.1f}°); unbroken, it is {natural.mean():.1f}°",
    )
    yield "The same against the model, with nothing ignored: p ≤ 0.1", _flagged(plain)


def sockets(raw: Path, models: Path) -> Iterator[Row]:
    """The roof of the socket is the place on the pelvis that is nearest to the top of the femur's head."""
    model, cases = _of_others(raw, "pelves", models), []
    for name in PATIENTS:
        top = _patient(raw, "femurs", name)[1]["SFH"]
        cases.append(_case(name, _patient(raw, "pelves", name)[0], top, *EROSION))
    found = [compare(model, case.scan, ignore=case.ball) for case in cases]
    yield "A hip socket that is eroded by 6 mm, with a ball of 27 mm ignored", _errors(cases, found)


def hippocampi(raw: Path, models: Path, rng: np.random.Generator) -> Iterator[Row]:
    files = sorted((raw / "hippocampi/scans").iterdir())
    fitter = Fitter(_model(files[:NORMALS], models / "hippocampi.npz", points=1000, mirror=True), Settings(refine=True))
    comparer, scans = Comparer(fitter), [read_shape(file) for file in files[NORMALS : NORMALS + NEW]]
    whole = [comparer.compare(fitter, scan) for scan in scans]
    dented = [comparer.compare(fitter, swollen(scan, int(rng.integers(len(scan))), *DENT)) for scan in scans]
    balls = [np.append(scan.points[rng.integers(len(scan))], 6.0) for scan in scans]
    regional = [compare(fitter.model, scan, ignore=ball) for scan, ball in zip(scans, balls, strict=True)]
    yield "A model of 100 hippocampi: p ≤ 0.1 in others", _flagged(whole)
    yield "The same, with a ball of 6 mm ignored at a random place", _flagged(regional)
    yield "The same others, with a dent 3 mm deep and 12 wide at a random place", _flagged(dented)


def times(raw: Path, models: Path) -> Iterator[Row]:
    model, ratios = _of_others(raw, "femurs", models), []
    for case in _bumps(raw):
        other = _other(raw, case.name)
        once = _seconds(register, model, case.scan, refine=True)
        options = ({}, {"ignore": case.ball}, {"ignore": case.ball, "against": other})
        ratios.append([_seconds(compare, model, case.scan, **own) / once for own in options])
    alone, ignoring, against = np.median(ratios, axis=0)
    yield (
        "Processor time on a femur, over that of one refined fit",
        f"{alone:.1f}; {ignoring:.1f} with `--ignore`; {against:.1f} with `--against` too",
    )


def _seconds(work: Callable[..., object], *arguments: object, **options: object) -> float:
    began = process_time()
    work(*arguments, mirror=True, **options)
    return process_time() - began


def _model(files: list[Path], path: Path, **options: object) -> ShapeModel:
    if not path.exists():
        save_model(build(files, **options).model, path)
    return load_model(path)


def _of_others(raw: Path, title: str, models: Path) -> ShapeModel:
    files = [file for file in sorted((raw / title / "scans").iterdir()) if file.stem not in (*PATIENTS, TWIN)]
    return _model(files, models / f"{title}.npz", mirror=title == "femurs")


def _patient(raw: Path, title: str, name: str) -> tuple[Shape, dict[str, Array]]:
    table = raw / title / "landmarks" / f"{name}.csv"
    labels = [line.split(",")[0] for line in table.read_text().splitlines()[1:]]
    return read_shape(raw / title / "scans" / f"{name}.ply"), dict(zip(labels, read_shape(table).points, strict=True))


def _other(raw: Path, name: str) -> Shape:
    return read_shape(raw / "femurs/other_side" / f"{name}.ply")


def _bumps(raw: Path) -> Iterator[Case]:
    for name in PATIENTS:
        healthy, marks = _patient(raw, "femurs", name)
        yield _case(name, healthy, marks["ANI"], *BUMP)


def _case(name: str, healthy: Shape, place: Array, height: float, deviation: float, radius: float) -> Case:
    row = int(np.linalg.norm(healthy.points - place, axis=1).argmin())
    return Case(name, healthy, swollen(healthy, row, height, deviation), np.append(healthy.points[row], radius))


def _errors(cases: list[Case], found: list[Comparison]) -> str:
    """The volume is that which is added by a bump or lost by an erosion. The net one is less the other of the two."""
    errors, truths = [], []
    for case, one in zip(cases, found, strict=True):
        surface = np.sqrt(np.mean(distances_to(case.healthy, one.expected.points[one.ignored]) ** 2))
        truths.append(true := volume_of(case.scan) - volume_of(case.healthy))
        volumes = np.array([one.added_volume if true > 0 else -one.lost_volume, one.added_volume - one.lost_volume])
        errors.append([surface, *np.abs(volumes - true) / 1000])
    surface, volume, net = (f"{np.mean(own):.2f} ({max(own):.1f})" for own in np.transpose(errors))
    return (
        f"The surface is off by {surface} mm, the volume of {abs(np.mean(truths)) / 1000:.1f} cm³ by {volume}, "
        f"and the net volume by {net}"
    )


def _flagged(found: list[Comparison]) -> str:
    return f"{sum(one.p is not None and one.p <= 0.1 for one in found)} of {len(found)}"
