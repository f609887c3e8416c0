"""A fit of a symmetric template, as the same template's fit to the scan's mirror image."""

from dataclasses import replace

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mirror import Plane
from dld_cli.core.template.correspondence import Correspondence
from dld_cli.core.template.stored import turned_features


class Mirroring:
    """For a template with these points, which it exchanges by `pairs`."""

    def __init__(self, points: Array, pairs: Array) -> None:
        self.pairs = pairs
        self.plane = Plane.between(points, points[pairs])
        self._is_line = points.shape[1] == 2  # whose mirror image runs the other way

    def features(self, values: Array) -> Array:
        return turned_features(values[self.pairs], self.plane.reflection.rotation * (-1 if self._is_line else 1))

    def fit(self, fit: Correspondence) -> Correspondence:
        reflection = self.plane.reflection
        return replace(
            fit.only(self.pairs),
            pose=reflection.after(fit.pose),
            points=reflection(fit.points[self.pairs]),
            features=self.features(fit.features),
            inside_out=fit.inside_out != self._is_line,
        )
