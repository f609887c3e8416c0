"""How much of the cartilage's thickness on real knees survives the way to a fit and back."""

from pathlib import Path

import numpy as np

from dld_cli import Fit, Member, Shape, build, read_shape, register
from dld_cli.core.geometry.barycentric import ClosestPoints
from dld_cli.core.geometry.similarity import unit_frame
from experiments.tables import markdown

NAME = "thickness (mm)"


def report(data: Path, seed: int) -> str:
    scans = [read_shape(file) for file in sorted((data / "raw/knees/scans").iterdir())]
    built = build(scans, mirror=True, seed=seed, values=NAME)
    ways: dict[str, list] = {"`build`": built.fits}
    for way, refine in (("`register --refine`", True), ("`register`", False)):
        ways[way] = [register(built.model, scan, mirror=True, refine=refine, seed=seed, values=NAME) for scan in scans]
    return markdown(_row(way, fits, scans) for way, fits in ways.items())


def _row(way: str, fits: list[Fit | Member], scans: list[Shape]) -> dict[str, str]:
    true = np.concatenate([scan.point_data[NAME] for scan in scans])
    errors = np.abs(np.concatenate(list(map(_back_on, scans, fits))) - true)
    return {
        f"{len(scans)} knees, {len(fits[0].points):,} points a fit": way,
        "Mean error, mm": f"{np.nanmean(errors):.3f}",
        "Where there is cartilage, mm": f"{np.nanmean(errors[true > 0]):.3f}",
        "Its mean thickness, mm": f"{true[true > 0].mean():.2f}",
        "Points without a value": f"{np.isnan(errors).mean():.1%}",
    }


def _back_on(scan: Shape, fit: Fit | Member) -> np.ndarray:
    """The fit's values at the scan's points."""
    frame = unit_frame(fit.points)
    places = ClosestPoints.of(frame(fit.points), fit.faces).locate(frame(scan.points))
    return places.interpolate(fit.point_data[NAME][:, None])[:, 0]
