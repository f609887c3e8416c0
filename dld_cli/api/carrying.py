"""`values` and `aligned`, for `build` and `register`: what a fit carries from its scan, and the scan to the model."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeVar

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.flat import as_outline
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import Similarity, pose_onto
from dld_cli.core.geometry.topology import wound
from dld_cli.core.register.fit import Fit
from dld_cli.io.conventions.point_arrays import are_normals

if TYPE_CHECKING:
    from dld_cli.core.build.members import Member
    from dld_cli.core.build.outcome import Build

Fitted = TypeVar("Fitted", Fit, "Member")
ValuesLike = str | Iterable[str] | None


@dataclass(frozen=True)
class Carrying:
    """What was asked for. It is false if that is nothing."""

    values: tuple[str, ...] = ()
    aligned: bool = False

    @classmethod
    def of(cls, values: ValuesLike, aligned: bool) -> "Carrying":
        return cls((values,) if isinstance(values, str) else tuple(values or ()), aligned)

    def __bool__(self) -> bool:
        return bool(self.values or self.aligned)

    def check(self, scan: Shape) -> None:
        if self.values:
            from dld_cli.core.scan.values import require_values

            require_values(scan, self.values)

    def check_all(self, sources: Iterable[Callable[[], Shape]]) -> None:
        """Before a build. That gives the warnings of reading, and the error of a scan that cannot be read."""
        for source in sources if self.values else ():
            try:
                scan = _quietly(source)
            except DldError:
                continue
            self.check(scan)

    def onto_all(self, built: "Build", sources: Iterable[Callable[[], Shape]]) -> Iterator["Member | DldError"]:
        """The fits of a build in turn. Each scan is read again, so that a set need not fit in memory."""
        for fit, source in zip(built.fits, sources, strict=True):
            yield fit if isinstance(fit, DldError) else self.onto(fit, _quietly(source), built.model.mean)

    def onto(self, fit: Fitted, scan: Shape, mean: Array) -> Fitted:
        """The fit with its `point_data` and `aligned`. For the former, a `Fit` must have its details."""
        scan = as_outline(scan, mean.shape[1])
        if self.values:
            from dld_cli.core.scan.values import values_at

            known = fit.details if isinstance(fit, Fit) else fit
            assert known is not None and known.seen is not None
            found = values_at(Shape(fit.points, fit.faces, parts=fit.parts), known.seen, scan, self.values)
            fit = replace(fit, point_data=found | fit.point_data)
        return replace(fit, aligned=_aligned(scan, fit.points, fit.mirrored, mean)) if self.aligned else fit


def _quietly(source: Callable[[], Shape]) -> Shape:
    with warnings.catch_warnings(action="ignore"):
        return source()


def _aligned(scan: Shape, points: Array, mirrored: bool, mean: Array) -> Shape:
    """The scan, moved as lays its fit's `points` on the mean without scaling them."""
    turn = pose_onto(points, mean, mirrored).rotation
    move = Similarity(1.0, turn, mean.mean(axis=0) - turn @ points.mean(axis=0))
    arrays = {
        name: (own @ turn.T).astype(own.dtype) if are_normals(name, own) and len(turn) == 3 else own
        for name, own in scan.point_data.items()
    }
    faces = wound(scan.faces, mirrored)
    return Shape(move(scan.points), faces, scan.name, scan.source, scan.unit, parts=scan.parts, point_data=arrays)
