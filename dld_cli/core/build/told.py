"""What a user has told a build about its scans."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from dld_cli.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Told:
    """About one scan. A side is True for left. Landmarks go by their labels, and lie in the scan's own frame."""

    is_left: bool | None = None
    landmarks: Mapping[str, Array] = field(default_factory=dict)
    landmarks_source: str = ""
    is_included: bool = False
