"""Which of the scans' ends are cuts. An end that most scans have at the same anatomical level is part of the shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.group import Group
from dld_cli.core.build.rounds import BuildRound
from dld_cli.core.build_tuning import CUTS, SCREENING
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import procrustes
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.scan.ends import End, evident


@dataclass(frozen=True, eq=False)
class ScanCuts:
    """By number: each scan's cuts, and whether it has an end besides that may be one."""

    of_scans: list[list[End]]
    is_suspected: list[bool]

    @classmethod
    def none(cls, count: int) -> "ScanCuts":
        return cls([[] for _ in range(count)], [False] * count)

    @property
    def is_cut(self) -> Array:
        return np.array([bool(own) for own in self.of_scans])

    @property
    def are_common(self) -> bool:
        """Whether more than a few scans are cut."""
        return bool(self.is_cut.sum() > few_of(len(self.of_scans)))


class _Placed(NamedTuple):
    """One scan's end, and the rows of the template that its fit has put nearest to its rim."""

    number: int
    end: End
    rows: Array


def few_of(count: int) -> int:
    """How many scans may be fragments among the others."""
    return int(CUTS.few * count)


def are_mostly_cut(group: Group) -> bool:
    return 2 * sum(any(end.is_certain for end in summary.ends) for summary in group.summaries) > len(group)


def evident_cuts(group: Group) -> ScanCuts:
    """Before any fit. Among capped scans, one with no evident cut has its flattest face taken for one, if that is like
    their caps."""
    of_scans = [evident(summary.ends) for summary in group.summaries]
    roughness = [end.cap.roughness for ends in of_scans for end in ends if end.cap is not None]
    limit = 2 * max(roughness) if 2 * len(roughness) > len(group) else 0
    for own, summary in zip(of_scans, group.summaries, strict=True):
        faces = [(end.cap.roughness, end) for end in summary.ends if end.cap is not None and end.cap.roughness < limit]
        if faces and not own:
            own.append(min(faces, key=lambda pair: pair[0])[1])
    return ScanCuts(of_scans, [False] * len(group))


def suspected_cuts(group: Group) -> ScanCuts:
    """Where limbs move, no part is cut away. A scan that has more ends than most may lack some of a limb."""
    counts = np.array([len(evident(summary.ends)) for summary in group.summaries])
    return replace(ScanCuts.none(len(group)), is_suspected=(counts > np.median(counts)).tolist())


def cuts_by_stretch(group: Group, first: BuildRound) -> ScanCuts:
    """From a round that has stretched the template over each scan, from end to end."""
    cuts = ScanCuts.none(len(group))
    for ends in _clusters([summary.ends for summary in group.summaries], first):
        cluster = [one for one in ends if not _is_a_hole(one, first)]
        is_common = _is_common(cluster, len(group))
        if is_common and _are_of_one_kind(cluster) and not _stretch_differs(cluster, first):
            continue
        for one in cluster:
            if is_common or one.end.is_certain:
                cuts.of_scans[one.number].append(one.end)
            elif not _falls_short(one, first, CUTS.one_level):
                continue
            elif one.end.cap is None:
                cuts.of_scans[one.number].append(one.end)
            else:
                cuts.is_suspected[one.number] = True
    return cuts


def without_level_ends(cuts: ScanCuts, overlap: BuildRound) -> ScanCuts:
    """Without the ends that all lie at one level of a template that none of them has pulled, as a joint's faces do."""
    level = set()
    for cluster in _clusters(cuts.of_scans, overlap):
        if (
            _is_common(cluster, len(cuts.of_scans))
            and _are_of_one_kind(cluster)
            and not _level_differs(cluster, overlap)
        ):
            level |= {one.end for one in cluster}
    if not level:
        return cuts
    return ScanCuts([[end for end in own if end not in level] for own in cuts.of_scans], cuts.is_suspected)


def _clusters(ends_of_scans: Sequence[Sequence[End]], latest: BuildRound) -> list[list[_Placed]]:
    """The ends that lie at about the same place on the template, the largest cluster first."""
    placed = []
    for number, ends in enumerate(ends_of_scans):
        if ends:
            fit = latest.fits[number]
            placed += [_Placed(number, end, nearest(fit.points, fit.pose(end.rim))[1][:, 0]) for end in ends]
    centres = np.array([latest.template.points[one.rows].mean(axis=0) for one in placed])
    left = np.arange(len(placed))
    clusters = []
    while len(left):
        seeds = centres[left[even_rows(len(left), 64)]]
        is_near = np.linalg.norm(centres[left] - seeds[:, None], axis=2) < CUTS.same_end
        members = is_near[is_near.sum(axis=1).argmax()]
        clusters.append([placed[row] for row in left[members]])
        left = left[~members]
    return clusters


def _is_common(cluster: list[_Placed], scans: int) -> bool:
    return 2 * len({one.number for one in cluster}) > scans


def _are_of_one_kind(cluster: list[_Placed]) -> bool:
    """A face that some scans have and others lack is no part of the shape."""
    caps = sum(one.end.cap is not None for one in cluster)
    return min(caps, len(cluster) - caps) <= few_of(len(cluster))


def _some_scans(cluster: list[_Placed]) -> list[_Placed]:
    """One entry for each of a few scans. Neighbouring ends of one scan are joined."""
    numbers = np.unique([one.number for one in cluster])
    chosen = []
    for number in numbers[even_rows(len(numbers), CUTS.compared)].tolist():
        own = [one for one in cluster if one.number == number]
        end = replace(own[0].end, rim=np.concatenate([one.end.rim for one in own]))
        chosen.append(_Placed(number, end, np.concatenate([one.rows for one in own])))
    return chosen


def _stretch_differs(cluster: list[_Placed], first: BuildRound) -> bool:
    """Whether the rims lie much farther from each other than the rest does, once the fits are aligned far from them."""
    chosen = _some_scans(cluster)
    template = first.template.points
    far = _far_from(np.concatenate([one.rows for one in chosen]), template)
    rims, shapes = [], []
    for one in chosen:
        points = first.fits[one.number].points
        pose = procrustes(points[far], template[far])
        rims.append(pose(points[one.rows]))
        shapes.append(pose(points[far]))
    of_rims = [_apart(*pair) for pair in combinations(rims, 2)]
    of_shapes = [np.linalg.norm(one - other, axis=1).mean() for one, other in combinations(shapes, 2)]
    return bool(np.quantile(of_rims, CUTS.level_quantile) > CUTS.spread * np.quantile(of_shapes, CUTS.level_quantile))


def _level_differs(cluster: list[_Placed], overlap: BuildRound) -> bool:
    """Whether the rims lie apart, once each is carried from its scan's fit to the template."""
    template = overlap.template.points
    rims = []
    for number, end, rows in _some_scans(cluster):
        fit = overlap.fits[number]
        rims.append(template[rows] + fit.pose(end.rim) - fit.points[rows])
    spread = np.quantile([_apart(*pair) for pair in combinations(rims, 2)], CUTS.level_quantile)
    return bool(spread > CUTS.one_level)


def _is_a_hole(one: _Placed, first: BuildRound) -> bool:
    """Whether it is a narrow rim round the place of a tip, and no more than that is lacking."""
    is_at_a_tip = one.end.closing > CUTS.tip and np.ptp(one.end.rim, axis=0).max() < CUTS.hole_size
    return bool(is_at_a_tip) and not _falls_short(one, first, CUTS.hole_size)


def _falls_short(one: _Placed, first: BuildRound, least: float) -> bool:
    """Whether the scan ends here well before the others do, or fits so loosely that this cannot be told."""
    if first.residuals.looseness[one.number] > SCREENING.loose:
        return True
    atlas, fit = first.atlas, first.fits[one.number]
    far = _far_from(one.rows, atlas.mean)
    outward = procrustes(fit.points[far], atlas.mean[far]).rotation @ fit.pose.rotation @ one.end.outward

    def reach(points: Array) -> float:
        return float(procrustes(points[far], atlas.mean[far])(points[one.rows]).mean(axis=0) @ outward)

    scores = atlas.scores[even_rows(len(atlas.scores), CUTS.compared)]
    others = np.array([reach(atlas.mean + np.tensordot(own, atlas.axes, 1)) for own in scores])
    deviation = 1.48 * np.median(np.abs(others - np.median(others)))
    return bool(np.median(others) - reach(fit.points) > max(CUTS.short_deviations * deviation, least))


def _far_from(rows: Array, template: Array) -> Array:
    """The rows of the template's points that lie farthest from these."""
    distances = nearest(template[np.unique(rows)], template)[0][:, 0]
    return np.flatnonzero(distances >= np.quantile(distances, 1 - CUTS.far_share))


def _apart(first: Array, second: Array) -> float:
    distances = np.linalg.norm(first[:, None] - second, axis=2)
    return float(distances.min(axis=0).mean() + distances.min(axis=1).mean()) / 2
