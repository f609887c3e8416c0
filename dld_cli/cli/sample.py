"""`dld sample`."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from dld_cli.cli.show import JsonFlag, say, show_json
from dld_cli.core.errors import DldError, UsageError

if TYPE_CHECKING:
    from dld_cli.core.geometry.shape import Shape

DEVIATIONS = "-2,2"
MOST_DEVIATIONS = 1000  # far beyond any shape, and far from overflow


def command(
    model: Annotated[str, Argument(metavar="MODEL", help="A file from `dld train`.")],
    output: Annotated[
        str, Option("--output", "-o", metavar="OUT", help="A file; for several shapes, a stack or a folder.")
    ],
    mode: Annotated[int | None, Option(metavar="K", help="Move along mode K, counted from 1.")] = None,
    sd: Annotated[
        str | None, Option(metavar="A[,B...]", help=f"How far, in standard deviations. By default, {DEVIATIONS}.")
    ] = None,
    coefficients: Annotated[
        str | None, Option(metavar="A[,B...]", help="The weights of the first modes, in standard deviations.")
    ] = None,
    random: Annotated[int | None, Option(metavar="N", help="Draw N random shapes.")] = None,
    sizes: Annotated[bool, Option("--sizes", help="With --random, vary in size as the specimens did.")] = False,
    seed: Annotated[int, Option(metavar="S", help="The seed of --random.")] = 0,
    file_format: Annotated[
        str | None, Option("--format", metavar="SUFFIX", help="The format in an output folder. By default, ply.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write shapes of a model: by default, its mean.

    They are in the model's frame and units.
    """
    _check_choice(mode, sd, coefficients, random, seed)
    if sizes and random is None:
        raise UsageError("--sizes are drawn for random shapes", "Add --random N")
    deviations = _numbers("--sd", DEVIATIONS if sd is None else sd)
    given = [] if coefficients is None else _numbers("--coefficients", coefficients)

    from dld_cli.core.geometry.point_data import pair_data
    from dld_cli.core.geometry.shape import Shape
    from dld_cli.core.model.shape_model import random_draws
    from dld_cli.core.model.sizes import at_size
    from dld_cli.io.models import load_model

    loaded = load_model(model)
    count = len(loaded.variances)
    needed = mode or len(given)
    if needed > count:
        raise DldError(f"has {count} modes, but mode {needed} is asked for", f"Use only the first {count}", model)
    size_of: dict[str, float] = {}
    if mode:
        weights = {f"mode{mode}_{value:+.15g}sd": [0.0] * (mode - 1) + [value] for value in deviations}
    elif random:
        draws, drawn_sizes = random_draws(loaded, random, seed, sizes, model)
        digits = len(str(random))
        weights = {f"random_{number:0{digits}}": draw for number, draw in enumerate(draws.tolist(), 1)}
        size_of = dict(zip(weights, drawn_sizes.tolist(), strict=False))
    else:
        weights = {"sample" if given else "mean": given}

    def shape_of(name: str) -> Shape:
        points = loaded.instance(weights[name])
        points = at_size(points, size_of[name]) if sizes else points
        return Shape(points, loaded.faces, name, parts=loaded.parts, point_data=pair_data(loaded.anatomy.pairs))

    shapes = map(shape_of, weights)
    if os.path.isdir(output) or output.endswith(("/", os.sep)) or (len(weights) > 1 and not Path(output).suffix):
        suffix = (file_format or "ply").lstrip(".").lower()
        files = [Path(output, f"{name}.{suffix}") for name in weights]
        _write_folder(files, shapes, model, has_faces=loaded.faces is not None)
    else:
        if file_format is not None:
            raise UsageError("is a file, whose suffix picks its format", "Leave out --format, or end OUT in /", output)
        files = [Path(output)] * len(weights)
        _write_file(files[0], list(shapes), model)

    if as_json:
        for file, (name, row) in zip(files, weights.items(), strict=True):
            record = {"model": model, "output": str(file), "name": name, "points": len(loaded.mean)}
            record |= {"centroid_size": size_of[name]} if sizes else {}
            show_json(record | {"coefficients": row + [0.0] * (count - len(row)), "seed": seed if random else None})
    else:
        what = f"{len(weights)} shapes" if len(weights) > 1 else next(iter(weights))
        line = f"{model} -> {output}: {what}, {len(loaded.mean)} points"
        if random:
            line += f", seed {seed}"
        say(line)


def _check_choice(mode: int | None, sd: str | None, coefficients: str | None, random: int | None, seed: int) -> None:
    choices = {"--mode": mode, "--coefficients": coefficients, "--random": random}
    chosen = [flag for flag, value in choices.items() if value is not None]
    if len(chosen) > 1:
        raise UsageError(f"{' and '.join(chosen)} exclude each other", "Give one of them")
    if sd is not None and mode is None:
        raise UsageError("--sd needs a mode to move along", "Add --mode K")
    for flag, value, least in (("--mode", mode, 1), ("--random", random, 1), ("--seed", seed, 0)):
        if value is not None and value < least:
            raise UsageError(f"{flag} is {value}", f"Give {least} or more")


def _numbers(flag: str, text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        raise UsageError(f"{flag} is {text!r}", "Give numbers separated by commas, such as -2,0.5") from None
    if not all(abs(number) <= MOST_DEVIATIONS for number in numbers):
        raise UsageError(f"{flag} is {text!r}", f"Give standard deviations within ±{MOST_DEVIATIONS}")
    return numbers


def _write_file(file: Path, shapes: "list[Shape]", model: str) -> None:
    from dld_cli.io.files.atomic import check_output
    from dld_cli.io.formats import STACKS, suffix_of
    from dld_cli.io.shapes import write_shape, write_shapes

    check_output(file, [model])
    if len(shapes) == 1:
        write_shape(file, shapes[0])
    elif suffix_of(file) in STACKS:
        write_shapes(file, shapes)
    else:
        cause = f"can hold one shape, and {len(shapes)} are asked for"
        raise UsageError(cause, "Name an .npz stack or a folder ending in /, or ask for one shape", file)


def _write_folder(files: list[Path], shapes: "Iterator[Shape]", model: str, has_faces: bool) -> None:
    from dld_cli.batch.outputs import make_folder
    from dld_cli.io.files.atomic import check_output
    from dld_cli.io.shapes import check_format, write_shape

    check_format(files[0], has_faces)
    make_folder(files[0].parent)
    for file in files:
        check_output(file, [model])
    for file, shape in zip(files, shapes, strict=True):
        write_shape(file, shape)
