"""What is known of a model besides its shapes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.similarity import Similarity, mirror_matrix


@dataclass(frozen=True, eq=False)
class Anatomy:
    """What is known of a model besides its shapes."""

    is_left: bool | None = None
    scanner_turn: Array | None = None  # from the frame that its scans shared to its own, for a scan of its side
    landmarks: Mapping[str, Array] = field(default_factory=dict)  # each is a place on or near the mean
    regions: Mapping[str, Array] = field(default_factory=dict)  # each has rows of the model's points
    pairs: Array | None = None  # the row of each point's mirror partner, or its own on the midline

    def moved(self, pose: Similarity) -> "Anatomy":
        """For the model in another frame. Its mirror image is of the other side."""
        is_left = None if self.is_left is None else self.is_left != pose.is_reflection
        turn = self.scanner_turn
        if turn is not None:
            turn = pose.rotation @ turn @ mirror_matrix(len(turn), pose.is_reflection)
        landmarks = {name: pose(place) for name, place in self.landmarks.items()}
        return replace(self, is_left=is_left, scanner_turn=turn, landmarks=landmarks)


def is_left_side(word: object, source: str = "") -> bool:
    """Of L, R, left or right, in any case."""
    side = {"l": True, "left": True, "r": False, "right": False}.get(str(word).strip().casefold())
    if side is None:
        raise DldError(f"has the side {str(word)!r}", "Write L, R, left or right", source)
    return side
