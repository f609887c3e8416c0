"""After the first round: the template's bearings are taken, and each scan that lies against them is fitted anew."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dld_cli.core.build.bearings import Bearings
from dld_cli.core.build.frames import JUDGED, Frame, shared_frame
from dld_cli.core.build.group import Group
from dld_cli.core.build.marking import fit_marked, with_places
from dld_cli.core.build.rounds import BuildRound
from dld_cli.core.build.sides import side_vote
from dld_cli.core.build_tuning import POSING
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.on_demand import OnDemand
from dld_cli.core.template.correspondence import Correspondence
from dld_cli.core.template.guide import Guide


def mended(group: Group, first: BuildRound, stage: str) -> BuildRound:
    bearings = _with_side(group, first)
    frame = None
    if not bearings.is_firm:
        frame = _frame_of(group, first.fits)
        bearings = replace(bearings, turn=frame.turn)
    bearings = with_places(group, replace(first, bearings=bearings), stage)
    guides = {number: bearings.guide(group, number) for number in range(len(group))}
    numbers = [number for number, guide in guides.items() if _goes_against(first.fits[number], guide)]
    few = group.only(numbers)
    work = partial(fit_marked, first.template)
    again = few.each(f"{stage}, mending", work, lambda place: (few[place].light(), guides[numbers[place]]))
    places = {number: place for place, number in enumerate(numbers)}
    misplaced = {}
    for number, place in places.items():
        if rows := again[place].misplaced:
            misplaced[group.rows[number]] = [bearings.labels(group, number)[row] for row in rows]

    def fit_of(number: int) -> Correspondence:
        return again[places[number]].fit if number in places else _priced(first.fits[number], guides[number])

    fits = OnDemand(fit_of, len(group))
    if frame is not None and frame.axes is not None:  # which sides or landmarks may have righted
        frame = _frame_of(group, fits)
    return BuildRound(first.template, fits, replace(bearings, misplaced=misplaced), frame)


def _frame_of(group: Group, fits: Sequence[Correspondence]) -> Frame:
    numbers = even_rows(len(group), JUDGED).tolist()
    return shared_frame([fits[one] for one in numbers], [group.summaries[one].frame for one in numbers])


def _with_side(group: Group, first: BuildRound) -> Bearings:
    """Where the template's own side is not told, the scans whose sides are vote on it."""
    if first.bearings.is_left is not None:
        return first.bearings
    votes = [
        side_vote(told.is_left != first.fits[number].mirrored, first.fits[number].lead)
        for number, told in enumerate(group.told)
        if told.is_left is not None
    ]
    return replace(first.bearings, is_left=sum(votes) > 0) if votes else first.bearings


def _goes_against(fit: Correspondence, guide: Guide) -> bool:
    """Also where another pose is close, since it may win at the prices of the guide."""
    is_close = guide.expected is not None and not guide.expected.is_firm and fit.lead < POSING.unexpected
    return guide.landmarks is not None or not guide.favours(fit) or is_close


def _priced(fit: Correspondence, guide: Guide) -> Correspondence:
    """With its rivals as they would have fared under the guide."""
    price = guide.expected.price if guide.expected else lambda rotation: 1.0
    rivals = [
        rival._replace(
            ratio=rival.ratio * price(rival.rotation) / price(fit.pose.rotation),
            is_allowed=bool(np.linalg.det(rival.rotation) < 0) in guide.sides,
        )
        for rival in fit.rivals
    ]
    return replace(fit, rivals=tuple(rivals))
