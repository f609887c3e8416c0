"""Votes on a side."""

import numpy as np

SUREST_LEAD = 10.0  # a pose that beats its rivals by more is no surer
FAINTEST_VOTE = 1e-3


def side_vote(is_for: bool, lead: float) -> float:
    """A fit counts as far as its pose beat all others, so a nearly symmetric shape has next to no say."""
    weight = FAINTEST_VOTE + float(np.log(np.clip(lead, 1, SUREST_LEAD)))
    return weight if is_for else -weight
