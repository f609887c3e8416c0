"""The files in which a header keeps its data, found without reading those."""

import json
import re
from collections.abc import Callable
from mmap import mmap
from pathlib import Path
from urllib.parse import unquote

from dld_cli.io.files.source import beside, mapped


def detached_files(file: Path) -> list[Path] | None:
    """None where only the format's reader can tell."""
    names_in = _BY_SUFFIX.get(file.suffix.lower())
    if names_in is None:
        return []
    try:
        with mapped(file) as data:
            return [beside(file, name, "data") for name in names_in(data)]
    except (OSError, ValueError, TypeError, AttributeError):
        return None


def _metaimage(data: mmap) -> list[str]:
    name = _first(rb"(?im)^[ \t]*ElementDataFile[ \t]*[=:](.*)", data).decode().strip()
    return [] if name.upper() == "LOCAL" else [name]


def _nrrd(data: mmap) -> list[str]:
    header = _first(rb"(?s)(.*?)(?:\n\r?\n|\Z)", data)
    return [name.decode().strip() for name in re.findall(rb"(?im)^[ \t]*data ?file[ \t]*:=?(.*)", header)]


def _gltf(data: mmap) -> list[str]:
    buffers = _first(rb'"buffers"\s*:\s*(\[(?:[^\]"]++|"(?:[^"\\]++|\\.)*+")*+\])', data)
    uris = [buffer.get("uri") for buffer in json.loads(buffers)]
    return [unquote(uri) for uri in uris if uri and not uri.startswith("data:")]


def _gifti(data: mmap) -> list[str]:
    names = re.findall(rb"""ExternalFileName\s*=\s*(["'])(.*?)\1""", data)
    return [name.decode() for _, name in names if name]


def _first(pattern: bytes, data: mmap) -> bytes:
    found = re.search(pattern, data)
    if found is None:
        raise ValueError(pattern)
    return found[1]


_BY_SUFFIX: dict[str, Callable[[mmap], list[str]]] = {
    ".mhd": _metaimage,
    ".mha": _metaimage,
    ".nhdr": _nrrd,
    ".nrrd": _nrrd,
    ".gltf": _gltf,
    ".glb": _gltf,
    ".gii": _gifti,
}
