"""One model, and perhaps one other scan, made ready for any number of comparisons. Each takes at most two fits."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import fields, replace
from math import ceil
from typing import Any, cast

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.compare.alignment import laid_on, ring_round
from dld_cli.core.compare.comparison import Comparison
from dld_cli.core.compare.norms import FEWEST, MOST, Norms, Standing, holds_specimens
from dld_cli.core.compare.surface import ModelSurface
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import degrees_between, mirror_matrix, procrustes
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.register.details import Details
from dld_cli.core.register.fit import Fit
from dld_cli.core.register.fitter import ModelFitter
from dld_cli.core.register.mask import Mask, Region
from dld_cli.core.settings import ALPHA

VERDICTS = ("good", "doubtful", "failed")
HIDDEN = 0.05  # of a region: if more is not seen, a caution says so


class Comparer:
    """The `fitter` refines. The scan to compare `against` may be of either side, whatever its settings."""

    def __init__(
        self, fitter: ModelFitter, against: Shape | None = None, alpha: float = ALPHA, surfaces: str | None = None
    ) -> None:
        if not 1 / (MOST + 1) <= alpha < 1:
            raise UsageError(f"--alpha is {alpha:g}", f"Give a share from {1 / MOST:g} to below 1, such as 0.05")
        self.against, self.alpha = against, alpha
        self._model, self._surface = fitter.model, ModelSurface(fitter.model)
        self._count = min(len(fitter.model.scores), MOST) if holds_specimens(fitter.model) else 0
        self._needed = max(ceil(1 / alpha - 1 - 1e-9), FEWEST)
        with serial_blas():
            self._norms = Norms(self._surface) if self._count >= FEWEST else None
        self._other = None if against is None else _of_either_side(fitter, against, surfaces)

    def compare(self, fitter: ModelFitter, scan: Shape, ignore: Sequence[Region] = (), **hints: Any) -> Comparison:
        """`hints` are those of `fit`, but for `details`."""
        began = time.perf_counter()
        fit, guide, region = self._fits(fitter, scan, ignore, hints)
        points, shown = _on_models_side(fit), _seen(fit)
        seen = shown if self._other is None else shown & _seen(self._other)
        if not (seen if region is None else seen & ~region).any():
            raise DldError("shows nothing to compare", "Check its fit with `dld register --report`", scan.source)
        with serial_blas():
            standing = self._norms.standing(points, shown, region) if self._norms else None
            expected = self._expected(fit, guide, standing, seen, region)
        outward = np.where(seen, self._surface.heights(points, expected), 0)
        comparison = Comparison(
            **{own.name: getattr(fit, own.name) for own in fields(fit)},
            expected=Shape(expected @ mirror_matrix(points.shape[1], fit.mirrored), fit.faces, parts=fit.parts),
            outward=outward,
            seen=seen,
            most_outward=max(0.0, float(outward.max())),
            most_inward=max(0.0, float(-outward.min())),
            ignored_share=0.0 if region is None else float(region.mean()),
            against=None if self.against is None else self.against.source,
            reflected=None if self._other is None else self._other.mirrored != fit.mirrored,
            cautions=self._cautions(standing, seen, region),
            **self._test(standing, shown, region),
            **self._in_region(points, expected, seen, region),
        )
        return replace(self._with_doubts(comparison, guide), ignored=region, seconds=time.perf_counter() - began)

    def _fits(
        self, fitter: ModelFitter, scan: Shape, ignore: Sequence[Region], hints: dict[str, Any]
    ) -> tuple[Fit, Fit | None, Array | None]:
        """The scan's own, that which gives the expected shape, and the points that are ignored."""
        guide = self._other
        if ignore and guide is None:
            guide = fitter.fit(scan, ignore=ignore, **hints)
            hints = hints | {"start": guide}
        fit = fitter.fit(scan, details=True, **hints)
        if not ignore or guide is None:
            return fit, guide, None
        region = guide.ignored
        if region is None:
            region = Mask.of(scan, ignore, self._model.anatomy.regions, lambda: fit.points).of_fit(fit.points)
        if not region.any():
            remedy = "Give --ignore a larger region, in the scan's frame and units"
            raise DldError("has no point of its fit in the ignored region", remedy, scan.source)
        return fit, guide, region

    def _expected(
        self, fit: Fit, guide: Fit | None, standing: Standing | None, seen: Array, region: Array | None
    ) -> Array:
        points = _on_models_side(fit)
        if guide is None:
            shape = self._model.instance(standing.coefficients if standing else fit.coefficients)
            return laid_on(self._surface, shape, points, seen, scaling=True)
        if self._other is None:
            return _on_models_side(guide)
        weights = seen if region is None else seen * ring_round(points, region)
        return laid_on(self._surface, _on_models_side(guide), points, weights, scaling=False)

    def _test(self, standing: Standing | None, seen: Array, region: Array | None) -> dict[str, Any]:
        z = standing.z if standing else np.full(len(seen), np.nan)
        known = {"z": z, "alpha": self.alpha, "specimens": self._count}
        if standing is None or self._count < self._needed or (region is not None and not seen[region].any()):
            return known | {"p": None, "unusual": np.zeros(len(z), bool), "unusual_share": None}
        p = standing.p()
        unusual = p <= self.alpha
        return known | {"p": float(p.min()), "unusual": unusual, "unusual_share": float(unusual[seen].mean())}

    def _in_region(self, points: Array, expected: Array, seen: Array, region: Array | None) -> dict[str, Any]:
        found: dict[str, Any] = dict.fromkeys(("added_volume", "lost_volume", "angle"))
        if region is None or not (rows := region & seen).any():
            return found
        cells = self._surface.cells
        volumes = self._surface.volumes(points, expected)[region[cells].any(axis=1) & seen[cells].all(axis=1)]
        found |= {"added_volume": float(volumes.clip(0).sum()), "lost_volume": float((-volumes).clip(0).sum())}
        if self._other is not None and np.count_nonzero(rows) > points.shape[1]:
            turn = procrustes(expected[rows], points[rows]).rotation
            found["angle"] = float(degrees_between(turn, np.eye(len(turn))))
        return found

    def _cautions(self, standing: Standing | None, seen: Array, region: Array | None) -> list[str]:
        cautions, features = [], self._model.features
        if not self._count:
            cautions.append(
                "The model does not hold its specimens in full, so it cannot tell whether a shape is unusual. "
                "Make it with `dld build` or `train`, and without --modes or --variance."
            )
        elif self._count < self._needed:
            cautions.append(
                f"The model's {self._count} specimens are too few to tell whether a shape is unusual. "
                f"With --alpha {self.alpha:g}, that takes {self._needed} or more."
            )
        if standing and standing.has_twin:
            cautions.append(
                "The scan is far more like one of the model's specimens than like any other. If it is that specimen, "
                "the model expects its defects too: leave it out of the model."
            )
        if region is not None and (hidden := 1 - seen[region].mean()) > HIDDEN:
            cautions.append(f"{hidden:.0%} of the ignored region is not seen, and does not count in the volumes.")
        if features is not None and features.has_limbs:
            cautions.append("The pose of a limb counts as shape.")
        return cautions

    def _with_doubts(self, comparison: Comparison, guide: Fit | None) -> Comparison:
        """A comparison is no better than the fit that gave its expected shape."""
        if guide is None:
            return comparison
        whose = "with the region ignored" if self.against is None else f"for {self.against.source}"
        return replace(
            comparison,
            verdict=max(comparison.verdict, guide.verdict, key=VERDICTS.index),
            reasons=comparison.reasons + [f"{whose}, {reason}" for reason in guide.reasons],
            findings=comparison.findings + guide.findings,
        )


def _of_either_side(fitter: ModelFitter, scan: Shape, surfaces: str | None) -> Fit:
    """The modes tell its side. An object that fits both about as well, as a pelvis does, is not reflected unasked."""
    start = None
    if not fitter.settings.mirror:
        either = replace(fitter.settings, mirror=True)
        with warnings.catch_warnings(action="ignore"):  # the fit that counts gives them
            rough = ModelFitter(fitter.model, replace(either, refine=False)).fit(scan, surfaces=surfaces)
        if rough.mirrored and "rival_pose" not in rough.findings:
            fitter = ModelFitter(fitter.model, either)
        start = rough if rough.verdict == "good" else None
    return fitter.fit(scan, start=start, details=True, surfaces=surfaces)


def _on_models_side(fit: Fit) -> Array:
    return fit.points @ mirror_matrix(fit.points.shape[1], fit.mirrored)


def _seen(fit: Fit) -> Array:
    return cast(Details, fit.details).seen
