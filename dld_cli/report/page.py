"""One self-contained HTML file: a body, its script, its data and plotly."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
from plotly.offline import get_plotlyjs

from dld_cli import __version__
from dld_cli.core.settings import Settings
from dld_cli.io.files.atomic import atomic_write
from dld_cli.io.files.options import current_options
from dld_cli.io.files.source import PathName
from dld_cli.report import palette

HEADINGS = {
    "fit": "Fit report",
    "comparison": "Comparison",
    "batch": "Batch report",
    "model": "Model report",
    "build": "Build report",
    "study": "Shape statistics",
}
_NARROW = ("u1", "i2", "f4")  # kinds of array that are not widened, to keep the file small


def write_page(path: PathName, kind: str, data: dict[str, Any], needs: Sequence[str] = ()) -> None:
    """Write the page that `assets/<kind>.html` and `.js` make of `data`. Kinds joined by + follow one another.

    It `needs` further scripts before its own. The user's text reaches the page only as JSON with no `<` in it, and the
    scripts show it only as text.
    """
    colours = {name.lower(): value for name, value in vars(palette).items() if name.isupper()}
    page = Template(_asset("page.html")).substitute(
        style=_asset("page.css"),
        heading=HEADINGS[kind.split("+")[0]],
        body="".join(_asset(f"{part}.html") for part in kind.split("+")),
        version=__version__,
        data=json.dumps(data | {"colours": colours}, default=_packed, allow_nan=False).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script="".join(_asset(f"{part}.js") for part in ("page", *needs, *kind.split("+"))),
    )
    with atomic_write(path) as file:
        file.write(page.encode())


def run_of(model: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """How fits were made: the model's name, every setting in force, and those that were asked for as flags."""
    reading = {
        name: value for name, value in asdict(current_options()).items() if value is not None and value is not False
    }
    usual = asdict(Settings()) | dict.fromkeys(("modes", "estep"), ...)  # a record gives what these two came to
    flags = [
        f"--{name.replace('_', '-')}"
        + f" {','.join(value) if isinstance(value, tuple) else value}" * (value is not True)
        for name, value in {**settings, **reading}.items()
        if usual.get(name) not in (value, ...)
    ]
    return {"model": model, "flags": " ".join(flags), "settings": {**settings, **reading}}


def _asset(name: str) -> str:
    return (files("dld_cli.report") / "assets" / name).read_text(encoding="utf-8")


def _packed(array: np.ndarray) -> dict[str, str]:
    """An array, flat and in base64."""
    own = array.dtype.str[1:]
    kind = own if own in _NARROW else "i4" if array.dtype.kind in "biu" else "f8"
    return {"packed": kind, "bytes": base64.b64encode(array.astype(f"<{kind}").tobytes()).decode()}


def columns(points: np.ndarray) -> list[np.ndarray]:
    """One array a coordinate. 3-D points must be near the origin, and 2-D ones need not be."""
    return list(points.T.astype(np.float32 if points.shape[1] == 3 else np.float64))
