"""SHA-256 of values, of files and of the program itself."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

import numpy as np

from dld_cli import __version__
from dld_cli.io.files.source import reading


def digest(*parts: object) -> str:
    """Of arrays by their values, wherever they lie in dataclasses, mappings, lists or tuples. Of the rest by `repr`."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            total.update(repr((part.shape, part.dtype.str)).encode())
            total.update(np.ascontiguousarray(part).ravel().view(np.uint8).data)
        elif is_dataclass(part):
            total.update(digest(*(getattr(part, field.name) for field in fields(part))).encode())
        elif isinstance(part, Mapping | list | tuple):
            total.update(digest(*(part.items() if isinstance(part, Mapping) else part)).encode())
        else:
            total.update(ascii(part).encode() + b"\0")
    return total.hexdigest()


@cache
def exact_version() -> str:
    """The version with a digest of the source, so that results of other code never pass for this code's."""
    package = Path(__file__).parents[2]
    sources = sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in package.rglob("[!.]*.py"))
    return f"{__version__}+{bytes_digest(b''.join(sources))[:12]}"


def bytes_digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def file_digest(path: Path) -> str:
    with reading(path):
        return content_digest(path)


def content_digest(path: Path) -> str:
    """Whatever the file holds. It raises OSError."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
