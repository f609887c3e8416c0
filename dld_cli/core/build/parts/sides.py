"""With `--mirror`, each part finds its side by itself. Here a specimen's parts agree on one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.group import Source
from dld_cli.core.build.members import Member
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import mirror_matrix
from dld_cli.core.geometry.topology import wound

SUREST_LEAD = 10.0  # a pose that beats its rivals by more is no surer
FAINTEST_VOTE = 1e-3

Fits = Sequence[Member | DldError]  # of one part


@dataclass(frozen=True, eq=False)
class Sides:
    mirrored: list[bool]  # by specimen. Most are not.
    reflected: list[bool]  # by part, whether its own model is of the other side
    disputed: list[bool]  # by part, whether it took another side than its specimen's anywhere


def agreed_sides(parts: Sequence[Fits]) -> Sides:
    """A part's vote counts as far as its pose beat all others, so a nearly symmetric part has next to no say."""
    votes = np.array([[_vote(fit) for fit in fits] for fits in parts])
    surest = votes[np.abs(votes).sum(axis=1).argmax()]
    senses = np.where(votes @ surest < 0, -1, 1)
    tally = senses @ votes
    if np.sign(tally).sum() < 0:
        senses, tally = -senses, -tally
    disputed = (senses[:, None] * votes * tally < 0).any(axis=1)
    return Sides((tally < 0).tolist(), (senses < 0).tolist(), disputed.tolist())


def _vote(fit: Member | DldError) -> float:
    """Negative for a mirrored fit."""
    if isinstance(fit, DldError) or fit.verdict == "failed":
        return 0.0
    weight = FAINTEST_VOTE + float(np.log(np.clip(fit.lead, 1, SUREST_LEAD)))
    return -weight if fit.mirrored else weight


@dataclass(frozen=True)
class MirrorImage:
    """Reads the mirror image of a scan."""

    source: Source

    def __call__(self) -> Shape:
        shape = self.source()
        return replace(shape, points=_reflected(shape.points), faces=wound(shape.faces, True))


def on_own_side(fit: Member | DldError) -> Member | DldError:
    """The fit of a `MirrorImage`, as that of the scan itself."""
    if isinstance(fit, DldError):
        return fit
    overview = fit.overview and replace(fit.overview, points=_reflected(fit.overview.points))
    return replace(fit, points=_reflected(fit.points), faces=wound(fit.faces, True), mirrored=True, overview=overview)


def of_reflected_model(fit: Member | DldError) -> Member | DldError:
    return fit if isinstance(fit, DldError) else replace(fit, mirrored=not fit.mirrored)


def _reflected(points: Array) -> Array:
    return points @ mirror_matrix(points.shape[1], True)
