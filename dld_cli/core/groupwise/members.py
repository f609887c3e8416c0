"""Each scan's result, and the shapes that the model is trained on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity, mirror_matrix
from dld_cli.core.groupwise.finishing import Finished
from dld_cli.core.groupwise.group import Group
from dld_cli.core.groupwise.screening import Standing, verdict_on

FEWEST_SCANS = 3
SIZES_APART = 5  # times the usual size: then the units differ


@dataclass(frozen=True, eq=False)
class Member:
    """The model's points on one scan, in its frame and units. `gap` is the mean distance between the two."""

    points: Array = field(repr=False)
    faces: Array | None = field(repr=False)
    verdict: str
    reasons: list[str]
    mirrored: bool
    gap: float
    used: bool
    looseness: float = field(repr=False)


def members_of(
    group: Group, finished: Sequence[Finished], standing: Standing, faces: Array | None
) -> tuple[dict[int, Member], dict[int, Array]]:
    """By the scans' rows: every member, and for those that are used, the turn from the scan to the template."""
    members, turns, usual = {}, {}, np.median([one.warped.unseen for one in finished])
    for number, (row, summary, one) in enumerate(zip(group.rows, group.summaries, finished, strict=True)):
        verdict = verdict_on(standing, number, one.warped.unseen - usual, one.opinion)
        landed = one.registered if verdict.registered and one.registered else one.warped
        mirrored = bool(np.linalg.det(landed.turn) < 0)
        members[row] = Member(
            points=summary.frame.inverse()(landed.points),
            faces=faces[:, ::-1] if mirrored and faces is not None else faces,
            verdict=verdict.word,
            reasons=[verdict.reason] if verdict.reason else [],
            mirrored=mirrored,
            gap=landed.gap / summary.frame.scale,
            used=verdict.used,
            looseness=float(standing.looseness[number]),
        )
        if verdict.used:
            turns[row] = landed.turn @ summary.frame.rotation
    return members, turns


def training_shapes(members: dict[int, Member], turns: dict[int, Array], home: Similarity, align: str) -> list[Shape]:
    """Each at its own size, and unless `align` is none, placed like the scan that the template came from."""
    shapes, centre = [], home.inverse().translation
    for row, turn in turns.items():
        points, mirrored, faces = members[row].points, members[row].mirrored, members[row].faces
        if align == "none":
            points = points @ mirror_matrix(points.shape[1], mirrored)
        else:
            points = (points - points.mean(axis=0)) @ turn.T @ home.rotation + centre
        shapes.append(Shape(points, faces[:, ::-1] if mirrored and faces is not None else faces))
    return shapes


def warn_of_units(group: Group, align: str) -> None:
    usual = np.median([summary.frame.scale for summary in group.summaries])
    for summary in group.summaries:
        if not 1 / SIZES_APART < (times := usual / summary.frame.scale) < SIZES_APART:
            warn(
                f"is {times:.3g} times the usual size, and --align {align} keeps that. Check its units.", summary.source
            )


def require_enough(usable: int, given: int, fits: Iterable[Member | DldError]) -> None:
    if usable >= FEWEST_SCANS:
        return
    cause = f"a build needs at least {FEWEST_SCANS} usable scans, and has {usable}"
    if left_out := [fit for fit in fits if isinstance(fit, DldError) or not fit.used]:
        why = str(left_out[0]) if isinstance(left_out[0], DldError) else left_out[0].reasons[0]
        cause += f" of {given}. The first that is left out: {why}"
    raise DldError(cause, "Give more scans of one kind")
