"""After the rounds: each fit is landed, and one that looks odd gets a second opinion from the model itself."""

from dataclasses import dataclass, replace

from dld_cli.core.errors import DldError
from dld_cli.core.fitter import Fitter
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity, mirror_matrix
from dld_cli.core.groupwise.curves import resampled
from dld_cli.core.groupwise.landing import Landed, Lander
from dld_cli.core.groupwise.screening import UNSEEN, Opinion
from dld_cli.core.groupwise.specimen import Placement, Specimen
from dld_cli.core.model import ShapeModel
from dld_cli.core.settings import Settings


@dataclass(frozen=True, eq=False)
class Finished:
    warped: Landed
    opinion: Opinion | None = None
    registered: Landed | None = None


def finish(
    lander: Lander, model: ShapeModel, settings: Settings, specimen: Specimen, placement: Placement, is_odd: bool
) -> Finished:
    """A warp stretches the whole template over whatever it is given. `register` copes with parts and with clutter."""
    warped = lander(specimen, placement)
    if not len(model.variances) or (not is_odd and warped.unseen <= UNSEEN):
        return Finished(warped)
    try:
        fit = Fitter(model, settings).fit(_shape(specimen))
    except DldError:
        return Finished(warped)
    turn = fit.rotation @ mirror_matrix(model.dimension, fit.mirrored)
    pose = Similarity(fit.scale, turn, fit.translation).inverse()
    registered = lander(specimen, replace(placement, pose=pose, points=pose(fit.points)), is_partial=True)
    return Finished(warped, Opinion(fit.verdict, fit.coverage, fit.outlier_fraction), registered)


def _shape(specimen: Specimen) -> Shape:
    if specimen.mesh is not None:
        return Shape(specimen.mesh.points.astype(float), specimen.mesh.faces)
    assert specimen.curve is not None
    return Shape(resampled(specimen.curve, 1000, specimen.summary.is_closed))
