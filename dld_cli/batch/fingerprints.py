"""A digest of all that a scan is read from. It decides, for every command, whether a saved result still holds."""

import warnings
from collections.abc import Iterable
from pathlib import Path

from dld_cli.batch.engine.digests import content_digest, digest, file_digest
from dld_cli.batch.targets import Target, read_target
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.files.detached import detached_files


def fingerprint(target: Target) -> str:
    """No file is parsed for it, but a collection, whose shapes count each by itself."""
    if target.content is not None:
        return _of_content(target.content)
    if target.part_files:
        return files_fingerprint(target.file / name for name in target.part_files)
    return _of_file(target.file)


def files_fingerprint(files: Iterable[Path]) -> str:
    return digest([(file.name, _of_file(file)) for file in files])


def _as_read(target: Target) -> str:
    try:
        with warnings.catch_warnings(action="ignore"):  # they come again with the fit
            return _of_content(read_target(target))
    except DldError as error:
        return _of_content(error)


def _of_content(content: Shape | DldError) -> str:
    if isinstance(content, DldError):
        return digest(str(content))
    return digest(content.points, content.faces, *content.point_data.items())


def _of_file(file: Path) -> str:
    try:
        own, detached = file_digest(file), detached_files(file)
        if detached is None:
            return digest(own, _as_read(Target(file.stem, str(file), file)))
        return digest(own, *map(content_digest, detached)) if detached else own
    except (DldError, OSError) as error:  # it has its error when it is read
        return digest(str(error))
