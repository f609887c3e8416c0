"""How the core gets at a path or another library's mesh, though it knows no files and no such library.

The package's `__init__` plugs in `io/given.py`, which is loaded only when a caller passes one of these.
"""

from collections.abc import Callable, Collection, Sequence
from os import PathLike
from typing import Any, Protocol

PathName = str | PathLike[str]


class Readers(Protocol):
    """`io/given.py` says what each does and returns."""

    def read_shape(self, path: PathName) -> Any: ...
    def read_all(self, paths: Sequence[PathName], in_correspondence: bool) -> Any: ...
    def parted_scans(self, path: PathName) -> Any: ...
    def unused_fits(self, paths: Sequence[PathName]) -> set[str]: ...
    def acquisitions(self, sources: Sequence[str]) -> dict[int, tuple[str, float]]: ...
    def own_columns(
        self,
        paths: Sequence[PathName],
        shapes: Any,
        titles: Sequence[str],
        groups: Collection[str],
        subject: str | None,
    ) -> dict[str, Any]: ...
    def read_model(self, path: PathName, may_be_shape: bool) -> Any: ...
    def from_library(self, mesh: Any, library: str) -> Any: ...


_load: Callable[[], Readers]


def plug_in(load: Callable[[], Readers]) -> None:
    global _load
    _load = load


def readers() -> Readers:
    return _load()
