"""`dld perturb`."""

import os
from contextlib import suppress
from dataclasses import replace
from typing import Annotated

from typer import Argument, Option

from dld_cli.cli.reading import as_asked
from dld_cli.cli.show import JsonFlag, say, show_json
from dld_cli.core.errors import UsageError


def command(
    shape: Annotated[str, Argument(metavar="SHAPE", help="A mesh or a set of points.")],
    output: Annotated[str, Option("--output", "-o", metavar="OUT", help="The damaged shape to write.")],
    truth: Annotated[str | None, Option(metavar="FILE", help="Also write the whole shape, moved alike.")] = None,
    resample: Annotated[int | None, Option(metavar="N", help="Start from N random points on the faces.")] = None,
    cut: Annotated[
        list[str] | None,
        Option(
            metavar="KIND[:F]",
            help="Remove the share F of the points: end:F, ends:F, plane:F or hole:F. "
            "Or view, to leave what one camera sees. May be repeated.",
        ),
    ] = None,
    delete: Annotated[float, Option(metavar="F", help="Remove the share F of the points at random.")] = 0.0,
    keep: Annotated[int | None, Option(metavar="N", help="Keep N of the remaining points, at random.")] = None,
    replicate: Annotated[int, Option(metavar="K", help="Make K copies of each point, dispersed by --noise.")] = 1,
    noise: Annotated[float, Option(metavar="L", help="Add Gaussian noise of deviation L to each coordinate.")] = 0.0,
    outliers: Annotated[float, Option(metavar="F", help="Add uniform points, to make up the share F of OUT.")] = 0.0,
    mirror: Annotated[bool, Option("--mirror", help="Reflect in x.")] = False,
    rotate: Annotated[
        str, Option(metavar="DEGREES|random", help="Turn by this angle about a random axis, or any way at all.")
    ] = "0",
    translate: Annotated[float, Option(metavar="L", help="Shift by L in a random direction.")] = 0.0,
    scale: Annotated[float, Option(metavar="FACTOR", help="Multiply the coordinates, as a change of units.")] = 1.0,
    shuffle: Annotated[bool, Option("--shuffle", help="Put the rows in random order.")] = False,
    seed: Annotated[int, Option(metavar="S", help="The seed of every random choice.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Damage a shape, to test how well it is still fitted.

    The options act in the order listed. A length L is relative to the longest side of the shape's bounding box.
    """
    from dld_cli.core.geometry.damage import perturb
    from dld_cli.io.files.atomic import check_output
    from dld_cli.io.shapes import check_format, read_shape, write_together

    outputs = [output] if truth is None else [output, truth]
    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise UsageError("is named by both -o and --truth", "Give each its own file", output)
    for path in outputs:
        check_format(path)
        check_output(path, [shape])
    result = perturb(
        replace(as_asked(read_shape(shape)), unit=""),
        resample=resample,
        cut=cut or [],
        delete=delete,
        keep=keep,
        replicate=replicate,
        noise=noise,
        outliers=outliers,
        mirror=mirror,
        rotate=_number_or_word(rotate),
        translate=translate,
        scale=scale,
        shuffle=shuffle,
        seed=seed,
    )
    write_together(zip(outputs, (result.target, result.truth), strict=False))

    record = {"input": shape, "output": output, "truth": truth, **result.record(), "seed": seed}
    if as_json:
        show_json(record)
        return
    say("{input} -> {output}: {points} points, {removed} removed, {outliers} outliers, seed {seed}".format_map(record))
    if truth is not None:
        say(f"{shape} -> {truth}: the truth, {len(result.truth)} points")


def _number_or_word(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text
