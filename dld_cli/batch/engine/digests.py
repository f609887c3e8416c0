"""SHA-256 of values and of files."""

import hashlib
from pathlib import Path

import numpy as np

from dld_cli.io.files.source import reading


def digest(*parts: object) -> str:
    """Of arrays by their values, and of anything else by its `repr`."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            total.update(repr((part.shape, part.dtype.str)).encode())
            total.update(np.ascontiguousarray(part).ravel().view(np.uint8).data)
        else:
            total.update(ascii(part).encode() + b"\0")
    return total.hexdigest()


def bytes_digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def file_digest(path: Path) -> str:
    with reading(path):
        return content_digest(path)


def content_digest(path: Path) -> str:
    """Whatever the file holds. It raises OSError."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
