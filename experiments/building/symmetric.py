"""`build --symmetric`: the asymmetry that it leaves in symmetric heads, the bumps that it finds, and real skulls."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from dld_cli import Build, Shape, build, stats
from dld_cli.core.arrays import Array
from dld_cli.core.build.members import Member
from dld_cli.core.geometry.mesh import unit, vertex_normals
from dld_cli.core.geometry.mirror import Plane, symmetric_part
from experiments.building.sets import SHUFFLES, RawSet, apart, carried_marks, folded
from experiments.tables import markdown
from sample_data.symmetric import symmetric_head

HEADS, POINTS = 12, 12_000
BUMP = 2.0  # mm
NEAR = 40.0  # mm from its top: a bump has then fallen to a twentieth


def report(data: Path, seed: int = 0) -> str:
    seeds = range(SHUFFLES * seed, SHUFFLES * (seed + 1))
    tables = [
        [_symmetric(np.random.default_rng(one), is_mixed) for is_mixed in (True, False) for one in seeds],
        [_bumped(np.random.default_rng(one), count) for count in (HEADS, 1) for one in seeds],
        _skulls(data, seed),
    ]
    return "\n\n".join(map(markdown, tables))


def _symmetric(rng: np.random.Generator, is_mixed: bool) -> dict[str, str]:
    sides = rng.permutation([1, -1] * (HEADS // 2)) if is_mixed else [1] * HEADS
    scans = [Shape(*symmetric_head(rng, POINTS, finer=side)[:2]) for side in sides]
    built, plain = build(scans, symmetric=True), build(scans)
    study = stats(_fits(built), pairs="auto", map="normal")
    assert study.map is not None
    return {
        "Finer side": "either" if is_mixed else "the right",
        "Asymmetry, mm (along the normals)": _asymmetry(built, built.model.anatomy.pairs),
        "Plain build, nearest points": _asymmetry(plain, _nearest_partners(plain.model.mean)),
        "Between heads": f"{np.sqrt(built.model.variances.sum() / len(built.model.mean)):.2f}",
        "p of side": f"{next(term.p for term in study.anova if term.term == 'side'):.3f}",
        "Points on the map": f"{np.mean(study.map.p < 0.05):.1%}",
    }


def _bumped(rng: np.random.Generator, count: int) -> dict[str, str]:
    """The first so many heads have the bump."""
    heads = [symmetric_head(rng, POINTS, BUMP * (row < count), rng.choice([1, -1])) for row in range(HEADS)]
    fits = _fits(build([Shape(points, faces) for points, faces, _ in heads], symmetric=True))
    study, pairs = stats(fits, pairs="auto", map="normal"), fits[0].point_data["pair"]
    assert study.map is not None and study.asymmetry is not None
    heights = np.mean([2 * _halves(fit, pairs)[1] for fit in fits[:count]], axis=0)
    distances = np.linalg.norm(fits[0].points - heads[0][2], axis=1)
    is_found, is_near = study.map.p < 0.05, np.minimum(distances, distances[pairs]) < NEAR
    return {
        f"A bump of {BUMP:g} mm": "in all" if count > 1 else "in one",
        "Height found, mm": f"{heights.max():.2f}",
        "From its place, mm": f"{distances[heights.argmax()]:.1f}",
        "Points on the map, at it and elsewhere": f"{np.sum(is_found & is_near)}, {np.sum(is_found & ~is_near)}",
        "Rank of that head": "" if count > 1 else str(np.sum(study.asymmetry.total >= study.asymmetry.total[0])),
    }


def _skulls(data: Path, seed: int) -> list[dict[str, str]]:
    rows = []
    with tempfile.TemporaryDirectory() as home:
        for raw in RawSet.shuffles(data, "skulls", Path(home), seed):
            for flags in ([], ["--symmetric"]):
                run, fits = raw.build(Path(home, f"fits{len(rows)}"), *flags)
                errors = apart(carried_marks(fits, raw.marks), raw.marks)
                rows.append(
                    {
                        "Skulls": " ".join(["build", *flags]),
                        "Landmarks, mm (worst)": f"{errors.mean():.3f} ({errors.max():.3f})",
                        "Folded": f"{folded(fits):.3%}",
                        "Good": str(sum(record.get("verdict") == "good" for record in run.records)),
                        "Processor seconds": f"{run.processor:.0f}",
                    }
                )
    return rows


def _fits(built: Build) -> list[Member]:
    return [fit for fit in built.fits if isinstance(fit, Member)]


def _halves(fit: Member, partners: Array) -> tuple[Array, Array]:
    """How far each point lies from the fit's symmetric part, and how far outside it."""
    offsets = fit.points - symmetric_part(fit.points, partners)
    return np.linalg.norm(offsets, axis=1), np.vecdot(offsets, unit(vertex_normals(fit.points, fit.faces)))


def _asymmetry(built: Build, partners: Array) -> str:
    whole, outward = np.sqrt(np.mean(np.square([_halves(fit, partners) for fit in _fits(built)]), axis=(0, 2)))
    return f"{whole:.3f} ({outward:.3f})"


def _nearest_partners(mean: Array) -> Array:
    """The point nearest to each one's image, in the best of the planes that ICP finds from the principal axes."""
    tree, found = KDTree(mean), []
    for axis in np.linalg.eigh(np.cov(mean.T))[1].T:
        plane = Plane(axis, mean.mean(axis=0))
        for _ in range(30):
            gaps, partners = tree.query(plane.reflection(mean))
            plane = Plane.between(mean, mean[partners])
        found.append((gaps.mean(), partners))
    return min(found, key=lambda one: one[0])[1]
