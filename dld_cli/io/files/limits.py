"""How much one file may hold. A reader checks a count here before it takes memory for it."""

from functools import partial
from pathlib import Path

from dld_cli.core.errors import DldError

# Well above real use; the points alone are then 2.4 GB, and a closed mesh has two triangles a point.
LIMITS = {"points": 100_000_000, "faces": 200_000_000, "unpacked bytes": 8 << 30}
# A volume takes about six bytes a voxel while its surface is made, and the surface 250 bytes a point.
LIMITS |= {"voxels": 1024**3, "points on a volume's surface": 20_000_000}
# A picture takes about 25 bytes a pixel while its outline is found.
LIMITS |= {"pixels": 80_000_000, "points on a picture's outline": 500_000}

_BLOCK_BYTES = 1 << 20


def check_limit(count: int, what: str) -> None:
    if count > LIMITS[what]:
        cause = f"claims {count:,} {what}, and the limit is {LIMITS[what]:,}"
        raise DldError(cause, "Export it again if it is damaged; otherwise thin, crop or split it")


def check_lines(path: Path, what: str, start: bytes = b"") -> None:
    """Limit the lines that begin with `start`, in a text that states no count. A short file is not opened."""
    if path.stat().st_size > 4 * LIMITS[what]:
        with path.open("rb") as file:
            blocks = iter(partial(file.read, _BLOCK_BYTES), b"")
            check_limit(sum(block.count(b"\n" + start) for block in blocks), what)
