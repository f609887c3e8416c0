"""Fit a statistical shape model to scans.

The names load on first use, so that importing the package, as `dld --help` does, costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dld_cli.api.annotate import annotate
    from dld_cli.api.build import build
    from dld_cli.api.compare import compare
    from dld_cli.api.complete import complete
    from dld_cli.api.evaluate import evaluate
    from dld_cli.api.given import ShapeLike
    from dld_cli.api.measure import measure
    from dld_cli.api.models import ShapeModel, load_model, save_model
    from dld_cli.api.register import Fitter, prepare_scan, register
    from dld_cli.api.shapes import write_shape
    from dld_cli.api.stats import stats
    from dld_cli.api.train import train
    from dld_cli.core.build.members import Member
    from dld_cli.core.build.outcome import Build
    from dld_cli.core.compare.comparison import Comparison
    from dld_cli.core.errors import DldError, DldWarning
    from dld_cli.core.geometry.metrics import Evaluation
    from dld_cli.core.geometry.parts import Parts
    from dld_cli.core.geometry.shape import Shape
    from dld_cli.core.model.completion import Completion
    from dld_cli.core.model.quality import ModelQuality
    from dld_cli.core.register.details import Details
    from dld_cli.core.register.fit import Fit
    from dld_cli.core.scan.scan import Scan
    from dld_cli.core.settings import Settings
    from dld_cli.core.stats.anova import Pair, Term
    from dld_cli.core.stats.classification import Classification
    from dld_cli.core.stats.point_map import PointMap
    from dld_cli.core.stats.results import Study
    from dld_cli.core.stats.variables import Variable
    from dld_cli.io.shapes import read_shape

__version__ = "0.2.0"
__all__ = [
    "Build",
    "Classification",
    "Comparison",
    "Completion",
    "Details",
    "DldError",
    "DldWarning",
    "Evaluation",
    "Fit",
    "Fitter",
    "Member",
    "ModelQuality",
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
    "annotate",
    "build",
    "compare",
    "complete",
    "evaluate",
    "load_model",
    "measure",
    "prepare_scan",
    "read_shape",
    "register",
    "save_model",
    "stats",
    "train",
    "write_shape",
]

_HOMES = {
    "Build": "core.build.assembly",
    "Classification": "core.stats.classification",
    "Comparison": "core.compare.comparison",
    "Completion": "core.model.completion",
    "Details": "core.register.details",
    "DldError": "core.errors",
    "DldWarning": "core.errors",
    "Evaluation": "core.geometry.metrics",
    "Fit": "core.register.fit",
    "Fitter": "api.register",
    "Member": "core.build.members",
    "ModelQuality": "core.model.quality",
    "Pair": "core.stats.anova",
    "Parts": "core.geometry.parts",
    "PointMap": "core.stats.point_map",
    "Scan": "core.scan.scan",
    "Settings": "core.settings",
    "Shape": "core.geometry.shape",
    "ShapeLike": "api.given",
    "ShapeModel": "api.models",
    "Study": "core.stats.results",
    "Term": "core.stats.anova",
    "Variable": "core.stats.variables",
    "annotate": "api.annotate",
    "build": "api.build",
    "compare": "api.compare",
    "complete": "api.complete",
    "evaluate": "api.evaluate",
    "load_model": "api.models",
    "measure": "api.measure",
    "prepare_scan": "api.register",
    "read_shape": "io.shapes",
    "register": "api.register",
    "save_model": "api.models",
    "stats": "api.stats",
    "train": "api.train",
    "write_shape": "api.shapes",
}


if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
