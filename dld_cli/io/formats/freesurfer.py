"""FreeSurfer's triangle surfaces, such as `lh.pial`, in the scanner's LPS. nibabel reads them."""

import struct
import warnings
from pathlib import Path

import numpy as np
from nibabel.freesurfer import read_geometry

from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.surface_ras import placed_in_lps, scanner_from_surface
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN

_COUNTS = struct.Struct(">II")
_ROW_BYTES = 12
_IN_SCANNER = struct.pack(">II", 2, 1)  # the tag useRealRAS, set


def read(path: Path) -> list[Shape]:
    tag = _first_tag(path)
    has_geometry = tag not in (b"", _IN_SCANNER)
    to_scanner = np.eye(4)
    try:
        with warnings.catch_warnings(action="ignore"):  # nibabel's, of a volume that it does not find
            points, faces, *rest = read_geometry(path, read_metadata=has_geometry)
        if has_geometry and not rest[0]:
            warn("states no volume that it was made from, so it may lie off its scan.", path)
        elif has_geometry and (volume := rest[0])["valid"].startswith("1"):
            to_scanner = scanner_from_surface(np.array([volume[f"{axis}ras"] for axis in "xyz"]), volume["cras"])
    except (OSError, ValueError, OverflowError):
        raise DldError("is cut short, or its header or its volume's geometry is damaged", COPY_AGAIN) from None
    return [placed_in_lps(points, faces.astype(np.int64), to_scanner)]


def _first_tag(path: Path) -> bytes:
    """What follows the faces. The counts are checked on the way, as nibabel trusts them."""
    with path.open("rb") as file:
        file.readline()
        file.readline()
        counts = file.read(_COUNTS.size)
        points, faces = _COUNTS.unpack(counts.ljust(_COUNTS.size, b"\0"))
        check_limit(points, "points")
        check_limit(faces, "faces")
        end = file.tell() + _ROW_BYTES * (points + faces)
        if len(counts) < _COUNTS.size or end > path.stat().st_size:
            raise DldError("is cut short: it lacks some of its points or faces", COPY_AGAIN)
        file.seek(end)
        return file.read(len(_IN_SCANNER))
