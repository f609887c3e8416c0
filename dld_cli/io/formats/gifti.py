"""GIFTI surfaces, in the scanner's LPS. nibabel reads them, and is stopped before it takes what it should not."""

import os
import warnings
import zlib
from base64 import b64decode
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError

import numpy as np
from nibabel.gifti.parse_gifti_fast import GiftiImageParser
from nibabel.gifti.util import array_index_order_codes, gifti_encoding_codes
from nibabel.nifti1 import data_type_codes, intent_codes, xform_codes

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.surface_ras import CORONAL, placed_in_lps, scanner_from_surface
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN, beside

_KINDS = {intent_codes.code["pointset"]: "points", intent_codes.code["triangle"]: "faces"}
_MOST_AXES = 6
_BLOCK_BYTES = 1 << 20
# What nibabel lets out on a damaged file.
_FAULTS = (ExpatError, zlib.error, ValueError, TypeError, LookupError, AttributeError, AssertionError, OverflowError)


def read(path: Path) -> list[Shape]:
    parser = _Parser(path)
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # of a wrong count of arrays
            parser.parse(fptr=file)
        if "points" not in parser.arrays:
            remedy = "Give the file of the surface itself, which is often named .surf.gii"
            raise DldError("holds no surface, only values, labels or triangles that belong to one", remedy)
        points, faces = parser.arrays["points"], parser.arrays.get("faces")
        return [placed_in_lps(points.data.astype(np.float64), faces and faces.data, _to_scanner(points))]
    except DldError:
        raise
    except _FAULTS as error:
        detail = f" ({error})" if isinstance(error, ExpatError) and str(error) else ""
        raise DldError(f"is cut short, damaged or not GIFTI{detail}", COPY_AGAIN) from None


def _to_scanner(points: Any) -> Array:
    """Points in a named space stay there, though a program that moved them may have kept FreeSurfer's notes."""
    system, notes = points.coordsys, points.meta
    if system.dataspace != xform_codes.code["unknown"]:
        return np.eye(4)
    if "VolGeomC_R" in notes:
        stated = np.array([[float(notes.get(f"VolGeom{row}_{axis}", 0)) for axis in "RAS"] for row in "XYZC"])
        return scanner_from_surface(stated[:3] if stated[:3].any() else CORONAL, stated[3])
    return np.reshape(system.xform, (4, 4)) if system.xformspace == xform_codes.code["scanner"] else np.eye(4)


class _Parser(GiftiImageParser):
    """Decodes only the points and the faces, into `arrays`, and each once its size is known to be right."""

    HANDLER_NAMES = [*GiftiImageParser.HANDLER_NAMES, "StartDoctypeDeclHandler"]

    def __init__(self, path: Path) -> None:
        super().__init__(buffer_size=_BLOCK_BYTES, mmap=False)
        self.path = path
        self.arrays: dict[str, Any] = {}
        self.text: list[str] | None = None

    def StartDoctypeDeclHandler(self, name: str, system: str | None, public: str | None, has_subset: bool) -> None:
        """Every GIFTI file names its DTD, which is never fetched."""
        if has_subset:
            raise DldError("has a DOCTYPE with entities, which are never expanded", "Remove it; the format needs none")

    def StartElementHandler(self, name: str, attrs: dict[str, str]) -> None:
        if int(attrs.get("Dimensionality", 0)) > _MOST_AXES:
            raise DldError(f"is damaged: an array has more than {_MOST_AXES} axes", COPY_AGAIN)
        if name == "Data":
            self.text = []
        else:
            super().StartElementHandler(name, attrs)

    def CharacterDataHandler(self, data: str) -> None:
        if self.text is None:
            super().CharacterDataHandler(data)
        elif self.da.intent in _KINDS:
            self.text.append(data)

    def EndElementHandler(self, name: str) -> None:
        if name == "Data":
            text, self.text = "".join(self.text or ()), None
            if self.da.intent not in _KINDS:
                return
            self._note(_KINDS[self.da.intent])
            super().StartElementHandler(name, {})
            super().CharacterDataHandler(_checked(self.da, text, self.path))
        super().EndElementHandler(name)

    def _note(self, kind: str) -> None:
        if kind in self.arrays:
            raise DldError(f"holds several sets of {kind}", "Save each surface to its own file")
        if self.da.dims[1:] != [3] or self.da.dims[0] < 0 or data_type_codes.dtype[self.da.datatype].kind not in "iuf":
            raise DldError(f"has {kind} that are not rows of three numbers", COPY_AGAIN)
        check_limit(self.da.dims[0], kind)
        self.arrays[kind] = self.da


def _checked(array: Any, text: str, path: Path) -> str:
    """The array's text, for nibabel to decode."""
    encoding = gifti_encoding_codes.label[array.encoding]
    rows = array.dims[0]
    byte_count = 3 * rows * data_type_codes.dtype[array.datatype].itemsize
    if encoding == "External":
        file = beside(path, array.ext_fname, "data")
        if not 0 <= array.ext_offset <= file.stat().st_size - byte_count:
            raise DldError(f"keeps its data in {file.name}, which is cut short", COPY_AGAIN)
        array.ext_fname = os.path.abspath(file)
    if encoding == "B64GZ" and not _unpacks_to(b64decode(text), byte_count):
        raise DldError(f"is damaged: an array does not unpack to the {rows:,} rows that it states", COPY_AGAIN)
    if encoding == "ASCII":
        # nibabel takes lines for rows, as it writes them so whatever the order. Other programs break them anywhere.
        by_column = array_index_order_codes.npcode[array.ind_ord] == "F"
        return text if by_column and len(text.strip().splitlines()) == rows else "\n".join(text.split())
    return text


def _unpacks_to(packed: bytes, byte_count: int) -> bool:
    decoder = zlib.decompressobj()
    while byte_count >= 0 and (piece := decoder.decompress(packed, _BLOCK_BYTES)):
        byte_count -= len(piece)
        packed = decoder.unconsumed_tail
    return byte_count == 0
