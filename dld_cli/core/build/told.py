"""What a user has told a build about its scans."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.build.summary import Summary
from dld_cli.core.build_tuning import BEARING
from dld_cli.core.errors import DldError
from dld_cli.core.kernels.neighbours import nearest
from dld_cli.core.scan.specimen import Specimen


@dataclass(frozen=True, eq=False)
class Told:
    """About one scan. A side is True for left. Landmarks go by their labels, and lie in the scan's own frame."""

    is_left: bool | None = None
    landmarks: Mapping[str, Array] = field(default_factory=dict)
    landmarks_source: str = ""
    is_included: bool = False

    is_a_part: bool = False  # of a specimen, on whose other parts the landmarks may lie

    def checked(self, summary: Summary, specimen: Specimen) -> "Told":
        """With the landmarks in the frame that the scan was read into, or an error if they do not belong to it."""
        if not self.landmarks:
            return self
        places, dimension = np.array(list(self.landmarks.values())), summary.dimension
        if places.shape[1] < dimension or places[:, dimension:].any():
            cause = f"is {places.shape[1]}-D, but {summary.source} is {dimension}-D"
            raise DldError(cause, "Give the landmarks of its scan", self.landmarks_source)
        places = places[:, :dimension]
        readings = [places, places * (-1, -1, 1)] if summary.from_ras else [places]
        points = specimen.probes()
        gaps = [np.median(nearest(points, summary.frame(one).clip(-1e6, 1e6))[0]) for one in readings]
        if min(gaps) > BEARING.gross and not self.is_a_part:
            remedy = "Give them in the scan's frame and units, and check RAS against LPS"
            raise DldError("has landmarks that lie away from its scan", remedy, self.landmarks_source)
        return replace(self, landmarks=dict(zip(self.landmarks, readings[int(np.argmin(gaps))], strict=True)))
