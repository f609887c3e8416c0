"""What each step of `build` is worth, and how its constants fare on a set that had no part in choosing them."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dld_cli import Shape, read_shape
from dld_cli.core import build_tuning
from dld_cli.core.build.assembly import assemble
from dld_cli.core.build.executor import in_memory
from dld_cli.core.build.members import Member
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.told import Told
from experiments.building.sets import SURFACE_SETS, RawSet, apart, carried_marks
from experiments.tables import markdown

Changes = dict[str, Any]  # new values, by "SECTION.name" of `build_tuning`

MOST_SCANS = 40  # of a set
WITHOUT: dict[str, Changes] = {
    "drawing into tips": {"TIPS.steps": 0},
    "more points for more bending": {"ROUNDS.most_for_bending": 0},
}
CONSTANTS: list[Changes] = [
    {"MATCHING.outlying": 4.0},
    {"MATCHING.normal_update": 0.8},
    {"WARPING.stiffness": (30.0, 1.0)},
    {"FEATURES.patch": 2.2},
]


def report(data: Path, seed: int = 0, titles: Sequence[str] = SURFACE_SETS) -> str:
    with tempfile.TemporaryDirectory() as home:
        columns = [_errors(RawSet.copied(data, title, Path(home), seed)) for title in titles]
    return tables(titles, np.transpose(columns))


def tables(titles: Sequence[str], errors: np.ndarray) -> str:
    """`errors` has a row for the defaults, and then one for each of `WITHOUT` and of `CONSTANTS`."""
    names = [*(f"Without {step}" for step in WITHOUT), *map(_named, CONSTANTS)]
    rows = [{"Landmark error": "As it is", **dict(zip(titles, (f"{error:.4g}" for error in errors[0]), strict=True))}]
    for name, ratios in zip(names, errors[1:] / errors[0], strict=True):
        rows.append(
            {
                "Landmark error": name,
                **{title: f"{ratio - 1:+.1%}" for title, ratio in zip(titles, ratios, strict=True)},
            }
        )
    candidates = np.delete(errors, np.arange(1, 1 + len(WITHOUT)), axis=0)
    left_out = []
    for column, title in enumerate(titles):
        best = int(np.log(np.delete(candidates, column, axis=1)).sum(axis=1).argmin())
        choice = _named(CONSTANTS[best - 1]) if best else "The defaults"
        left_out.append(
            {"Left out": title, "Best on the others": choice, "Its error": f"{candidates[best, column]:.4g}"}
        )
    return markdown(rows) + "\n\n" + markdown(left_out)


def _named(changes: Changes) -> str:
    return ", ".join(f"`{name}` {value}" for name, value in changes.items())


def _errors(raw: RawSet) -> list[float]:
    raw = raw.only(range(0, len(raw.files), -(-len(raw.files) // MOST_SCANS)))
    sources = [partial(read_shape, file) for file in raw.files]
    read: dict[tuple, Sequence] = {}

    def reading_once(stage: str, work: Callable, tasks: Iterable, count: int) -> Sequence:
        if stage != "reading":
            return in_memory(stage, work, tasks, count)
        key = astuple(build_tuning.FEATURES)
        if key not in read:
            read[key] = in_memory(stage, work, tasks, count)
        return read[key]

    errors = []
    for changes in ({}, *WITHOUT.values(), *CONSTANTS):
        with tuned(changes):
            built = assemble(
                sources, [Told()] * len(sources), BuildOptions(mirror=raw.has_both_sides), None, reading_once
            )
        fits = [Shape(fit.points, fit.faces) for fit in built.fits if isinstance(fit, Member)]
        errors.append(float((apart(carried_marks(fits, raw.marks), raw.marks) / raw.units).mean()))
    return errors


@contextmanager
def tuned(changes: Changes) -> Iterator[None]:
    """The sections are frozen, so that only a benchmark would change them."""
    places = [(getattr(build_tuning, name.split(".")[0]), name.split(".")[1]) for name in changes]
    before = [getattr(*place) for place in places]
    try:
        for place, value in zip(places, changes.values(), strict=True):
            object.__setattr__(*place, value)
        yield
    finally:
        for place, value in zip(places, before, strict=True):
            object.__setattr__(*place, value)
