"""The text of a NRRD header, in every spelling that Teem, the format's own library, takes."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats.volume.grid import HEADER_BYTES

_STORAGE = {"type", "sizes", "encoding", "endian", "datafile", "lineskip", "byteskip", "kinds"}
_SPACE = {"space", "spacedirections", "spaceorigin", "spaceunits"}
_AXES = {"spacings", "axismins", "axismaxs", "centers", "units"}
_UNUSED = {"dimension", "spacedimension", "content", "number", "blocksize", "labels", "thicknesses"}
_UNUSED |= {"min", "max", "oldmin", "oldmax", "sampleunits", "measurementframe"}
_USED = _STORAGE | _SPACE | _AXES


@dataclass(frozen=True)
class NrrdHeader:
    """`fields` has the lines `field: text` by their `folded` names, and `pairs` the lines `key:=value`.

    Attached voxels begin at the byte `end`.
    """

    fields: dict[str, str]
    pairs: dict[str, str]
    end: int

    def word(self, field: str) -> str:
        return folded(self.fields.get(field, ""))

    def words(self, field: str) -> list[str]:
        """A word for each axis, in lower case and without its quotes. Those that are not stated are empty."""
        count = len(self.fields["sizes"].split())
        words = re.findall(r'"[^"]*"|\S+', self.fields.get(field, "").partition(" #")[0].lower())
        return [word.strip('"') for word in words] + [""] * (count - len(words))

    def numbers(self, field: str) -> Array:
        """A number for each axis. Those that are not stated are NaN."""
        words = self.words(field)
        if len(words) > len(self.words("sizes")):
            raise ValueError(f"{field} has more numbers than there are axes")
        return np.array([float(word or "nan") for word in words])

    def vectors(self, field: str) -> list[Array | None]:
        """Each `(x,y,z)`, with None for an axis that lies in no space."""
        vectors: list[Array | None] = []
        for text in re.findall(r"\([^()]*\)|\S+", self.fields.get(field, "").lower()):
            vector = np.array(text.replace("none", "nan").strip("()").replace(",", " ").split(), dtype=float)
            vectors.append(None if np.isnan(vector).all() else vector)
        return vectors


def folded(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()


def read_header(path: Path) -> NrrdHeader:
    lines, end = _lines(path)
    fields: dict[str, str] = {}
    pairs: dict[str, str] = {}
    for line in lines:
        name, _, text = line.partition(":")
        field = folded(name).replace("centerings", "centers")
        if field in _USED and not text.startswith("="):
            if fields.setdefault(field, text.strip()).split() != text.split():
                raise DldError(f"states `{name.strip()}` twice, in different ways", "Delete the wrong line")
        elif ":=" in line:
            key, _, value = line.partition(":=")
            pairs[key.strip()] = value.strip().replace("\\\\", "\\")
        elif ":" not in line:
            raise ValueError(f"the line {line[:40]!r} has no colon")
        elif field not in _UNUSED:
            warn(f"has the field {name[:40]!r}, which NRRD does not know, so it is ignored.", path)
    return NrrdHeader(fields, pairs, end)


def _lines(path: Path) -> tuple[list[str], int]:
    """Those between the first and the blank one that are no comments, and where the blank one ends."""
    with path.open("rb") as stream:
        start = stream.read(HEADER_BYTES)
    magic = re.match(rb"(?:\xef\xbb\xbf)?NRRD(?:000[1-5]|00\.01)[ \t]*(\r?\n|\r)", start)
    if magic is None:
        raise DldError("is not a NRRD file: it does not begin with NRRD0001 to NRRD0005", COPY_AGAIN)
    newline = magic[1][-1:]
    blank = re.search(newline + rb"[ \t\r]*?" + newline, start)
    last, end = blank.span() if blank else (len(start), len(start))
    lines = [line.decode(errors="replace").strip() for line in start[:last].split(newline)[1:]]
    return [line for line in lines if line and not line.startswith("#")], end
