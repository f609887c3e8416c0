"""Fit a statistical shape model to scans.

The names load on first use, so that importing the package, as `dld --help` does, costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dld_cli.core.geometry import readers as _readers

if TYPE_CHECKING:
    from dld_cli.core.cohort.anova import Pair, Term
    from dld_cli.core.cohort.classification import Classification
    from dld_cli.core.cohort.point_map import PointMap
    from dld_cli.core.cohort.results import Study
    from dld_cli.core.cohort.study import stats
    from dld_cli.core.cohort.variables import Variable
    from dld_cli.core.errors import DldError, DldWarning
    from dld_cli.core.fit import Fit
    from dld_cli.core.fitter import Fitter
    from dld_cli.core.geometry.metrics import Evaluation, evaluate
    from dld_cli.core.geometry.parts import Parts
    from dld_cli.core.geometry.shape import Shape, ShapeLike
    from dld_cli.core.groupwise.building import Build, build
    from dld_cli.core.groupwise.members import Member
    from dld_cli.core.judge.details import Details
    from dld_cli.core.model.completion import Completion, complete
    from dld_cli.core.model.shape_model import ShapeModel
    from dld_cli.core.model.training import train
    from dld_cli.core.registration import register
    from dld_cli.core.scan.scan import Scan, prepare_scan
    from dld_cli.core.settings import Settings
    from dld_cli.io.models import load_model, save_model
    from dld_cli.io.shapes import read_shape, write_shape

__version__ = "0.1.0"
__all__ = [
    "Build",
    "Classification",
    "Completion",
    "Details",
    "DldError",
    "DldWarning",
    "Evaluation",
    "Fit",
    "Fitter",
    "Member",
    "Pair",
    "Parts",
    "PointMap",
    "Scan",
    "Settings",
    "Shape",
    "ShapeLike",
    "ShapeModel",
    "Study",
    "Term",
    "Variable",
    "build",
    "complete",
    "evaluate",
    "load_model",
    "prepare_scan",
    "read_shape",
    "register",
    "save_model",
    "stats",
    "train",
    "write_shape",
]

_HOMES = {
    "Build": "core.groupwise.building",
    "Classification": "core.cohort.classification",
    "Completion": "core.model.completion",
    "Details": "core.judge.details",
    "DldError": "core.errors",
    "DldWarning": "core.errors",
    "Evaluation": "core.geometry.metrics",
    "Fit": "core.fit",
    "Fitter": "core.fitter",
    "Member": "core.groupwise.members",
    "Pair": "core.cohort.anova",
    "Parts": "core.geometry.parts",
    "PointMap": "core.cohort.point_map",
    "Scan": "core.scan.scan",
    "Settings": "core.settings",
    "Shape": "core.geometry.shape",
    "ShapeLike": "core.geometry.shape",
    "ShapeModel": "core.model.shape_model",
    "Study": "core.cohort.results",
    "Term": "core.cohort.anova",
    "Variable": "core.cohort.variables",
    "build": "core.groupwise.building",
    "complete": "core.model.completion",
    "evaluate": "core.geometry.metrics",
    "load_model": "io.models",
    "prepare_scan": "core.scan.scan",
    "read_shape": "io.shapes",
    "register": "core.registration",
    "save_model": "io.models",
    "stats": "core.cohort.study",
    "train": "core.model.training",
    "write_shape": "io.shapes",
}


def _load_readers() -> _readers.Readers:
    from dld_cli.io import given

    return given


_readers.plug_in(_load_readers)

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
