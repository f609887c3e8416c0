"""The options of every command that reads shapes."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from dld_cli.io.conventions.units import comparing_units
from dld_cli.io.files.options import DECIMALS, SIDES, SURFACES, ReadOptions, current_options, using

if TYPE_CHECKING:
    from dld_cli.core.geometry.shape import Shape


def _options(
    *,
    columns: Annotated[
        str | None, Option(metavar="X,Y[,Z]", help="The coordinates in tables, by name or by number from 1.")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="|".join(DECIMALS), help="The decimal mark in tables; the other marks thousands.")
    ] = None,
    tps_scale: Annotated[bool, Option("--tps-scale", help="Multiply TPS landmarks by their SCALE.")] = False,
    tps_curves: Annotated[
        bool, Option("--tps-curves", help="Append TPS or StereoMorph curves to the landmarks.")
    ] = False,
    label: Annotated[
        str | None, Option(metavar="1,2", help="The labels or segments of a volume to take. By default, all but 0.")
    ] = None,
    level: Annotated[float | None, Option(metavar="V", help="The threshold for intensities or shades.")] = None,
    inside: Annotated[
        str | None,
        Option(metavar="|".join(SIDES), help="The object's side of --level. By default, the one off the border."),
    ] = None,
    surfaces: Annotated[
        str | None, Option(metavar="|".join(SURFACES), help="Whether enclosed surfaces and loose specks count.")
    ] = None,
) -> ReadOptions:
    return ReadOptions.checked(columns, decimal, tps_scale, tps_curves, label, level, surfaces, inside)


def reads_shapes(command: Callable[..., None]) -> Callable[..., None]:
    """The command with the reading options added. They hold for every shape that it reads."""
    own = inspect.signature(command)
    added = inspect.signature(_options).parameters

    @wraps(command)
    def extended(**arguments: Any) -> None:
        options = _options(**{name: arguments.pop(name) for name in added})
        with using(options), comparing_units():
            command(**arguments)

    extended.__dict__["__signature__"] = own.replace(parameters=[*own.parameters.values(), *added.values()])
    extended.__annotations__ = {**_options.__annotations__, **command.__annotations__}
    return extended


def as_asked(shape: "Shape") -> "Shape":
    """For a command that fits nothing: the shape with every row, unless `--surfaces` is given."""
    surfaces = current_options().surfaces
    if surfaces is None:
        return shape
    from dld_cli.core.geometry.surfaces import counted_surface

    return counted_surface(shape, surfaces)
