"""`dld convert`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dld_cli.cli.show import JsonFlag, say, show_json
from dld_cli.core.errors import DldError


def command(
    source: Annotated[str, Argument(metavar="IN", help="A file, a folder or a stack.")],
    output: Annotated[str, Argument(metavar="OUT", help="Its suffix picks the format; .npz is a stack.")],
    ascii: Annotated[bool, Option("--ascii", help="Write PLY as text.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Change the format of shapes, keeping the point order."""
    from dld_cli.io.atomic import check_output
    from dld_cli.io.formats import STACKS
    from dld_cli.io.shapes import check_format, list_inputs, read_shapes, write_shape, write_shapes

    files = list_inputs([source])
    check_format(output)
    check_output(output, files)
    shapes = [shape for file in files for shape in read_shapes(file)]
    if Path(output).suffix.lower() in STACKS:
        write_shapes(output, shapes)
    elif len(shapes) == 1:
        write_shape(output, shapes[0], ascii=ascii)
    else:
        raise DldError(f"holds {len(shapes)} shapes, and {output} can hold one", "Write an .npz stack", source)
    if as_json:
        show_json({"input": source, "output": output, "shapes": len(shapes), "points": len(shapes[0])})
    else:
        say(f"{source} -> {output}: {len(shapes)} shape{'s' * (len(shapes) > 1)} of {len(shapes[0])} points")
