"""What a fit leaves on disk: its shape with per-point properties, transferred landmarks, and matches."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import Model
from dld_cli.core.model.annotation import transfer_of
from dld_cli.core.model.transfer import Transfer
from dld_cli.core.register.fit import Fit
from dld_cli.io.files.atomic import atomic_write
from dld_cli.io.files.source import PathName
from dld_cli.io.formats import suffix_of
from dld_cli.io.models import is_model_file, load_model
from dld_cli.io.results.viewers import viewable
from dld_cli.io.shapes import finite_shape, read_shape, write_labelled, write_shape, write_together
from dld_cli.io.shapes.labels import read_labels
from dld_cli.io.text.plain import write_blocks

if TYPE_CHECKING:
    from dld_cli.core.compare.comparison import Comparison
    from dld_cli.core.model.completion import Completion

_SLICER_SUFFIXES = (".mrk.json", ".fcsv")
# A point's colour runs from the first to the second as its residual reaches this many σ.
_CLOSE, _FAR, _FAR_SIGMAS = (235, 235, 225), (200, 30, 30), 3.0
_UNSEEN = (90, 130, 200)
_INWARD, _NO_VALUE = (33, 102, 172), (130, 130, 130)


@dataclass(frozen=True, eq=False)
class Carrier:
    """Landmarks on a model's mean, ready for any fit. `labels` is empty where the file has none."""

    transfer: Transfer
    labels: tuple[str, ...] = ()


def read_transfer(path: PathName, model: Model) -> Carrier:
    """From a file of landmarks, or from a model that has some."""
    if is_model_file(path):
        marked = load_model(path)
        stored = marked.anatomy.landmarks
        if not stored:
            raise DldError("has no named landmarks", "Store some with `dld annotate`, or give a file of them", path)
        if marked.mean.shape != model.mean.shape or np.abs(marked.mean - model.mean).max() > 1e-4 * model.size:
            raise DldError("is another model than the one that is fitted", "Give --transfer the same model", path)
        return Carrier(transfer_of(model, stored), tuple(stored))
    landmarks = read_shape(path)
    return Carrier(Transfer.of(model, landmarks), tuple(read_labels(Path(path), len(landmarks))))


def transfer_suffix(path: PathName) -> str:
    """The format in which the landmarks of this file are handed on."""
    suffix = suffix_of(Path(path))
    return suffix if suffix in _SLICER_SUFFIXES else ".csv"


def write_transferred(path: PathName, carrier: Carrier, fit: Fit) -> None:
    write_labelled(path, Shape(carrier.transfer.onto(finite_shape(fit).points, fit.mirrored)), carrier.labels)


def write_matches(path: PathName, fit: Fit) -> None:
    """A row for each model point, then one for each row of the target. An unmatched one has an empty `match`."""
    if fit.details is None:
        raise DldError("cannot be written, as the fit has no matches", "Register with details=True", path)
    with atomic_write(path) as file:
        file.write(b"from,row,match,probability\n")
        _write_direction(file, "model", fit.details.model_match, fit.details.model_probability)
        _write_direction(file, "target", fit.details.target_match, fit.details.target_probability)


def write_fit(path: PathName, fit: Fit) -> None:
    """As `write_shape`, with the fit's details as point data if it has them."""
    shape, details = finite_shape(fit), fit.details
    if details is not None:
        properties = {"residual": details.residual, "seen": details.seen, "uncertainty": details.uncertainty}
        colours = _colours(details.residual / max(fit.sigma, np.finfo(np.float32).tiny), details.seen)
        shape = _with_properties(shape, properties, colours, Path(path))
    write_shape(path, shape)


def write_comparison(path: Path, expected: Path, comparison: "Comparison") -> None:
    """The fit with its point data, and the expected shape. Colours show `outward`."""
    shape, ignored = finite_shape(comparison), comparison.ignored
    properties = {"seen": comparison.seen, **({} if ignored is None else {"ignored": ignored})}
    properties |= {"unusual": comparison.unusual, "z": comparison.z, "outward": comparison.outward}
    shares = comparison.outward[:, None] / (max(comparison.most_outward, comparison.most_inward) or 1)
    colours = (1 - np.abs(shares)) * _CLOSE + np.abs(shares) * np.where(shares > 0, _FAR, _INWARD)
    arrays = viewable(properties, np.where(comparison.seen[:, None], colours, _NO_VALUE), suffix_of(path))
    write_together([(path, replace(shape, point_data=shape.point_data | arrays)), (expected, comparison.expected)])


def completed_shape(completion: "Completion", name: str, path: Path) -> Shape:
    """For the file at `path`: with the point data `seen` and `uncertainty`, if the completion has the latter."""
    shape = replace(finite_shape(completion), name=name)
    if completion.uncertainty is None:
        return shape
    colours = _colours(np.zeros(len(shape)), completion.given)
    return _with_properties(shape, {"seen": completion.given, "uncertainty": completion.uncertainty}, colours, path)


def _with_properties(shape: Shape, properties: dict[str, Array], colours: Array, path: Path) -> Shape:
    if not all(np.isfinite(values).all() for values in properties.values()):
        raise DldError("is not written, as its properties are not finite", "Leave out --properties", path)
    own = shape.point_data  # they keep their place, and their values where a name is also a property's
    return replace(shape, point_data=own | viewable(properties, colours, suffix_of(path)) | own)


def _write_direction(file: BinaryIO, origin: str, matches: Array, probabilities: Array) -> None:
    rows = np.empty((len(matches), 3), dtype=object)
    rows[:, 0], rows[:, 1], rows[:, 2] = np.arange(len(matches)), matches, probabilities
    rows[matches < 0, 1] = ""
    write_blocks(file, rows, f"{origin},%d,%s,%.4g\n")


def _colours(sigmas: Array, seen: Array) -> Array:
    """(M, 3) from 0 to 255, for the viewers that read no other property."""
    share = np.minimum(sigmas / _FAR_SIGMAS, 1)[:, None]
    return np.where(seen[:, None], (1 - share) * _CLOSE + share * _FAR, _UNSEEN)
