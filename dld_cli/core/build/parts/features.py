"""The features of the parts' own means, as those of the joined model."""

from collections.abc import Sequence

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mesh import surface_area
from dld_cli.core.geometry.parts import joined_faces
from dld_cli.core.geometry.similarity import pose_onto
from dld_cli.core.model.shape_model import MeanFeatures, Model
from dld_cli.core.scan.samples import with_curvatures_scaled
from dld_cli.core.template.stored import moved, with_own_points


def joined_features(joined: Model, models: Sequence[Model], reflected: Sequence[bool]) -> MeanFeatures | None:
    """None for outlines, and where a part has limbs: its template is at rest, and not at the mean."""
    assert joined.parts is not None
    placed = []
    for model, rows, is_reflected in zip(models, joined.parts.each(), reflected, strict=True):
        if model.features is None or model.features.kind in ("limbs", "outline"):
            return None
        placed.append(_placed(model, model.features, joined.mean[rows], is_reflected))
    points = [np.asarray(part.points) for part in placed]
    areas = np.array([_area(part) for part in placed])
    growths = (areas.sum() / areas) ** 0.5  # of the length that a curvature is measured against
    values = [with_curvatures_scaled(part.values, growth) for part, growth in zip(placed, growths, strict=True)]
    reliability = areas @ [part.reliability for part in placed] / areas.sum()
    on_cut = None
    if any(part.on_cut is not None for part in placed):
        on_cut = np.concatenate(
            [np.zeros(len(one.values), bool) if one.on_cut is None else one.on_cut for one in placed]
        )
    if all(model.features is not None and model.features.points is None for model in models):
        return MeanFeatures(np.vstack(values), reliability, on_cut=on_cut, kind="pieces")
    faces = joined_faces([part.faces for part in placed], [len(own) for own in points])
    return MeanFeatures(np.vstack(values), reliability, np.vstack(points), faces, on_cut, kind="pieces")


def _placed(model: Model, features: MeanFeatures, target: Array, reflected: bool) -> MeanFeatures:
    """With their template, moved as the model's mean must be to lie on `target`."""
    return moved(with_own_points(features, model), pose_onto(model.mean, target, reflected))


def _area(features: MeanFeatures) -> float:
    assert features.points is not None and features.faces is not None
    return surface_area(features.points, features.faces)
