"""What a saved fit was made from. Keys that earlier releases saved must still come out the same."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from dld_cli import __version__
from dld_cli.batch.engine.digests import digest, file_digest
from dld_cli.batch.fingerprints import fingerprint, shape_fingerprint
from dld_cli.batch.register.fitting import Fitting
from dld_cli.batch.register.hints import Hint
from dld_cli.batch.targets import Target
from dld_cli.io.files.options import current_options
from dld_cli.io.models.features import feature_arrays

FIRST_MODEL_FIELDS, FIRST_SETTINGS = 6, 17  # as many as the first release knew
FORMERLY_READ = (".mhd", ".nhdr", ".gltf")  # earlier releases digested the shape of these, and of a folder of parts


def batch_key(fitting: Fitting, transfer_file: str | None) -> str:
    """A digest of all that shapes every fit. How and where the batch runs is no part of it."""
    transfer = transfer_file and file_digest(Path(transfer_file))
    model = fitting.fitter.model
    arrays, later_arrays = _first_and_later(replace(model, features=None), FIRST_MODEL_FIELDS)
    if model.features is not None:
        later_arrays += feature_arrays(model.features).values()
    settings, later_settings = _first_and_later(fitting.fitter.settings, FIRST_SETTINGS)
    options = current_options().key()
    return digest(__version__, *arrays, settings, options, fitting.properties, transfer, *later_arrays, *later_settings)


def target_key(batch: str, target: Target, hint: Hint) -> str:
    return _key(batch, fingerprint(target), target, hint)


def former_key(batch: str, target: Target, hint: Hint) -> str:
    """Empty where it was no other."""
    if target.content is None and (target.part_files or target.file.suffix.lower() in FORMERLY_READ):
        return _key(batch, shape_fingerprint(target), target, hint)
    return ""


def _key(batch: str, scan: str, target: Target, hint: Hint) -> str:
    marks = [part for pair in (hint.landmarks or {}).items() for part in pair]
    later = [hint.start, getattr(hint.landmarks, "in_lps", False)]  # the first release knew neither
    return digest(batch, scan, target.file.suffix.lower(), *marks, *filter(None, later))


def _first_and_later(item: Any, count: int) -> tuple[tuple[Any, ...], list[Any]]:
    """The first fields' values; and the name and value of each later one that is set, so that old keys still hold."""
    values = [(own.name, getattr(item, own.name), own.default) for own in fields(item)]
    later = [(name, value) for name, value, default in values[count:] if digest(value) != digest(default)]
    return tuple(value for _, value, _ in values[:count]), [part for pair in later for part in pair]
