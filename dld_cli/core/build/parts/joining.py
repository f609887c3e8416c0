"""From the fits of each part to one fit of each specimen, and to one model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.members import Member, verdict_fields, with_enough_used
from dld_cli.core.build.models import principal_models
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.outcome import Build
from dld_cli.core.build.parts.features import joined_features
from dld_cli.core.build.parts.pairing import Pairing
from dld_cli.core.build.results import Overview
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.parts import Parts, joined_faces
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import mirror_matrix, pose_onto, procrustes
from dld_cli.core.geometry.topology import wound
from dld_cli.core.model import Model
from dld_cli.core.verdict.findings import FINDINGS, Finding
from dld_cli.core.verdict.of_parts import findings_on_parts


@dataclass(frozen=True, eq=False)
class BuiltPart:
    """One part's own build, whose fits are as the `rows` of the pairing."""

    built: Build
    reflected: bool = False  # whether the joined model has the mirror image of its model

    @property
    def mean(self) -> Array:
        return self.built.model.mean @ mirror_matrix(self.built.model.dimension, self.reflected)

    @property
    def cut_away(self) -> float:
        return float(np.mean([fit.cut_away for fit in self.built.fits if isinstance(fit, Member)]))

    def on_side(self, reflected: bool) -> "BuiltPart":
        return replace(self, reflected=reflected)


def join_fits(
    pairing: Pairing,
    built: Sequence[BuiltPart],
    mirrored: Sequence[bool],
    options: BuildOptions,
    included: Sequence[bool],
) -> list[Member | DldError]:
    """Every specimen's fit or its error, in the order given."""
    parts = Parts.in_turn(pairing.names, [len(part.built.model.mean) for part in built])
    results: dict[int, Member | DldError] = dict(pairing.errors)
    for number, row in enumerate(pairing.rows):
        own = [part.built.fits[number] for part in built]
        fits = [fit for fit in own if isinstance(fit, Member)]
        errors = [fit for fit in own if isinstance(fit, DldError)]
        results[row] = errors[0] if errors else _joined(fits, parts, pairing.shares, mirrored[number])
    sound = {row: fit for row, fit in results.items() if isinstance(fit, Member) and fit.verdict != "failed"}
    if sound:
        specimens = [[_on_model_side(fit)[rows] for rows in parts.each()] for fit in sound.values()]
        means = [part.mean for part in built]
        findings = findings_on_parts(pairing.names, means, specimens, keeps_poses=options.align != "parts")
        for (row, fit), found in zip(sound.items(), findings, strict=True):
            results[row] = replace(
                fit, **verdict_fields(sorted([*_findings_of(fit), *found], key=lambda one: not one.keeps_out))
            )
    for row, result in results.items():
        if included[row] and isinstance(result, Member):
            results[row] = replace(result, used=True)
    return with_enough_used([results[row] for row in range(len(results))])


def joined_models(
    built: Sequence[BuiltPart], fits: Sequence[Member | DldError], options: BuildOptions, is_left: bool | None
) -> tuple[Model, Model]:
    """The model that was asked for, and that with every mode. They lie as the largest part's own model does."""
    largest = int(np.argmax([len(part.built.model.mean) for part in built]))
    shapes = []
    for fit in fits:
        if isinstance(fit, DldError) or not fit.used:
            continue
        assert fit.parts is not None
        points = _on_model_side(fit)
        if options.align != "none":
            points = procrustes(points[fit.parts.labels == largest], built[largest].mean, scaling=False)(points)
        shapes.append(Shape(points, wound(fit.faces, fit.mirrored), parts=fit.parts))
    shapes.sort(key=lambda shape: shape.points.tobytes())  # so that no result depends on the specimens' order
    model, whole = principal_models(shapes, options)
    features = joined_features(whole, [part.built.model for part in built], [part.reflected for part in built])
    assert whole.parts is not None
    own = built[largest].built.model
    pose = pose_onto(own.mean, whole.mean[whole.parts.labels == largest], built[largest].reflected)
    anatomy = replace(own.anatomy.moved(pose), is_left=is_left)
    return replace(model, features=features, anatomy=anatomy), replace(whole, features=features, anatomy=anatomy)


def _joined(fits: Sequence[Member], parts: Parts, shares: Array, mirrored: bool) -> Member:
    """It is as good as its worst part. The reasons that keep it out of the model come first."""
    findings = []
    for name, fit in sorted(zip(parts.names, fits, strict=True), key=lambda pair: pair[1].used):
        for one in _findings_of(fit):
            findings.append(one._replace(sentence=f"{name}: {one.sentence}"))
    return Member(
        points=np.vstack([fit.points for fit in fits]),
        faces=joined_faces([fit.faces for fit in fits], [len(fit.points) for fit in fits]),
        **verdict_fields(findings),
        mirrored=mirrored,
        gap=float(shares @ [fit.gap for fit in fits]),
        looseness=max(fit.looseness for fit in fits),
        coverage=1 - float(shares @ [1 - fit.coverage for fit in fits]),
        cut_away=float(shares @ [fit.cut_away for fit in fits]),
        overview=_joined_overview(fits),
        lead=min(fit.lead for fit in fits),
        parts=parts,
        stability=float(shares @ [fit.stability for fit in fits]),
        point_stability=np.concatenate([np.asarray(fit.point_stability) for fit in fits]),
        seen=np.concatenate([np.asarray(fit.seen) for fit in fits]),
        cautions=[f"{name}: {one}" for name, fit in zip(parts.names, fits, strict=True) for one in fit.cautions],
        acquisition=max((fit.acquisition for fit in fits), key=lambda one: one.resolution),
    )


def _joined_overview(fits: Sequence[Member]) -> Overview:
    overviews = [fit.overview for fit in fits if fit.overview]
    return Overview(
        np.vstack([one.points for one in overviews]), np.concatenate([one.is_left_out for one in overviews])
    )


def _findings_of(fit: Member) -> list[Finding]:
    return [Finding(code, *FINDINGS[code][:2], reason) for code, reason in zip(fit.findings, fit.reasons, strict=True)]


def _on_model_side(fit: Member) -> Array:
    return fit.points @ mirror_matrix(fit.points.shape[1], fit.mirrored)
