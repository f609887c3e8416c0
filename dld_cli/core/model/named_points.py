"""Known places that go by a landmark's name. A landmark may lie between the model's points."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, listed
from dld_cli.core.geometry.barycentric import among
from dld_cli.core.model.annotation import known_as, transfer_of
from dld_cli.core.model.shape_model import Model

Places = Mapping[Any, ArrayLike]  # by a row of the model, or by the name of one of its landmarks
SAME_PLACE = 1e-6  # of the model's size


def names_remedy(model: Model) -> str:
    if model.anatomy.landmarks:
        return f"The model has {listed(model.anatomy.landmarks, 30)}"
    return "The model has no named landmarks: store some with `dld annotate`"


class NamedPoints:
    """Those of the given places that have a name, and the `numbered` rest."""

    def __init__(self, model: Model, given: Places) -> None:
        self._model = model
        self.numbered = {key: place for key, place in given.items() if not isinstance(key, str)}
        named = dict(_checked(key, place, model) for key, place in given.items() if isinstance(key, str))
        self._places = np.array(list(named.values()))
        self._transfer = transfer_of(model, {name: model.anatomy.landmarks[name] for name in named})

    def by_rows(self, fit: Array | None = None, mirrored: bool = False) -> dict[int, ArrayLike]:
        """For each landmark, the place of the point nearest to it. A rough `fit` tells the step between the two."""
        rows = self._transfer.rows[:, 0]
        steps = 0 if fit is None else fit[rows] - self._transfer.onto(fit, mirrored)
        return dict(zip(rows.tolist(), self._places + steps, strict=True)) | self.numbered

    def as_points(self) -> tuple[Model, dict[int, ArrayLike]]:
        """The model with a further point for each landmark that is none of its own, and the places by those rows."""
        model, marks, rows = self._model, self._transfer.landmarks, self._transfer.rows[:, 0].copy()
        is_new = np.linalg.norm(marks - model.mean[rows], axis=1) > SAME_PLACE * model.size
        if is_new.any():
            rows[is_new] = len(model.mean) + np.arange(is_new.sum())
            corners, weights = among(marks[is_new], model.mean)
            modes = np.concatenate([model.modes, np.einsum("lc,klcd->kld", weights, model.modes[:, corners])], axis=1)
            model = replace(model, mean=np.vstack([model.mean, marks[is_new]]), modes=modes)
        return model, dict(zip(rows.tolist(), self._places, strict=True))


def has_names(given: Places | None) -> bool:
    return any(isinstance(key, str) for key in given or ())


def _checked(key: str, place: ArrayLike, model: Model) -> tuple[str, Array]:
    name = known_as(key, model.anatomy.landmarks)
    if name is None:
        raise DldError(f"landmark {key!r} is not one of the model's", names_remedy(model))
    if np.shape(place) != (model.dimension,) or not np.isfinite(place).all():
        raise DldError(f"landmark {key!r} has no valid position", f"Give {model.dimension} finite numbers")
    return name, np.asarray(place, np.float64)
