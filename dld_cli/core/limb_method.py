"""`register` with a model whose limbs move. A scan is fitted as in `build`, so its pose need not have been seen."""

import numpy as np

from dld_cli.core.build_tuning import LIMBS, SCREENING
from dld_cli.core.estimate import Estimate
from dld_cli.core.geometry.barycentric import Embedding
from dld_cli.core.model import Model
from dld_cli.core.model.nearest import nearest_instance
from dld_cli.core.register.by_template import surface_of
from dld_cli.core.scan.meshes import on_its_axes
from dld_cli.core.scan.samples import CURVATURE, sample_count, sample_features
from dld_cli.core.scan.scan import Scan
from dld_cli.core.scan.spectrum import Spectrum
from dld_cli.core.settings import Settings
from dld_cli.core.template.correspondence import Registration, normalising_pose
from dld_cli.core.template.distortion import UsualShape
from dld_cli.core.template.fitting import register_surface
from dld_cli.core.template.mesh import Template
from dld_cli.core.template.pose.intrinsic import IntrinsicSearch
from dld_cli.core.template.projection import MeshProjection
from dld_cli.core.template.warps.as_rigid import AsRigidAsPossible, Polish


class LimbMethod:
    """For one model."""

    def __init__(self, model: Model, settings: Settings) -> None:
        stored = model.features
        assert stored is not None and stored.points is not None and stored.faces is not None
        self._model = model
        self._settings = settings
        frame = normalising_pose(stored.points, stored.points - stored.points.mean(axis=0))
        self._template = template = Template.with_limbs(frame(stored.points), stored.faces, stored.values)
        self._search = IntrinsicSearch(template)
        self._warps = [AsRigidAsPossible(template, one) for one in (LIMBS.first_stiffnesses, LIMBS.later_stiffnesses)]
        self._polish = Polish(template)
        embedding = None
        if stored.at_rest is not None and not np.array_equal(stored.at_rest, stored.points):
            embedding = Embedding.of(frame(stored.at_rest), template.points, template.faces)
        self._projection = MeshProjection(template, embedding)
        self._usual = UsualShape.of(template.faces, [template.points], stored.values)
        self._usual_likeness = float(stored.reliability[CURVATURE.start]) ** 0.5

    def estimate(self, scan: Scan) -> Estimate | None:
        """None where the scan does not bend into the template, as when it is cut or cluttered."""
        frame, mesh = on_its_axes(surface_of(scan))
        samples = sample_features(mesh, sample_count(mesh.area_ratio, len(self._template.points)), mesh.area**0.5)
        choice = self._search(Spectrum.of(mesh.points, mesh.faces), self._settings.mirror)
        registration = register_surface(self._template, self._warps, samples, choice.start)
        if not self._is_plausible(registration):
            return None
        projected = self._projection(self._polish(registration, samples), mesh, samples.points)
        points = frame.inverse()(projected.points)
        pose, coefficients = nearest_instance(self._model, points, registration.mirrored, self._settings.scale_bounds())
        displacement = pose.inverse()(points) - self._model.instance(coefficients)
        return Estimate(
            pose,
            coefficients,
            sigma=float(registration.cost**0.5 / (registration.pose.scale * frame.scale)),
            iterations=LIMBS.steps * len(LIMBS.first_stiffnesses + 2 * LIMBS.later_stiffnesses),
            converged=True,
            displacement=displacement if self._settings.refine else None,
            followed=points,
        )

    def _is_plausible(self, registration: Registration) -> bool:
        distortion = self._usual.distortion(registration)
        return (
            registration.strain < SCREENING.strained
            and distortion.stretch < SCREENING.stretched
            and distortion.folded < SCREENING.folded
            and distortion.likeness > self._usual_likeness - SCREENING.turned
        )
