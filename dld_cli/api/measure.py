"""`measure`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from dld_cli.api.given import PathName, ShapesLike, each_given, given_shape, is_path, scan_name
from dld_cli.api.models import ModelLike, given_model
from dld_cli.core.arguments import as_declared
from dld_cli.core.errors import DldError, warn
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.measure.ruler import MOST_UNSEEN, Known, Row, Ruler


@as_declared
def measure(
    model: ModelLike, fits: ShapesLike, *, measures: PathName | Mapping[str, Mapping[str, Any]] | None = None
) -> list[dict[str, Any]]:
    """A row for each fit, with the columns of `dld measure`. A value that does not exist is None.

    `measures` is a file as for the flag, or a mapping such as `{"length": {"distance": ["head", "ICN"]}}`.
    A fit that cannot be measured is named in a `DldWarning`, and its row has the `error`.
    """
    with serial_blas():
        ruler = ruler_for(model, measures)
        rows: list[Row] = []
        for are_paths, group in groupby(each_given(fits, "fit"), is_path):
            if are_paths:
                from dld_cli.io.shapes.members import list_members

                rows += rows_of_files(ruler, list_members(group))
            else:
                rows += [_row_of(ruler, fit, f"fit {place}") for place, fit in enumerate(group, len(rows))]
    for row in rows:
        if row["error"]:
            warn(row["error"])
    ruler.caution(rows)
    return rows


def ruler_for(model: ModelLike, measures: PathName | Mapping[str, Any] | None) -> Ruler:
    if measures is None or isinstance(measures, Mapping):
        return Ruler(given_model(model), measures or {})
    from dld_cli.io.specimens.measures import read_ruler

    return read_ruler(measures, given_model(model))


def rows_of_files(ruler: Ruler, files: Sequence[Path]) -> Iterator[Row]:
    """One file is held at a time, and a bad one costs only its own row."""
    from dld_cli.io.formats import stem_of
    from dld_cli.io.shapes import read_shapes
    from dld_cli.io.shapes.names import names_by_folder
    from dld_cli.io.specimens.summaries import entries_of

    names, entries = names_by_folder(files), entries_of(files)
    for file in files:
        own_name = names.get(file, stem_of(file))
        try:
            shapes = read_shapes(file)
        except DldError as error:
            yield ruler.failed(own_name, error)
            continue
        for shape in shapes:
            named = replace(shape, name=own_name) if file in names and shape.name == stem_of(file) else shape
            try:
                yield ruler.row(named, _known_from(entries[file]))
            except DldError as error:
                yield ruler.failed(named.name, error)


def _known_from(entry: Mapping[str, str]) -> Known:
    """Only a build's summary has the column `used`, and all its fits are refined."""
    try:
        coverage = float(entry.get("coverage", "").replace(",", "."))
    except ValueError:
        coverage = None
    return Known(coverage, "used" in entry or None, entry.get("verdict") or None)


def _row_of(ruler: Ruler, fit: Any, name: str) -> Row:
    """For a shape, or for a result of `register`, `build` or `complete`, which knows more of itself."""
    if isinstance(fit, DldError):
        return ruler.failed(name, fit)
    seen = getattr(getattr(fit, "details", None), "seen", getattr(fit, "given", None))
    coverage, ignored = getattr(fit, "coverage", None), getattr(fit, "ignored", None)
    if seen is None and ignored is not None and fit.coverage + ignored.mean() >= 1 - MOST_UNSEEN:
        seen = ~ignored
    refined = True if hasattr(fit, "used") else getattr(fit, "settings", {}).get("refine")
    known = Known(coverage, refined, getattr(fit, "verdict", None))
    try:
        shape = given_shape(fit, source=name)
        arrays = shape.point_data if seen is None else {"seen": seen}
        return ruler.row(replace(shape, name=scan_name(fit) or name, point_data=arrays), known)
    except DldError as error:
        return ruler.failed(name, error)
