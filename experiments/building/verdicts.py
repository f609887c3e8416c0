"""What `dld build` takes for a cut, and what it calls `good`, where that is easy to get wrong."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import nibabel
import numpy as np
from trimesh import creation, transformations

from dld_cli import Build, DldError, Shape, build, read_shape, register
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import surface_samples, unit
from dld_cli.core.geometry.similarity import best_rotation
from dld_cli.core.geometry.topology import compacted
from experiments.building import anatomy
from experiments.building.joints import joined
from experiments.building.sets import apart, errors_from_usual
from experiments.slicing import sliced
from experiments.tables import markdown
from sample_data.figure import SWING, animal
from sample_data.oddities import aorta, sheet, terraced_bean

Row = tuple[str, str]


def report(data: Path, seed: int = 0) -> str:
    rows = [row for case in CASES for row in case(data, np.random.default_rng(seed))]
    return (
        markdown({"Case": case, "Result": result} for case, result in rows)
        + "\n\n"
        + anatomy.report(data, seed, anatomy.FORCED)
    )


def hippocampi(data: Path, rng: np.random.Generator) -> Iterator[Row]:
    """Each in two volumes, whose grids end 10 to 20% and 30 to 40% along it."""
    for end in ("front", "back"):
        with tempfile.TemporaryDirectory() as home:
            for number, file in enumerate(sorted((data / "raw/hippocampi/scans").iterdir())[:12]):
                image = nibabel.load(file)
                first, last = np.flatnonzero(np.asarray(image.dataobj).any(axis=(0, 2)))[[0, -1]]
                for twin, shares in enumerate([(0.1, 0.2), (0.3, 0.4)]):
                    lost = round(rng.uniform(*shares) * (last + 1 - first))
                    rows = slice(last + 1 - lost) if end == "front" else slice(first + lost, None)
                    image.slicer[:, rows].to_filename(f"{home}/{number:02}_{twin}.nii.gz")
            yield f"Twelve hippocampi in two volumes each, cut at the {end}: a pair's fits", _twins(build(home))


def femurs(data: Path, rng: np.random.Generator) -> Iterator[Row]:
    """Without 14% and without 46% of their length."""
    bones = _femurs(data)[::2]
    for end, way in (("lower", 1), ("upper", -1)):
        scans = [_without(*bone, way, share + rng.uniform(-0.01, 0.01)) for bone in bones for share in (0.14, 0.46)]
        yield f"Ten femurs without 14% and 46% of the {end} end: a pair's fits", _twins(build(scans, mirror=True))


def holes(data: Path, rng: np.random.Generator) -> Iterator[Row]:
    scans = []
    for bone, _ in _femurs(data)[:5]:
        centres = surface_samples(bone.points, bone.faces, 10, rng)
        is_kept = np.linalg.norm(bone.points[:, None] - centres, axis=2).min(axis=1) > 9
        scans.append(Shape(*compacted(bone.points, bone.faces[is_kept[bone.faces].all(axis=1)])))
    yield "Five femurs with ten holes each", _extent(build(scans, mirror=True))


def wholes(data: Path, rng: np.random.Generator) -> Iterator[Row]:
    yield "Six terraced beans", _extent(build([terraced_bean(rng) for _ in range(6)]))
    for cupping in (0.0, 0.4):
        yield (
            f"Eight {'cupped' if cupping else 'flat'} leaves",
            _extent(build([sheet(rng, cupping)[0] for _ in range(8)])),
        )


def arch(data: Path, rng: np.random.Generator) -> Iterator[Row]:
    fits = build([aorta(rng, 0.45), *(aorta(rng) for _ in range(8))]).fits
    others = f"{sum(fit.verdict == 'good' for fit in fits[1:])} of the others are `good`"
    yield "An arch among eight whole aortas", f"it is {'in the model' if fits[0].used else 'left out'}, and {others}"


def absent_region(data: Path, rng: np.random.Generator) -> Iterator[Row]:
    bones = _femurs(data)[:6]
    for title, way in (("lower", -1), ("upper", 1)):
        try:
            scans = [_without(*bone, way, 0.55) for bone in bones[1:]]
            result = _good(build(scans, template=_without(*bones[0], 1, 0.75), mirror=True))
        except DldError:
            result = "no model is built"
        yield f"An upper femur as `--template`, on {title} ends", result


def scale_bars(data: Path, rng: np.random.Generator) -> Iterator[Row]:
    bones, scans = _femurs(data)[:8], []
    for bone, _ in bones:
        bar = creation.box((100, 10, 3)).apply_transform(transformations.random_rotation_matrix(rng.random(3)))
        place = bone.points[rng.integers(len(bone))] + 70 * unit(rng.normal(size=(1, 3)))
        scans.append(joined([bone, Shape(bar.vertices + place, bar.faces)]))
    built = build(scans, mirror=True, points=1000)
    yield "Eight femurs, each beside a scale bar", _wrong(built, [marks for _, marks in bones], 20.0)


def touching_limbs(data: Path, rng: np.random.Generator) -> Iterator[Row]:
    made = [animal(rng, SWING * (3, 1.3, 2)) for _ in range(12)]
    built = build([Shape(points, faces) for points, faces, _ in made], points=1500)
    yield "Twelve made-up animals whose limbs may touch", _wrong(built, [tips for *_, tips in made], 15.0)


def new_kidneys(data: Path, rng: np.random.Generator) -> Iterator[Row]:
    """With a model of the other eight. A fit that is far from a build's has been turned over."""
    scans = [read_shape(file) for file in sorted((data / "raw/kidneys/scans").iterdir())]
    built = build(scans[::2], mirror=True)
    whole = build(scans, mirror=True, template=Shape(built.model.mean, built.model.faces))
    for title, turn in (("as they lay", np.eye(3)), ("turned", best_rotation(rng.normal(size=(3, 3))))):
        fits = [
            register(built.model, Shape(one.points @ turn, one.faces), refine=True, mirror=True) for one in scans[1::2]
        ]
        errors = apart([fit.points @ turn.T for fit in fits], [fit.points for fit in whole.fits[1::2]])
        is_good, bounds = np.array([(fit.verdict == "good", fit.error_bound) for fit in fits]).T
        over = errors > 20
        result = f"{over.sum()} are turned over, {is_good[over].sum():.0f} of them `good`"
        result += f", and the bound holds for {np.sum(bounds[over] > errors[over] / 2)} of them within a factor of 2"
        yield f"`register --refine` of eight new kidneys, {title}", result


CASES = (hippocampi, femurs, holes, wholes, arch, absent_region, scale_bars, touching_limbs, new_kidneys)


def _femurs(data: Path) -> list[tuple[Shape, Array]]:
    files = sorted((data / "raw/femurs/scans").iterdir())
    return [(read_shape(file), read_shape(data / f"raw/femurs/landmarks/{file.stem}.csv").points) for file in files]


def _without(bone: Shape, marks: Array, way: int, share: float) -> Shape:
    """Capped. With `way` 1 it loses its lower end, and with -1 its upper."""
    axis = way * unit((marks[0] - marks[-2:].mean(axis=0))[None])[0]
    heights = bone.points @ axis
    level = heights.min() + share * np.ptp(heights)
    return sliced(bone, level * axis, axis, capped=True)


def _twins(built: Build) -> str:
    points = [fit.points for fit in built.fits]
    return f"{apart(points[::2], points[1::2]).mean():.2f} mm apart; {_good(built)}"


def _good(built: Build) -> str:
    return f"{sum(fit.verdict == 'good' for fit in built.fits)} of {len(built.fits)} are `good`"


def _extent(built: Build) -> str:
    return f"{max(fit.cut_away for fit in built.fits):.0%} is cut away at most; {_good(built)}"


def _wrong(built: Build, marks: Sequence[Array], limit: float) -> str:
    is_wrong = errors_from_usual([Shape(fit.points, fit.faces) for fit in built.fits], marks).mean(axis=1) > limit
    passed = sum(fit.verdict == "good" for fit, wrong in zip(built.fits, is_wrong, strict=True) if wrong)
    return f"{is_wrong.sum()} are wrong, {passed} of them `good`; {_good(built)}"
