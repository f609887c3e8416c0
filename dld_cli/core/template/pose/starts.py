"""The poses in which a scan may lie on a mesh that is in one piece, or is taken for one."""

from dataclasses import replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import OVERLAP, POSING
from dld_cli.core.geometry.sampling import even_rows
from dld_cli.core.geometry.similarity import normalising_pose
from dld_cli.core.scan.samples import NORMAL, Samples
from dld_cli.core.template.correspondence import Start
from dld_cli.core.template.guide import Expected
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.pose.overlaps import overlapping_poses
from dld_cli.core.template.pose.race import Candidate, Patch, Poses, Rules, race
from dld_cli.core.template.pose.turns import turns_around, turns_onto_axes


def raced_starts(
    mesh: TemplateMesh, samples: Samples, expected: Expected | None = None, shape: Start | None = None
) -> list[tuple[float, Start]]:
    """With their costs, best first. They lie on the mesh at rest, or in the `shape` of another scan's fit.

    The samples lie on their principal axes. A scan with no evident outside is tried both ways.
    """
    points, normals = mesh.points, mesh.features[:, NORMAL]
    if shape is not None:
        points = normalising_pose(shape.points, mesh.points)(shape.points)
        normals = mesh.turned_normals(points)
    raced = _race_whole if mesh.cuts is None and samples.cuts is None else _race_cut
    # The expected turns have a race of their own, so that one of them gets to the end.
    fields: list[Array | None] = [] if expected and expected.is_firm else [None]
    fields += [turns_around(turn) for turn in expected.turns] if expected else []
    ranked = [
        (cost, Start(pose, points, inside_out))
        for inside_out in ((False,) if samples.is_sided else (False, True))
        for turns in fields
        for cost, pose in raced(mesh, points, normals, samples, -1 if inside_out else 1, turns)
    ]
    return sorted(ranked, key=lambda pair: pair[0])


def settled(mesh: TemplateMesh, samples: Samples, start: Start) -> Start:
    """After ICP both ways, which also finds the scan's size."""
    weight = float(mesh.weights[0])
    ours = patch_of(start.posed(samples.thinned(POSING.points)), weight)
    theirs = _patch_on(mesh, start.points, mesh.turned_normals(start.points), POSING.points, weight)
    rules = Rules([POSING.settling], OVERLAP.normal_weight, OVERLAP.far, scales=True)
    return replace(start, pose=race(ours, theirs, Poses.turned(np.eye(3)[None]), rules)[0].pose.after(start.pose))


def race_on_axes(moving: Patch, fixed: Patch, normal_weight: float, turns: Array | None = None) -> list[Candidate]:
    """Of two whole surfaces with a radius of one round the origin. The moving one lies on its principal axes."""
    poses = Poses.turned(turns_onto_axes(fixed.points) if turns is None else turns)
    return race(moving, fixed, poses, Rules(POSING.heats, normal_weight, 1.0))


def patch_of(samples: Samples, normal_weight: float, facing: int = 1) -> Patch:
    return Patch(samples.points, facing * samples.normals, samples.cuts, normal_weight)


def _race_whole(
    mesh: TemplateMesh, points: Array, normals: Array, samples: Samples, facing: int, turns: Array | None
) -> list[Candidate]:
    weight = float(mesh.weights[0])
    ours = patch_of(samples.thinned(POSING.points), weight, facing)
    return race_on_axes(ours, _patch_on(mesh, points, normals, POSING.points, weight), weight, turns)


def _race_cut(
    mesh: TemplateMesh, points: Array, normals: Array, samples: Samples, facing: int, turns: Array | None
) -> list[Candidate]:
    """A mesh that is a region may be a small part of a cluttered scan."""
    weight, count = OVERLAP.search_weight, OVERLAP.points
    theirs = _patch_on(mesh, points, normals, count, weight)
    if mesh.is_region:
        weight, count = weight / 2, 2 * OVERLAP.region_effort * count
    ours = patch_of(samples.thinned(count), weight, facing)
    rules = Rules(OVERLAP.heats, OVERLAP.normal_weight, OVERLAP.far, scales=True, among_clutter=mesh.is_region)
    return race(ours, theirs, overlapping_poses(ours, theirs, mesh.is_region, turns), rules)


def _patch_on(mesh: TemplateMesh, points: Array, normals: Array, count: int, normal_weight: float) -> Patch:
    rows = mesh.order[even_rows(len(points), count)]
    return Patch(points[rows], normals[rows], mesh.cuts and mesh.cuts.only(rows), normal_weight)
