"""What a fit leaves on disk: its shape with per-point properties, transferred landmarks, and matches."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from dld_cli.core.errors import DldError
from dld_cli.core.fit import Fit
from dld_cli.core.geometry.shape import Array, Shape
from dld_cli.core.model import ShapeModel
from dld_cli.core.model.transfer import Transfer
from dld_cli.io.atomic import atomic_write
from dld_cli.io.formats import FORMATS, LabelledFormat, PropertyWriter, reader_for, suffix_of, writer_for
from dld_cli.io.shapes import read_shape, write_shape
from dld_cli.io.source import PathName, reading
from dld_cli.io.text import write_blocks

PROPERTY_SUFFIXES = [suffix for suffix, entry in FORMATS.items() if entry.properties]
_SLICER_SUFFIXES = (".mrk.json", ".fcsv")
# A point's colour runs from the first to the second as its residual reaches this many σ.
_CLOSE, _FAR, _FAR_SIGMAS = (235, 235, 225), (200, 30, 30), 3.0
_UNSEEN = (90, 130, 200)


@dataclass(frozen=True, eq=False)
class Carrier:
    """Landmarks on a model's mean, ready for any fit. `labels` is empty where the file has none."""

    transfer: Transfer
    labels: tuple[str, ...] = ()


def read_transfer(path: PathName, model: ShapeModel) -> Carrier:
    path = Path(path)
    landmarks = read_shape(path)
    labels: list[str] = []
    if FORMATS[suffix_of(path)].labels:
        with reading(path):
            labels = cast(LabelledFormat, reader_for(path)).read_labels(path)[: len(landmarks)]
    complete = any(labels) and len(labels) == len(landmarks)
    return Carrier(Transfer.of(model, landmarks), tuple(" ".join(label.split()) for label in labels if complete))


def transfer_suffix(path: PathName) -> str:
    """The format in which the landmarks of this file are handed on."""
    suffix = suffix_of(Path(path))
    return suffix if suffix in _SLICER_SUFFIXES else ".csv"


def write_transferred(path: PathName, carrier: Carrier, fit: Fit) -> None:
    path, shape = Path(path), Shape(carrier.transfer.onto(fit.points, fit.mirrored))
    if not carrier.labels or suffix_of(path) not in (".csv", *_SLICER_SUFFIXES):
        write_shape(path, shape)
        return
    with atomic_write(path) as file:
        cast(LabelledFormat, writer_for(path)).write_labelled(file, shape, carrier.labels)


def write_matches(path: PathName, fit: Fit) -> None:
    """A row for each model point, then one for each row of the target. An unmatched one has an empty `match`."""
    if fit.details is None:
        raise DldError("cannot be written, as the fit has no matches", "Register with details=True", path)
    with atomic_write(path) as file:
        file.write(b"from,row,match,probability\n")
        _write_direction(file, "model", fit.details.model_match, fit.details.model_probability)
        _write_direction(file, "target", fit.details.target_match, fit.details.target_probability)


def write_fit(path: PathName, fit: Fit) -> None:
    """As `write_shape`, with the fit's details if it has them and the format is one of `PROPERTY_SUFFIXES`."""
    path, details = Path(path), fit.details
    if details is None or suffix_of(path) not in PROPERTY_SUFFIXES:
        write_shape(path, fit)
        return
    properties = {"residual": details.residual, "seen": details.seen, "uncertainty": details.uncertainty}
    colours = _colours(details.residual / max(fit.sigma, np.finfo(np.float32).tiny), details.seen)
    with atomic_write(path) as file:
        cast(PropertyWriter, writer_for(path)).write_properties(file, Shape(fit.points, fit.faces), properties, colours)


def _write_direction(file: BinaryIO, origin: str, matches: Array, probabilities: Array) -> None:
    rows = np.empty((len(matches), 3), dtype=object)
    rows[:, 0], rows[:, 1], rows[:, 2] = np.arange(len(matches)), matches, probabilities
    rows[matches < 0, 1] = ""
    write_blocks(file, rows, f"{origin},%d,%s,%.4g\n")


def _colours(sigmas: Array, seen: Array) -> Array:
    """(M, 3) bytes, for the viewers that read no other property."""
    share = np.minimum(sigmas / _FAR_SIGMAS, 1)[:, None]
    return np.where(seen[:, None], (1 - share) * _CLOSE + share * _FAR, _UNSEEN).round().astype(np.uint8)
