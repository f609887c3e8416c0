"""A template for surfaces: how it is made, posed and warped onto one specimen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.similarity import Similarity, mirror_matrix
from dld_cli.core.groupwise import posing
from dld_cli.core.groupwise.remesh import remeshed
from dld_cli.core.groupwise.specimen import Placement, Specimen
from dld_cli.core.groupwise.teaching import Lesson, no_prior, upright
from dld_cli.core.scan.relief import BORDER, NORMAL, Relief, evenly, feature_turn, point_normals
from dld_cli.core.solve.warp import FULL, ROUGH, SKETCH, Bending, Prior, Sheet, Target, bend, settle

POINTS, MOST_POINTS = 5000, 16000  # by default; a crumpled surface gets more than the first
SKETCH_SAMPLES = 2048
SETTLING = (2, 4)  # steps in an early round and in the last


def enough_points(crumpling: float) -> int:
    """Thin walls need more, both for their greater area and for their sharp rims."""
    return min(int(round(POINTS * crumpling**2, -3)), MOST_POINTS)


@dataclass(frozen=True, eq=False)
class _Start:
    pose: Similarity
    prior: Prior
    inside_out: bool = False


class SurfaceTemplate:
    def __init__(self, sheet: Sheet, lesson: Lesson | None = None) -> None:
        self.sheet, self.bending, self.lesson = sheet, Bending(sheet), lesson

    @classmethod
    def of(cls, specimen: Specimen, count: int) -> "SurfaceTemplate":
        mesh, relief = specimen.mesh, specimen.relief
        assert mesh is not None and relief is not None
        points, faces = remeshed(mesh.points.astype(float), mesh.faces.astype(np.int64), count)
        features = relief.features_at(points, unit(point_normals(points, faces)))
        trust = np.ones(features.shape[1])
        trust[BORDER] = features[:, BORDER].mean() > 0.02  # a few holes say nothing about other scans
        return cls(Sheet(points, faces, features, trust))

    @property
    def points(self) -> Array:
        return self.sheet.points

    @property
    def faces(self) -> Array:
        return self.sheet.faces

    def taught(self, lesson: Lesson) -> "SurfaceTemplate":
        return SurfaceTemplate(Sheet(lesson.mean, self.faces, lesson.features, lesson.trust), lesson)

    def mirrored(self) -> "SurfaceTemplate":
        flip = mirror_matrix(3, True)
        features = self.sheet.features @ feature_turn(flip)
        return SurfaceTemplate(Sheet(self.points @ flip, self.faces[:, ::-1], features, self.sheet.trust))

    def place(
        self,
        number: int,
        specimen: Specimen,
        earlier: Placement | None,
        neighbours: Sequence[Placement] | None,
        *,
        mirror: bool,
        last: bool,
    ) -> Placement:
        """Where `neighbours` is not None the pose is in doubt, and is sought on the template and on each of them."""
        relief, prior = specimen.relief, self.lesson.prior(number) if self.lesson else no_prior(self.points)
        assert relief is not None
        starts, lead, other_side = [], np.inf, np.inf
        if earlier is not None:
            starts = [_Start(upright(earlier.points, self.points).after(earlier.pose), prior, earlier.inside_out)]
            lead, other_side = earlier.lead, earlier.other_side
        if neighbours is None:
            (start,) = starts
        else:
            start, lead, other_side = self._best(relief, starts + self._starts(specimen, neighbours, prior), mirror)
        relief = (relief.inside_out() if start.inside_out else relief).moved(start.pose)
        target = Target(relief, self.sheet)
        points, cost = bend(self.sheet, self.bending, target, start.prior, FULL if self.lesson else ROUGH)
        points = settle(self.sheet, target, points, SETTLING[last])
        features = relief.features_at(points, unit(point_normals(points, self.faces)))
        measures = cost, lead, other_side, start.inside_out, cost**0.5 / self.sheet.reach
        return Placement(start.pose, points, features.astype(np.float16), *measures)

    def _starts(self, specimen: Specimen, neighbours: Sequence[Placement], prior: Prior) -> list[_Start]:
        """A start that is found on a neighbour is also warped from that neighbour's shape."""
        assert specimen.relief is not None
        rows, weight = self.sheet.order[evenly(np.ones(len(self.points)), posing.POINTS)], self.sheet.weights[0]
        references = [(np.hstack([self.points, weight * self.sheet.features[:, NORMAL]])[rows], prior)]
        for neighbour in neighbours:
            pose = upright(neighbour.points, self.points)
            points, normals = pose(neighbour.points), neighbour.features[:, NORMAL] @ pose.rotation.T
            offset = (points - self.points).astype(np.float32)
            references.append((np.hstack([points, weight * normals])[rows], replace(prior, offset=offset)))
        few, starts = specimen.relief.thinned(posing.POINTS), []
        facing = weight * few.features[:, NORMAL]
        for reference, leaning in references:
            found = [
                (cost, _Start(pose, leaning, sign < 0))
                for sign in ((1,) if specimen.summary.is_sided else (1, -1))
                for cost, pose in posing.race(np.hstack([few.points, sign * facing]), reference)
            ]
            found.sort(key=lambda pair: pair[0])
            rivals = [start for cost, start in found if cost <= posing.CLOSE * found[0][0]]
            proper = next((start for _, start in found if np.linalg.det(start.pose.rotation) > 0), rivals[0])
            starts += rivals[:2] if leaning is not prior else [*rivals, *[proper] * (proper not in rivals)]
        return starts

    def _best(self, relief: Relief, starts: list[_Start], mirror: bool) -> tuple[_Start, float, float]:
        """The allowed start whose quick warp costs least, its lead, and that over the other side."""
        if len(starts) == 1 and (mirror or np.linalg.det(starts[0].pose.rotation) > 0):
            return starts[0], np.inf, np.inf
        few, costs = relief.thinned(SKETCH_SAMPLES), []
        for start in starts:
            target = Target((few.inside_out() if start.inside_out else few).moved(start.pose), self.sheet)
            costs.append(bend(self.sheet, self.bending, target, start.prior, SKETCH)[1] + 1e-12)
        ranked = [(costs[row], starts[row]) for row in np.argsort(costs, kind="stable")]
        allowed = [(cost, start) for cost, start in ranked if mirror or np.linalg.det(start.pose.rotation) > 0]
        if not allowed:
            flip = Similarity(1.0, mirror_matrix(3, True), np.zeros(3))
            allowed = [(np.inf, replace(ranked[0][1], pose=ranked[0][1].pose.after(flip)))]
        least, best = allowed[0]
        rivals = (cost for cost, start in allowed if not posing.alike(start.pose.rotation, best.pose.rotation))
        return best, next(rivals, np.inf) / least, ranked[0][0] / least
