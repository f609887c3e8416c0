"""Heights and volumes between two shapes that have the model's points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import splu

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.mesh import precise_vertex_normals, root_area_of, triangle_normals, unit
from dld_cli.core.geometry.similarity import unit_frame
from dld_cli.core.geometry.topology import pieces_of, sides_of
from dld_cli.core.model import Model

BLUR = 0.03  # roots of the area: the deviation of the blur, which hides how a scan was meshed and fitted
LONGEST_STEP = 5.0  # in median steps: points in a row that lie farther apart are not neighbours on a line
SHORT_STEP = 0.1  # of the model's size: the most for the median step of a line


@dataclass(frozen=True, eq=False)
class ModelSurface:
    """The model's mesh, or its line. Shapes on it are of the model's side."""

    model: Model

    def __post_init__(self) -> None:
        model = self.model
        if model.dimension == 3 and model.faces is None:
            raise DldError(
                "has no faces, so it has no outward", "Make it from meshes, or with `dld build`", "the model"
            )
        if model.dimension == 2 and model.features is None and np.median(self._steps) > SHORT_STEP * model.size:
            remedy = "Make it from outlines, with their points in order"
            raise DldError("has points that do not run along a line, so it has no outward", remedy, "the model")

    @cached_property
    def cells(self) -> Array:
        """The triangles or the segments, wound so that they face outward."""
        mean, cells = self.model.mean, self.model.faces
        if cells is None or self.model.dimension == 2:
            starts = np.flatnonzero(self._steps <= LONGEST_STEP * np.median(self._steps))
            cells = np.column_stack([starts, (starts + 1) % len(mean)])
        is_outward = np.vdot(_areas(mean, cells), (mean - mean.mean(axis=0))[cells[:, 0]]) >= 0
        return cells if is_outward else cells[:, ::-1]

    @cached_property
    def parts(self) -> list[Array]:
        """The rows of each part that has a pose of its own."""
        model = self.model
        if model.parts is not None:
            return model.parts.each()
        if model.features is None or model.features.kind != "pieces" or model.faces is None:
            return [np.arange(len(model.mean))]
        pieces = pieces_of(sides_of(model.faces), len(model.mean))
        return [np.flatnonzero(pieces == piece) for piece in np.unique(pieces)]

    @cached_property
    def links(self) -> csr_array:
        """(M, M): each row takes the mean over a point's cells, so that point itself is in it."""
        cells, count = self.cells, len(self.model.mean)
        here, there = np.repeat(cells, cells.shape[1], axis=1).ravel(), np.tile(cells, cells.shape[1]).ravel()
        return csr_array((1 / np.bincount(here)[here], (here, there)), (count, count))

    def normals(self, points: Array) -> Array:
        points = unit_frame(points)(points)
        if points.shape[1] == 3:
            return unit(precise_vertex_normals(points, self.cells))
        sums = np.zeros_like(points)
        np.add.at(sums, self.cells, _areas(points, self.cells)[:, None])
        return unit(sums)

    def heights(self, points: Array, base: Array) -> Array:
        """Along the mean of the two normals, on which a point that has only slid round a bend has no height."""
        return np.vecdot(points - base, self.normals_between(points, base))

    def normals_between(self, points: Array, base: Array) -> Array:
        return unit(self.normals(points) + self.normals(base))

    def volumes(self, points: Array, base: Array) -> Array:
        """The signed volume, or area, that each cell sweeps from `base` to `points`. Simpson's rule is exact."""
        first, middle, last = (_areas(shape, self.cells) for shape in (base, (base + points) / 2, points))
        return np.vecdot((points - base)[self.cells].mean(axis=1), first + 4 * middle + last) / 6

    def smoothed(self, fields: Array, known: Array) -> Array:
        """(N, M) fields, each blurred along the surface from the `known` points alone."""
        sums = np.vstack([fields * known, known]).T.copy()
        for _ in range(self._blurs):
            sums = self.links @ sums
        return (sums[:, :-1] / np.maximum(sums[:, -1:], 1e-12)).T

    def bridged(self, fields: Array, known: Array) -> Array:
        """The fields as a membrane spans them from the `known` points. It is 0 on a piece that has none."""
        rows, bridged = np.flatnonzero(~known), fields * known
        links = self.links[rows]
        system = (1 + 1e-9) * eye_array(len(rows)) - links[:, rows]
        bridged[:, rows] = splu(system.tocsc()).solve(links @ bridged.T).T
        return bridged

    @cached_property
    def _blurs(self) -> int:
        """Each adds the spread of one mean over the links."""
        mean = self.model.mean - self.model.mean.mean(axis=0)
        squares = np.sum(mean**2, axis=1)
        spread = np.mean(self.links @ squares - 2 * np.vecdot(self.links @ mean, mean) + squares) / (mean.shape[1] - 1)
        size = root_area_of(mean, self.cells if mean.shape[1] == 3 else None)
        return int(round((BLUR * size) ** 2 / spread))

    @cached_property
    def _steps(self) -> Array:
        return np.linalg.norm(np.roll(self.model.mean, -1, axis=0) - self.model.mean, axis=1)


def _areas(points: Array, cells: Array) -> Array:
    """Each cell's normal, as long as the cell is large."""
    if cells.shape[1] == 3:
        return triangle_normals(points, cells) / 2
    return (points[cells[:, 1]] - points[cells[:, 0]])[:, ::-1] * (1, -1)
