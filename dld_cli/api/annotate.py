"""`annotate`."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.api.given import PathName, ShapeLike, converted, given_shape
from dld_cli.api.models import ModelLike, ShapeModel, given_model
from dld_cli.core.arguments import as_declared
from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.model.annotation import check_on_mean, rows_under, with_landmarks, with_region


@as_declared
def annotate(
    model: ModelLike,
    *files: PathName,
    landmarks: Mapping[str, ArrayLike] | None = None,
    regions: Mapping[str, ShapeLike] | None = None,
) -> ShapeModel:
    """The model with more named landmarks and regions. Each replaces any that has its name.

    A file of labelled points on the mean gives landmarks, and a patch of the mean gives a region with the file's name.
    `landmarks` maps names to places, and `regions` maps names to patches, to rows of points or to masks of them.
    """
    result = given_model(model)
    for file in files:
        result = _with_file(result, Path(file))
    if landmarks:
        marks = given_shape(list(landmarks.values()), source="the landmarks")  # type: ignore[arg-type]
        check_on_mean(result, marks)
        result = with_landmarks(result, marks, list(map(str, landmarks)))
    for name, region in (regions or {}).items():
        result = with_region(result, str(name), _rows(region, result, f"the region {name!r}"))
    return result


def _with_file(model: ShapeModel, file: Path) -> ShapeModel:
    from dld_cli.io.shapes.labels import read_labels
    from dld_cli.io.text.layout import counts_rows

    shape = given_shape(file)
    labels = read_labels(file, len(shape)) if shape.faces is None else ()
    if not labels or counts_rows(list(labels)):
        return with_region(model, shape.name, rows_under(shape, model))
    check_on_mean(model, shape)
    return with_landmarks(model, shape, labels)


def _rows(region: ShapeLike, model: ShapeModel, source: str) -> Array:
    region, every = converted(region, source), np.arange(len(model.mean))
    if not isinstance(region, np.ndarray | list | tuple | range) or any(map(np.ndim, region[:1])):
        return rows_under(given_shape(region, source=source), model)
    given = np.asarray(region)
    rows = every[given] if given.dtype == bool and given.shape == every.shape else given
    if not len(rows) or rows.dtype.kind not in "iu" or not np.isin(rows, every).all():
        raise DldError("is not some of the model's points", f"Give rows from 0 to {every[-1]}, or a mask", source)
    return np.unique(rows)
