"""A digest of all that a scan is read from. It decides, for every command, whether a saved result still holds."""

import json
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import unquote

from dld_cli.batch.engine.digests import content_digest, digest, file_digest
from dld_cli.batch.targets import Target, read_target
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.source import beside, mapped

_METAIMAGE = rb"(?im)^[ \t]*ElementDataFile[ \t]*[=:][ \t]*([^\r\n]*)"
_NRRD = rb"(?im)^[ \t]*data ?file[ \t]*:=?[ \t]*([^\r\n]*)"
_GLTF = rb'"buffers"\s*:\s*(\[(?:[^\[\]"]++|"(?:[^"\\]++|\\.)*+")*+\])?'
# By suffix, where a file names the others that hold its data.
_MENTIONS = {".mhd": _METAIMAGE, ".mha": _METAIMAGE, ".nhdr": _NRRD, ".nrrd": _NRRD, ".gltf": _GLTF, ".glb": _GLTF}


def fingerprint(target: Target) -> str:
    """No file is parsed for it, but a collection, whose shapes count each by itself."""
    if target.content is not None:
        return _of_content(target.content)
    if target.part_files:
        return files_fingerprint(target.file / name for name in target.part_files)
    return _of_file(target.file)


def files_fingerprint(files: Iterable[Path]) -> str:
    return digest([(file.name, _of_file(file)) for file in files])


def shape_fingerprint(target: Target) -> str:
    """Of the shape as it is read."""
    try:
        with warnings.catch_warnings(action="ignore"):  # they come again with the fit
            return _of_content(read_target(target))
    except DldError as error:
        return _of_content(error)


def _of_content(content: Shape | DldError) -> str:
    return digest(content.points, content.faces) if isinstance(content, Shape) else digest(str(content))


def _of_file(file: Path) -> str:
    try:
        own = file_digest(file)
    except DldError as error:
        return _of_content(error)
    try:
        detached = [content_digest(beside(file, name, "data")) for name in _detached_names(file)]
    except (OSError, ValueError, TypeError, AttributeError):  # only its reader can tell where its data are
        return digest(own, shape_fingerprint(Target(file.stem, str(file), file)))
    return digest(own, detached) if detached else own


def _detached_names(file: Path) -> list[str]:
    pattern = _MENTIONS.get(file.suffix.lower())
    if pattern is None:
        return []
    with mapped(file) as data:
        mentions = re.findall(pattern, data)
    if pattern != _GLTF:
        names = [mention.decode().strip() for mention in mentions]
        return [name for name in names if name.upper() != "LOCAL"]
    if not mentions:
        raise ValueError("its text is not UTF-8")
    uris = [buffer.get("uri") for mention in mentions for buffer in json.loads(mention)]
    return [unquote(uri) for uri in uris if uri and not uri.startswith("data:")]
