"""Volumes of labels or intensities. Each format's header gives a `Grid`, and `surface_of` makes that a shape."""

from pathlib import Path

from dld_cli.core.errors import UsageError
from dld_cli.io.files.source import PathName
from dld_cli.io.formats import suffix_of

LABEL_MAPS = (".nii.gz", ".nii", ".nrrd", ".seg.nrrd")


def is_label_map(output: Path, like: PathName | None) -> bool:
    """Whether the output is one. Its suffix and `like` must agree on that."""
    suffix = suffix_of(output)
    if suffix in LABEL_MAPS and like is None:
        remedy = "Name the scan whose grid the label map is to have: --like VOLUME"
        raise UsageError(f"{suffix} files cannot be written without a grid", remedy, output)
    if suffix not in LABEL_MAPS and like is not None:
        remedy = f"End the name in one of {', '.join(LABEL_MAPS)}"
        raise UsageError("cannot hold the label map that --like asks for", remedy, output)
    return like is not None
