"""From the fits to the model: its modes, and the features of its mean that `register --refine` needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dld_cli.core.build.executor import OnDemand
from dld_cli.core.build.group import Group
from dld_cli.core.build.members import Members, wound
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.reference import Layout, Reference
from dld_cli.core.build.rounds import Round
from dld_cli.core.build_tuning import SCREENING
from dld_cli.core.errors import warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity, mirror_matrix, procrustes
from dld_cli.core.model import Model
from dld_cli.core.model.shape_model import MeanFeatures
from dld_cli.core.model.training import principal_model
from dld_cli.core.scan.samples import feature_turn
from dld_cli.core.template.jointed import JointTemplate
from dld_cli.core.template.limbed import LimbTemplate
from dld_cli.core.template.smooth import MeshTemplate


def train_models(
    group: Group, members: Members, reference: Reference, last: Round, layout: Layout, options: BuildOptions
) -> tuple[Model, Model]:
    """The model that was asked for, and that with every mode."""
    if options.align in ("rigid", "none"):
        _warn_of_units(group, options.align)
    shapes = _training_shapes(members, reference.specimen.summary.frame, options.align)
    model = whole = principal_model(shapes, None, None, options.align)
    if options.modes or options.variance:
        model = principal_model(shapes, options.modes, options.variance, options.align)
    features = _mean_features(whole, last, layout, members.reflected)
    return replace(model, features=features), replace(whole, features=features)


def _training_shapes(members: Members, reference: Similarity, align: str) -> Sequence[Shape]:
    """Each at its own size and, unless `align` is none, placed like the reference."""
    centre = reference.inverse().translation
    used = [number for number, fit in enumerate(members.fits) if fit.used]

    def shape(place: int) -> Shape:
        fit, turn = members.fits[used[place]], members.turns[used[place]]
        if align == "none":
            points = fit.points @ mirror_matrix(len(turn), fit.mirrored)
        else:
            points = (fit.points - fit.points.mean(axis=0)) @ turn.T @ reference.rotation + centre
        return Shape(points, wound(fit.faces, fit.mirrored))

    return OnDemand(shape, len(used))


def _mean_features(model: Model, last: Round, layout: Layout, reflected: bool) -> MeanFeatures | None:
    """The last atlas, in the model's frame."""
    if not isinstance(last.template, MeshTemplate):
        return None
    atlas, faces = last.atlas, last.template.faces
    side = Similarity.reflection(3) if reflected else Similarity.identity(3)
    points = atlas.mean if layout.embedding is None else layout.embedding.on(atlas.mean, faces)
    pose = procrustes(side(points), model.mean).after(side)
    values = atlas.features @ feature_turn(pose.rotation.T)
    features = MeanFeatures(values, atlas.reliability, on_cut=last.template.mesh.on_cut)
    if isinstance(last.template, LimbTemplate):
        rest = last.template.mean_at_rest(atlas, last.fits)
        own = rest if layout.embedding is None else layout.embedding.on(rest, faces)
        return replace(features, points=pose(rest), faces=wound(faces, reflected), at_rest=pose(own))
    if isinstance(last.template, JointTemplate):
        mean = last.template.mean_on(side(model.mean), layout.embedding, atlas, last.fits)
        values = mean.features @ feature_turn(side.rotation)
        return MeanFeatures(values, mean.reliability, side(mean.points), wound(faces, reflected), mean.on_cut)
    if layout.embedding is None:
        return features
    return replace(features, points=pose(atlas.mean), faces=wound(faces, reflected))


def _warn_of_units(group: Group, align: str) -> None:
    usual = np.median([summary.frame.scale for summary in group.summaries])
    for summary in group.summaries:
        size = usual / summary.frame.scale
        if not 1 / SCREENING.other_units < size < SCREENING.other_units:
            message = f"is {size:.3g} times the usual size, and --align {align} keeps that. Check its units."
            warn(message, summary.source)
