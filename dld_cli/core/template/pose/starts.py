"""How a scan lies on a template: ICP proposes poses, and a trial warp decides between them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import OVERLAP, POSING
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.scan.samples import NORMAL, Samples
from dld_cli.core.template.correspondence import Registration, normalising_pose
from dld_cli.core.template.fitting import Start, warp_template
from dld_cli.core.template.mesh import Template
from dld_cli.core.template.pose import race as partial_icp
from dld_cli.core.template.pose import turns as icp
from dld_cli.core.template.warps.warp import Prior, Warp


class Choice(NamedTuple):
    """`lead` and `other_side` are as for a `Registration`."""

    start: Start
    lead: float = np.inf
    other_side: float = np.inf


def starts_on_template(template: Template, samples: Samples, is_sided: bool, prior: Prior) -> list[Start]:
    """The best pose and its close rivals. The best that is no mirror image is always among them."""
    ranked = _raced(template, template.points, template.features[:, NORMAL], samples, is_sided, prior)
    starts = _rivals(ranked)
    proper = next((start for _, start in ranked if not start.pose.is_reflection), None)
    if proper is not None and proper not in starts:
        starts.append(proper)
    return starts


def starts_on_neighbour(
    template: Template, neighbour: Registration, samples: Samples, is_sided: bool, prior: Prior
) -> list[Start]:
    """The two best poses on another scan's fit. Their warps begin from its shape."""
    pose = normalising_pose(neighbour.points, template.points)
    points = pose(neighbour.points)
    normals = neighbour.features[:, NORMAL] @ pose.rotation.T
    prior = replace(prior, offset=(points - template.points).astype(np.float32))
    return _rivals(_raced(template, points, normals, samples, is_sided, prior))[:2]


def best_start(template: Template, trial: Warp, samples: Samples, starts: Sequence[Start], mirror: bool) -> Choice:
    """The start whose `trial` warp costs least. Only with `mirror` may it be a mirror image."""

    def is_allowed(start: Start) -> bool:
        return mirror or not start.pose.is_reflection

    if len(starts) == 1 and is_allowed(starts[0]):
        return Choice(starts[0])
    costs = [_trial_cost(template, trial, samples, start) for start in starts]
    ranked = [(costs[row], starts[row]) for row in np.argsort(costs, kind="stable")]
    allowed = [(cost, start) for cost, start in ranked if is_allowed(start)]
    if not allowed:
        reflected = ranked[0][1]
        allowed = [(np.inf, replace(reflected, pose=reflected.pose.after(Similarity.reflection(3))))]
    least, best = allowed[0]
    rivals = (cost for cost, start in allowed if not icp.alike(start.pose.rotation, best.pose.rotation))
    return Choice(best, lead=next(rivals, np.inf) / least, other_side=min(costs) / least)


def _trial_cost(template: Template, trial: Warp, samples: Samples, start: Start) -> float:
    share = min(1.0, (template.root_area / (start.pose.scale * samples.length)) ** 2) if template.cuts else 1.0
    few = samples.thinned(round(POSING.trial_samples / share))
    return warp_template(template, [trial], start.posed(few, template), start).cost + 1e-12


def _raced(
    template: Template, points: Array, normals: Array, samples: Samples, is_sided: bool, prior: Prior
) -> list[tuple[float, Start]]:
    """Starts on the template in this shape, best first. A scan with no evident outside is tried both ways."""
    race = _race_whole if template.cuts is None and samples.cuts is None else _race_parts
    ranked = []
    for inside_out in (False,) if is_sided else (False, True):
        for cost, pose in race(template, points, normals, samples, -1 if inside_out else 1):
            ranked.append((cost, Start(pose, prior, inside_out)))
    return sorted(ranked, key=lambda pair: pair[0])


def _race_whole(
    template: Template, points: Array, normals: Array, samples: Samples, facing: int
) -> list[icp.Candidate]:
    weight = template.weights[0]
    rows = template.order[even_rows(len(points), POSING.points)]
    few = samples.thinned(POSING.points)
    return icp.race(np.hstack([few.points, facing * weight * few.normals]), np.hstack([points, weight * normals])[rows])


def _race_parts(
    template: Template, points: Array, normals: Array, samples: Samples, facing: int
) -> list[icp.Candidate]:
    weight = OVERLAP.search_weight
    rows = template.order[even_rows(len(points), OVERLAP.points)]
    few = samples.thinned(OVERLAP.points * (2 * OVERLAP.region_effort if template.is_region else 1))
    ours = partial_icp.Patch(few.points, facing * few.normals, few.cuts, weight * (0.5 if template.is_region else 1))
    theirs = partial_icp.Patch(points[rows], normals[rows], template.cuts and template.cuts.only(rows), weight)
    return partial_icp.race(ours, theirs, template.is_region)


def _rivals(ranked: list[tuple[float, Start]]) -> list[Start]:
    least = ranked[0][0]
    return [start for cost, start in ranked if cost <= POSING.rival_cost * least]
