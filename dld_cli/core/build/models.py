"""From the fits to the model: its modes, and the features of its mean that `register --refine` needs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dld_cli.core.build.group import Group
from dld_cli.core.build.members import Members
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.reference import ModelLayout, Reference
from dld_cli.core.build.rounds import BuildRound
from dld_cli.core.build_tuning import SCREENING
from dld_cli.core.errors import warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity, mirror_matrix, pose_onto
from dld_cli.core.geometry.topology import wound
from dld_cli.core.model import Model
from dld_cli.core.model.anatomy import Anatomy
from dld_cli.core.model.shape_model import MeanFeatures
from dld_cli.core.model.training import principal_model
from dld_cli.core.model.twins import warn_of_twin_fits
from dld_cli.core.on_demand import OnDemand
from dld_cli.core.template.stored import moved


def train_models(
    group: Group, members: Members, reference: Reference, last: BuildRound, layout: ModelLayout, options: BuildOptions
) -> tuple[Model, Model]:
    """The model that was asked for, and that with every mode."""
    warn_of_units({one.source: 1 / one.frame.scale for one in group.summaries}, options.align)
    if not group.told[0].is_a_part:
        named = zip(group.summaries, members.fits, strict=True)
        warn_of_twin_fits([(one.source, fit.points, fit.mirrored) for one, fit in named if fit.used])
    shapes = _training_shapes(members, reference.summary.frame, options.align)
    model, whole = principal_models(shapes, options)
    features = _stored_template(whole, last, layout, members.reflected)
    anatomy = _anatomy(whole, last, layout, members.reflected)
    return replace(model, features=features, anatomy=anatomy), replace(whole, features=features, anatomy=anatomy)


def _anatomy(model: Model, last: BuildRound, layout: ModelLayout, reflected: bool) -> Anatomy:
    mean = last.atlas.mean if layout.embedding is None else layout.embedding.on(last.atlas.mean, last.template.faces)
    anatomy = Anatomy(last.bearings.is_left, last.bearings.turn, pairs=layout.pairs)
    return anatomy.moved(pose_onto(mean, model.mean, reflected))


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


def _stored_template(model: Model, last: BuildRound, layout: ModelLayout, reflected: bool) -> MeanFeatures:
    side = Similarity.of_side(model.dimension, reflected)
    return moved(last.template.stored(last.atlas, last.fits, side(model.mean), layout.embedding), side)


def principal_models(shapes: Sequence[Shape], options: BuildOptions) -> tuple[Model, Model]:
    whole = principal_model(shapes, None, None, options.align)
    if options.modes or options.variance:
        return principal_model(shapes, options.modes, options.variance, options.align), whole
    return whole, whole


def warn_of_units(sizes: Mapping[str, float], align: str) -> None:
    """`sizes` go by the scans' sources."""
    usual = np.median(list(sizes.values()))
    for source, size in sizes.items():
        if align in ("rigid", "none") and not 1 / SCREENING.other_units < size / usual < SCREENING.other_units:
            warn(
                f"is {size / usual:.3g} times the usual size, and --align {align} keeps that. Check its units.", source
            )
