"""Whether known matches are in the scan's frame and units. Lengths are in radii of the scan."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import longest_side
from dld_cli.core.geometry.similarity import procrustes
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.scan.view import View

SOURCE = "the landmarks"  # a caller that knows their file puts its name in place of this
ON_SCAN = 0.08  # beyond the scan's spacing
CLEARLY_NEARER = 0.33  # another unit or frame is the explanation if it leaves this share of the gap
PART = 1.5  # a model with a larger radius is more than the scan shows
COVERED = 0.4  # radii of the model, from a scan to the mean that its landmarks have posed
SMALLEST = 0.05  # no fit makes the model smaller than this
FARTHEST = 40.0  # and none reaches farther
UNITS = {1000.0: "m and mm", 100.0: "m and cm", 25.4: "inches and mm", 10.0: "cm and mm", 2.54: "inches and cm"}


def check_landmarks(landmarks: Mapping[int, ArrayLike], mean: Array, view: View) -> None:
    """Refuse landmarks that cannot be this scan's. Those on a part that it does not show are welcome."""
    given = np.array(list(landmarks.values()), dtype=np.float64)
    places = _framed(given, view)
    own = mean[list(landmarks)]
    gap = float(np.median(_gaps(places, view)))
    near = ON_SCAN + view.spacing
    least, guess = min(
        (_worst_gap(_framed(reading, view), own, mean, view), guess) for reading, guess in _other_readings(given)
    )
    radius = _implied_radius(places, own, mean)
    is_odd = gap > max(ON_SCAN / 2, view.spacing) or radius < 1 / PART**2  # a symmetric scan suits several readings
    explained = is_odd and least < min(ON_SCAN, CLEARLY_NEARER * gap)
    if radius < SMALLEST or gap > FARTHEST or (explained and len(own) > 1):  # one may land on the scan by chance
        belongs = False
    elif gap <= near or np.isnan(radius):
        belongs = True
    elif len(own) <= mean.shape[1] and (radius > PART or len(own) < mean.shape[1]):  # too few to pose it by
        belongs = gap < radius * longest_side(mean) / _radius(mean)
    else:
        gaps = nearest(procrustes(own, places)(mean), view.points[:: len(view.points) // 500 + 1])[0]
        belongs = bool(np.median(gaps) < COVERED * radius)
    if not belongs:
        cause = f"would if {guess}" if explained else "are probably in other units or from another frame"
        remedy = "Give them in the scan's own frame and units"
        raise DldError(f"the positions do not lie on the scan, and {cause}", remedy, SOURCE)
    if explained:
        warn(f"the one landmark does not lie on the scan, and would if {guess}. Check its frame and units.")


def _worst_gap(places: Array, own: Array, mean: Array, view: View) -> float:
    """From the places to the scan. It is infinite where they would make the model much smaller than the scan."""
    if _implied_radius(places, own, mean) < 1 / PART**2:
        return np.inf
    return _gaps(places, view).max()


def _implied_radius(places: Array, own: Array, mean: Array) -> float:
    """The model's, once its points `own` are as far apart as `places`. NaN where they are too close to tell."""
    share = _radius(own) / _radius(mean)
    return _radius(places) / share if share > 0.1 else np.nan


def _other_readings(places: Array) -> Iterator[tuple[Array, str]]:
    for factor, names in UNITS.items():
        yield places * factor, f"multiplied by {factor:g}, as between the units {names}"
        yield places / factor, f"divided by {factor:g}, as between the units {names}"
    yield places * [-1, -1, 1][: places.shape[1]], "x and y were negated, as between the frames RAS and LPS"
    yield places[:, ::-1], "their columns were in reverse order"


def _framed(places: Array, view: View) -> Array:
    return np.clip(view.frame(np.clip(places, -1e100, 1e100)), -1e6, 1e6)


def _gaps(places: Array, view: View) -> Array:
    return nearest(view.everything, places)[0][:, 0]


def _radius(points: Array) -> float:
    return float(np.sqrt(points.var(axis=0).sum()))
