"""What a Python caller may pass to `build(..., parts=True)`."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.readers import PathName, readers
from dld_cli.core.geometry.shape import ShapeLike, as_shape, each_given, is_path
from dld_cli.core.groupwise.parts.pairing import PartedScan

PartedScansLike = Iterable[Mapping[str, ShapeLike] | PathName] | PathName


def as_parted_scans(values: Any) -> list[PartedScan]:
    scans: list[PartedScan] = []
    for value in each_given(values, "scan"):
        source = f"scan {len(scans)}"
        if is_path(value):
            scans += readers().parted_scans(value)
        elif isinstance(value, Mapping) and all(map(str, value)):
            parts = {str(name): partial(as_shape, one, source=f"{source}, {name}") for name, one in value.items()}
            scans.append(PartedScan(source, parts))
        else:
            remedy = "With parts=True, pass folders, label volumes, or mappings from a part's name to its shape"
            raise DldError(f"is a {type(value).__name__}, which does not name its parts", remedy, source)
    return scans
