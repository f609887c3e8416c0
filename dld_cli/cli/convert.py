"""`dld convert`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dld_cli.cli.show import JsonFlag, say, show_json
from dld_cli.core.errors import DldError


def command(
    source: Annotated[str, Argument(metavar="IN", help="A file, a folder, a stack or a model.")],
    output: Annotated[str, Argument(metavar="OUT", help="Its suffix picks the format; .npz is a stack or a model.")],
    ascii: Annotated[bool, Option("--ascii", help="Write text where the format has a choice.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Change the format of shapes, keeping the point order, or of a model: .npz or statismo's .h5."""
    from dld_cli.io.model_file import STATISMO_SUFFIXES, is_model_file

    if is_model_file(source):
        _convert_model(source, output, as_json)
    elif Path(output).suffix.lower() in STATISMO_SUFFIXES:
        cause = f"is not a model file, and {output} can hold only a model"
        raise DldError(cause, "Check the path, or make a model with `dld train`", source)
    else:
        _convert_shapes(source, output, ascii, as_json)


def _convert_model(source: str, output: str, as_json: bool) -> None:
    from dld_cli.io.atomic import check_output
    from dld_cli.io.model_file import STATISMO_SUFFIXES, load_model, save_model

    suffixes = (".npz", *STATISMO_SUFFIXES)
    if Path(output).suffix.lower() not in suffixes:
        raise DldError(f"cannot hold the model {source}", f"End the name in one of {', '.join(suffixes)}", output)
    check_output(output, [source])
    model = load_model(source)
    save_model(model, output)
    modes, points = len(model.variances), len(model.mean)
    if as_json:
        show_json({"input": source, "output": output, "kind": "model", "modes": modes, "points": points})
    else:
        say(f"{source} -> {output}: a model of {points} points with {modes} mode{'s' * (modes > 1)}")


def _convert_shapes(source: str, output: str, ascii: bool, as_json: bool) -> None:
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
