"""The end of `--refine` where model and scan are both meshes: the detail of the warp that `build` uses."""

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import unit
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.kernels.boxes import Tree
from dld_cli.core.scan.meshes import tidied
from dld_cli.core.scan.relief import NORMAL, Relief, point_normals
from dld_cli.core.solve.warp import Sheet, Target, settle

STEPS = 4
SAMPLES_A_POINT, MOST_SAMPLES = 3, 60_000
NEAR = 2.0  # spacings: farther points, on either side, belong to clutter or to a part that the scan lacks


def onto_mesh(points: Array, faces: Array, scan: Shape) -> Array:
    """A close fit's points, settled on the scan by their normals too, so that none takes a thin wall's other side."""
    assert scan.faces is not None
    centre = points.mean(axis=0)
    radius = np.sqrt(points.var(axis=0).sum())
    start, mesh = ((points - centre) / radius).astype(np.float32), tidied((scan.points - centre) / radius, scan.faces)
    relief = Relief.of(mesh.points, mesh.faces, mesh.border(), min(SAMPLES_A_POINT * len(points), MOST_SAMPLES))
    features = np.pad(unit(point_normals(start, faces)), ((0, 0), (0, 3)))
    sheet = Sheet(start, faces, features, np.arange(features.shape[1]) < NORMAL.stop)
    near = (NEAR * sheet.reach) ** 2 / len(points)
    squares, rows = Tree(start[sheet.order]).nearest(relief.points)
    kept = squares[:, 0] < near
    if kept.sum() < 16:
        return points
    agreement = np.vecdot(relief.features[kept, NORMAL], sheet.normals[sheet.order[rows[kept, 0]]]).mean()
    relief = (relief.inside_out() if agreement < 0 else relief).only(kept)
    seen = Tree(relief.points).nearest(start)[0][:, 0] < near / 4
    return points + radius * (settle(sheet, Target(relief, sheet), start, STEPS, seen) - start)
