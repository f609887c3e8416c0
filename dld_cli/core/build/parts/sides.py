"""With `--mirror`, each part finds its side by itself. Here a specimen's parts agree on one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dld_cli.core.build.members import Member
from dld_cli.core.build.sides import side_vote
from dld_cli.core.errors import DldError

Fits = Sequence[Member | DldError]  # of one part


@dataclass(frozen=True, eq=False)
class Sides:
    mirrored: list[bool]  # by specimen. Most are not.
    reflected: list[bool]  # by part, whether its own model is of the other side
    disputed: list[bool]  # by part, whether it took another side than its specimen's anywhere


def agreed_sides(parts: Sequence[Fits]) -> Sides:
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
    return side_vote(not fit.mirrored, fit.lead)
