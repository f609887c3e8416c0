"""A model's template, made ready for `register`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build_tuning import REFINING, ROUNDS, WARPING
from dld_cli.core.geometry.barycentric import among
from dld_cli.core.geometry.mesh import vertex_normals
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.geometry.pieces import has_large_pieces
from dld_cli.core.geometry.remesh import remeshed
from dld_cli.core.geometry.similarity import Similarity, normalising_pose, unit_frame
from dld_cli.core.geometry.topology import pieces_of, sides_of, used_points
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.model.shape_model import MeanFeatures, Model
from dld_cli.core.scan.meshes import tidied
from dld_cli.core.scan.samples import CURVATURE, sample_count, sample_features
from dld_cli.core.template.base import Template
from dld_cli.core.template.correspondence import Start
from dld_cli.core.template.guide import Expected
from dld_cli.core.template.kinds import KINDS
from dld_cli.core.template.mesh import TemplateMesh
from dld_cli.core.template.stored import moved, with_own_points


class ModelTemplate:
    """For a model that was built, or that is in 3-D and has faces."""

    def __init__(self, model: Model) -> None:
        stored = with_own_points(model.features, model) if model.features else _features_of(model)
        assert stored.points is not None
        rest = model.mean if stored.at_rest is None else stored.at_rest
        self.frame = unit_frame(stored.points)  # from the model's to the template's
        self.rest = self.frame(rest)  # the model's points on the template
        self._stored = moved(stored, self.frame)
        self._turn = model.anatomy.scanner_turn
        self._places = None
        if stored.points is not rest and not np.array_equal(stored.points, rest):
            self._places = among(self.frame(stored.points), self.rest)
        self._model = self._on_template(model)
        self.template = self.of_kind(stored.kind)
        self.projection = self.template.projection(self._places and self.template.embed(self.rest))

    def of_kind(self, kind: str) -> Template[Any]:
        return KINDS[kind].load(self._stored, self._model)

    def expected(self, sides: Sequence[bool], frame: Similarity) -> Expected | None:
        """How a scan lies if it is from the scanner of the model's own. `frame` leads to its specimen."""
        return None if self._turn is None else Expected.in_frame(self._turn, sides, is_firm=False).after(frame)

    def start_at(self, points: Array, mirrored: bool, frame: Similarity) -> Start:
        """From the model's `points` on a scan. `frame` leads from that scan to its specimen."""
        points = frame(points)
        side = Similarity.of_side(points.shape[1], mirrored)
        pose = normalising_pose(side(points), self.rest).after(side)
        return Start(pose, self.template.points + self._carried(pose(points) - self.rest))

    def _carried(self, field: Array) -> Array:
        """Values at the model's points, as values at the template's."""
        return field if self._places is None else self._places.interpolate(field)

    def _on_template(self, model: Model) -> Model:
        """The leading modes, for the template's points and in its frame."""
        model = model.truncate(2 * WARPING.prior_modes)
        mean = self._stored.points + self._carried(self.frame(model.mean) - self.rest)
        modes = np.array([self._carried(mode) for mode in model.modes]).reshape(-1, *mean.shape)
        parts = model.parts
        if parts is not None and self._places is not None:
            parts = Parts(parts.names, _by_piece(self._places.nearest(parts.labels), self._stored.faces))
        return Model(mean, modes, model.variances * self.frame.scale**2, model.scores, parts=parts)


def _by_piece(labels: Array, faces: Array | None) -> Array:
    """Each connected piece gets the label of most of its points."""
    if faces is None:
        return labels
    pieces = pieces_of(sides_of(faces), len(labels))
    votes = np.zeros((pieces.max() + 1, labels.max() + 1), int)
    np.add.at(votes, (pieces, labels), 1)
    return votes.argmax(axis=1)[pieces]


def _features_of(model: Model) -> MeanFeatures:
    """A model that was not built is matched by its normals and its border."""
    frame = unit_frame(model.mean)
    points, faces = frame(model.mean), model.faces
    assert faces is not None
    mesh = tidied(points, faces)
    is_fit = ROUNDS.fewest_points <= len(points) <= REFINING.most_points and used_points(faces, len(points)).all()
    if not is_fit:
        count = np.clip(len(points), ROUNDS.fewest_points, ROUNDS.most_points)
        points, faces = remeshed(mesh.points, mesh.faces, int(count))
    samples = sample_features(mesh, sample_count(1.0, len(points)), mesh.area**0.5)
    rows = nearest(samples.points, points)[1][:, 0]
    if np.vecdot(samples.normals[rows], vertex_normals(points, faces)).sum() < 0:  # the model's faces point inward
        samples = samples.inside_out()
    own = TemplateMesh.on(samples, points, faces, mesh.cuts())
    own.reliability[CURVATURE] = 0  # nothing says that the model's correspondence follows it
    kind = "pieces" if has_large_pieces(points, faces) else "smooth"
    return MeanFeatures(
        own.features, own.reliability, model.mean if is_fit else frame.inverse()(points), faces, kind=kind
    )
