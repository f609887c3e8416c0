"""Fit a statistical shape model to scans.

The names load on first use, so that importing the package, as `dld --help` does, costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dld_cli.core.cohort.study import stats
    from dld_cli.core.errors import DldError, DldWarning
    from dld_cli.core.fitter import Fitter
    from dld_cli.core.geometry.metrics import evaluate
    from dld_cli.core.groupwise.building import build
    from dld_cli.core.model.completion import complete
    from dld_cli.core.model.training import train
    from dld_cli.core.registration import register
    from dld_cli.core.scan.scan import prepare_scan
    from dld_cli.core.settings import Settings
    from dld_cli.io.model_file import load_model, save_model
    from dld_cli.io.shapes import read_shape, write_shape

__version__ = "0.1.0"
__all__ = [
    "DldError",
    "DldWarning",
    "Fitter",
    "Settings",
    "build",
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
    "DldError": "core.errors",
    "DldWarning": "core.errors",
    "Fitter": "core.fitter",
    "Settings": "core.settings",
    "build": "core.groupwise.building",
    "complete": "core.model.completion",
    "stats": "core.cohort.study",
    "evaluate": "core.geometry.metrics",
    "load_model": "io.model_file",
    "prepare_scan": "core.scan.scan",
    "read_shape": "io.shapes",
    "register": "core.registration",
    "save_model": "io.model_file",
    "train": "core.model.training",
    "write_shape": "io.shapes",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
