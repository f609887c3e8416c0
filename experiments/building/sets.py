"""The sets of raw scans, renamed and turned at random, and the score of fits against people's landmarks."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import special_ortho_group

from dld_cli import read_shape, write_shape
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.barycentric import Barycentric, ClosestPoints
from dld_cli.core.geometry.mesh import triangle_normals, unit
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.topology import hinges_of
from experiments.commands import Timed, timed_command

SURFACE_SETS = ("femurs", "pelves", "molars", "mandibles", "skulls")
SHUFFLES = 3
SETS = {**dict.fromkeys(SURFACE_SETS, 1), "leaves": 4}  # and every how manieth scan is taken


@dataclass(frozen=True)
class RawSet:
    """`files` are the turned copies, and `names` the specimens' own."""

    title: str
    names: list[str]
    files: list[Path]
    scans: list[Shape]
    marks: list[Array]

    @classmethod
    def copied(cls, data: Path, title: str, home: Path, seed: int) -> "RawSet":
        rng, folder = np.random.default_rng(seed), data / "raw" / title
        originals = sorted((folder / "scans").iterdir())[:: SETS.get(title, 1)]
        (home / title).mkdir(parents=True)
        files, scans, marks = [], [], []
        for original, number in zip(originals, rng.permutation(len(originals)), strict=True):
            scan = read_shape(original)
            turn = special_ortho_group.rvs(scan.points.shape[1], random_state=rng)
            files.append(home / title / f"scan{number}{original.suffix}")
            scans.append(Shape(scan.points @ turn, scan.faces))
            marks.append(read_shape(folder / "landmarks" / f"{original.stem}.csv").points @ turn)
            write_shape(files[-1], scans[-1])
        return cls(title, [original.stem for original in originals], files, scans, marks)

    @classmethod
    def shuffles(cls, data: Path, title: str, home: Path, seed: int) -> list["RawSet"]:
        return [cls.copied(data, title, home / f"shuffle{row}", SHUFFLES * seed + row) for row in range(SHUFFLES)]

    def build(self, out: Path, *flags: object, more: Sequence[Path] = ()) -> tuple[Timed, list[Shape]]:
        """The run, and the fits in the set's order. The model is `out` with .npz."""
        files = sorted([*self.files, *more])
        run = timed_command(
            "build", *files, "-o", out.with_suffix(".npz"), "--fits", out, *self._sides, *flags, check=not more
        )
        return run, self.fits_in(out)

    def refined(self, model: Path, out: Path) -> list[Shape]:
        timed_command("register", model, *self.files, "-o", out, "--refine", *self._sides)
        return self.fits_in(out)

    def fits_in(self, folder: Path) -> list[Shape]:
        fits = [read_shape(folder / f"{file.stem}.ply") for file in self.files]
        return [Shape(fit.points[:, : self.marks[0].shape[1]], fit.faces) for fit in fits]

    def only(self, rows: Sequence[int]) -> "RawSet":
        columns = (self.names, self.files, self.scans, self.marks)
        return RawSet(self.title, *([column[row] for row in rows] for column in columns))

    def every_second(self, first: int) -> "RawSet":
        return self.only(range(first, len(self.files), 2))

    @property
    def has_both_sides(self) -> bool:
        return self.title in ("femurs", "molars", "leaves")

    @property
    def _sides(self) -> list[str]:
        return ["--mirror"] if self.has_both_sides else []

    @property
    def units(self) -> Array:
        """The molars come in different units, so their lengths are in roots of the area, as those of bodies are."""
        if self.title not in ("molars", "bodies"):
            return np.ones(len(self.scans))
        return np.sqrt([np.linalg.norm(triangle_normals(s.points, s.faces), axis=1).sum() / 2 for s in self.scans])


def carried_marks(fits: Sequence[Shape], marks: Sequence[Array]) -> list[Array]:
    """For each fit, where the median of the others' landmarks falls on it."""
    mean, faces = mean_of(fits), fits[0].faces
    pinned = np.array([_locate(own, fit.points, faces).interpolate(mean) for own, fit in zip(marks, fits, strict=True)])
    others = (np.median(np.delete(pinned, row, axis=0), axis=0) for row in range(len(fits)))
    return [_locate(places, mean, faces).interpolate(fit.points) for places, fit in zip(others, fits, strict=True)]


def errors_from_usual(fits: Sequence[Shape], marks: Sequence[Array]) -> Array:
    """(fits, landmarks), from the places on which the half of the fits that agree best agree. Half may so be wrong."""
    mean, faces = mean_of(fits), fits[0].faces
    pinned = np.array([_locate(own, fit.points, faces).interpolate(mean) for own, fit in zip(marks, fits, strict=True)])
    distances, half = np.linalg.norm(pinned[:, None] - pinned, axis=3).mean(axis=2), len(fits) // 2 + 1
    agreeing = distances[np.sort(distances)[:, :half].sum(axis=1).argmin()].argsort()[:half]
    usual = _locate(np.median(pinned[agreeing], axis=0), mean, faces)
    return np.linalg.norm([usual.interpolate(fit.points) for fit in fits] - np.array(marks), axis=2)


def apart(first: Sequence[Array], second: Sequence[Array]) -> Array:
    """The mean distance for each specimen."""
    return np.linalg.norm(np.subtract(first, second), axis=2).mean(axis=1)


def to_scan(fit: Shape, scan: Shape) -> float:
    feet = _locate(fit.points, scan.points, scan.faces).interpolate(scan.points)
    return float(np.linalg.norm(feet - fit.points, axis=1).mean())


def folded(fits: Sequence[Shape]) -> float:
    """The share of neighbouring triangles that bend by under 45° in the mean and by over 120° in a fit."""
    faces = fits[0].faces
    hinges = hinges_of(faces) // 3

    def cosines(points: Array) -> Array:
        return np.vecdot(*unit(triangle_normals(points / np.ptp(points), faces))[hinges.T])

    flat = cosines(mean_of(fits)) > np.cos(np.pi / 4)
    return float(np.mean([flat & (cosines(fit.points) < -0.5) for fit in fits]))


def _locate(places: Array, points: Array, faces: Array | None) -> Barycentric:
    centre, size = points.mean(axis=0), np.ptp(points, axis=0).max()
    return ClosestPoints.of((points - centre) / size, faces).locate((places - centre) / size)


def mean_of(fits: Sequence[Shape]) -> Array:
    """By Procrustes, with reflections."""
    stack = np.array([fit.points - fit.points.mean(axis=0) for fit in fits])
    stack /= np.linalg.norm(stack, axis=(1, 2), keepdims=True)
    mean = stack[0]
    for _ in range(3):
        left, _, right = np.linalg.svd(stack.swapaxes(1, 2) @ mean)
        mean = (stack @ left @ right).mean(axis=0)
    return mean
