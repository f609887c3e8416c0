"""Where a warp begins when limbs have moved: functional maps propose, and a trial warp of a coarse mesh decides."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import LIMBS
from dld_cli.core.geometry.barycentric import ClosestPoints, among
from dld_cli.core.geometry.similarity import Similarity, best_rotation, mirror_matrix, procrustes
from dld_cli.core.kernels.products import least_products
from dld_cli.core.scan.spectrum import Spectrum, geodesics
from dld_cli.core.template.correspondence import Start
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.pose.choice import Trial
from dld_cli.core.template.pose.functional_maps import likely_maps, map_between, matches, rigid_maps, without_repeats
from dld_cli.core.template.warps.as_rigid import RestShape


class IntrinsicSearch:
    """For one template."""

    def __init__(self, template: TemplateMesh) -> None:
        self._template = template
        self._spectrum = coarse = Spectrum.of(template.points, template.faces)
        self._rest = RestShape(coarse.points, coarse.faces)
        self._places = ClosestPoints.of(coarse.points, coarse.faces).locate(template.points)
        width = LIMBS.neighbourhood * coarse.root_area
        distances = geodesics(coarse.points, self._rest.edges, None, 3 * width)
        weights = np.exp(-0.5 * (distances / width) ** 2)
        self._neighbourhoods = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)

    def __call__(self, scan: Spectrum, guide: Guide) -> list[Trial]:
        """Only the sides that the guide allows are tried."""
        own, scale = self._spectrum, self._spectrum.root_area / scan.root_area
        tried = []
        for mirrored in guide.sides:
            side = scan.mirrored() if mirrored else scan
            maps = [*likely_maps(own, side), *rigid_maps(own, side)]
            if guide.start is not None and guide.start.mirrored == mirrored:
                on_start = among(own.points, self._template.points).interpolate(guide.start.on_scan())
                maps.append(map_between(own, side, on_start, scan.points))
            if guide.landmarks:
                ours, theirs = own.ways_from(guide.landmarks.on_template), scan.ways_from(guide.landmarks.on_scan)
                maps.append(map_between(own, side, ours, theirs))
            for mapping in without_repeats(maps):
                cost, points, rotations = self._tried(side, scale, mapping)
                tried.append((cost, self._start(points, rotations, scale, mirrored)))
        floor = LIMBS.spacing_cost * min(cost for cost, _ in tried)
        return [Trial(start, start.points, cost - floor) for cost, start in tried]

    def _tried(self, scan: Spectrum, scale: float, mapping: Array) -> tuple[float, Array, Array]:
        """The coarse mesh follows the map at first, and then the scan's own surface, at the template's size."""
        own, size = self._spectrum, self._spectrum.root_area
        places = (scale * scan.points).astype(np.float32)
        goals = places[matches(own, scan, mapping, len(own.points) + len(places))[0]]
        rotations = self._local_rotations(goals)
        points = self._rest.solve(LIMBS.trial_stiffnesses[0], rotations, goals)
        fixed = _Nearest(places, LIMBS.normal_weight * size * scan.normals)
        for stiffness in LIMBS.trial_stiffnesses:
            for _ in range(LIMBS.trial_steps):
                rotations = self._rest.rotations(points, rotations)
                normals = np.einsum("nij,nj->ni", rotations, own.normals.astype(float))
                goals, cost = fixed.goals(points, LIMBS.normal_weight * size * normals)
                points = self._rest.solve(stiffness, rotations, goals)
        return cost, points, rotations

    def _local_rotations(self, goals: Array) -> Array:
        """Procrustes fits of each point's geodesic neighbourhood."""
        rest = self._spectrum.points.astype(np.float32)
        products = (goals[:, :, None] * rest[:, None]).reshape(-1, 9)
        products, goals, rest = np.split(self._neighbourhoods @ np.hstack([products, goals, rest]), (9, 12), axis=1)
        return best_rotation((products.reshape(-1, 3, 3) - goals[:, :, None] * rest[:, None]).astype(float))

    def _start(self, coarse: Array, rotations: Array, scale: float, mirrored: bool) -> Start:
        """Each of the template's points moves with the corners of its coarse triangle."""
        corners, weights = self._places
        offsets = self._template.points[:, None] - self._spectrum.points[corners]
        points = np.einsum("mc,mci->mi", weights, coarse[corners] + np.vecdot(rotations[corners], offsets[:, :, None]))
        turn = procrustes(points, self._template.points, scaling=False)
        pose = turn.after(Similarity(scale, mirror_matrix(3, mirrored), np.zeros(3)))
        return Start(pose, turn(points).astype(np.float32))


class _Nearest:
    """Matches both ways with a coarse scan, by place and weighted normal."""

    def __init__(self, places: Array, normals: Array) -> None:
        self._places = places
        rows = np.hstack([places, normals], dtype=np.float32)
        self._rows = np.column_stack([-2 * rows, np.ones(len(rows), np.float32), np.vecdot(rows, rows)])

    def goals(self, points: Array, normals: Array) -> tuple[Array, float]:
        """The mean of each point's matches, and their mean squared distance."""
        rows = np.hstack([points, normals], dtype=np.float32)
        rows = np.column_stack([rows, np.vecdot(rows, rows), np.ones(len(rows), np.float32)])
        forward, backward, cost = least_products(rows, self._rows)
        sums = self._places[forward].astype(float)
        sums += np.stack([np.bincount(backward, column, len(rows)) for column in self._places.T], axis=1)
        return sums / (1 + np.bincount(backward, minlength=len(rows)))[:, None], cost / 2
