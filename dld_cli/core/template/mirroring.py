"""A fit of a symmetric template, as the same template's fit to the scan's mirror image."""

from dataclasses import replace
from typing import TypeVar

from dld_cli.core.arrays import Array
from dld_cli.core.geometry.mirror import Plane
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.template.correspondence import Correspondence, Start
from dld_cli.core.template.guide import Guide
from dld_cli.core.template.stored import turned_features

Begun = TypeVar("Begun", bound=Start)


class Mirroring:
    """For a template with these points, which it exchanges by `pairs`."""

    def __init__(self, points: Array, pairs: Array) -> None:
        self.pairs = pairs
        self.plane = Plane.between(points, points[pairs])
        self._reflection: Similarity = self.plane.reflection
        self._is_line = points.shape[1] == 2  # whose mirror image runs the other way

    def features(self, values: Array) -> Array:
        return turned_features(values[self.pairs], self._reflection.rotation * (-1 if self._is_line else 1))

    def start(self, start: Begun) -> Begun:
        return replace(
            start,
            pose=self._reflection.after(start.pose),
            points=self._reflection(start.points[self.pairs]).astype(start.points.dtype),
            inside_out=start.inside_out != self._is_line,
        )

    def fit(self, fit: Correspondence) -> Correspondence:
        depths = None if fit.depths is None else fit.depths[self.pairs]
        return replace(
            self.start(fit), features=self.features(fit.features), states=fit.states[self.pairs], depths=depths
        )

    def task(self, start: Start, guide: Guide) -> tuple[Start, Guide]:
        """What a warp onto the mirror image begins from, and is told."""
        marks, earlier = guide.landmarks, guide.start and self.start(guide.start)
        mirrored = replace(
            guide.for_trial(),
            start=earlier,
            landmarks=marks and replace(marks, on_template=self._reflection(marks.on_template)),
            states=None if guide.states is None else guide.states[self.pairs],
            pace=replace(guide.for_trial().pace, most=guide.pace.most),
        )
        return earlier if earlier and start is guide.start else self.start(start), mirrored

    def averaged(self, fit: Correspondence, of_image: Correspondence) -> Correspondence:
        """Whatever the warp favours on one side, it has favoured on the other in the fit `of_image`."""
        points = (fit.points + fit.pose(of_image.on_scan()[self.pairs])) / 2
        return replace(fit, points=points.astype(fit.points.dtype))
