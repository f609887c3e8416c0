"""`dld convert`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from dld_cli.cli.reading import as_asked
from dld_cli.cli.show import JsonFlag, say, show_json, tell
from dld_cli.core.errors import DldError, listed, warn

if TYPE_CHECKING:
    from dld_cli.core.geometry.shape import Shape


def command(
    source: Annotated[str, Argument(metavar="IN", help="A file, a folder, a stack or a model.")],
    output: Annotated[
        str, Argument(metavar="OUT", help="Its suffix picks the format. Many shapes go in .npz, .tps or .csv.")
    ],
    ascii: Annotated[bool, Option("--ascii", help="Write text where the format has a choice.")] = False,
    like: Annotated[
        str | None, Option(metavar="VOLUME", help="Write a label map on this volume's grid: .nii.gz or .nrrd.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Change the format of shapes or of a model.

    Shapes keep their point order. A model is .npz, .h5 or .h5.json.
    """
    from dld_cli.io.formats.volume import is_label_map
    from dld_cli.io.models import STATISMO_SUFFIXES, is_model_file

    if is_model_file(source):
        if like is not None:
            raise DldError("is a model, and --like takes a mesh", "Give a fit of it to that volume", source)
        _convert_model(source, output, as_json)
    elif is_label_map(Path(output), like):
        _convert_to_labels(source, output, str(like), as_json)
    elif output.lower().endswith(STATISMO_SUFFIXES):
        cause = f"is not a model file, and {output} can hold only a model"
        raise DldError(cause, "Check the path, or make a model with `dld train`", source)
    else:
        _convert_shapes(source, output, ascii, as_json)


def _convert_model(source: str, output: str, as_json: bool) -> None:
    from dld_cli.io.files.atomic import check_output
    from dld_cli.io.models import STATISMO_SUFFIXES, load_model, save_model

    suffixes = (".npz", *STATISMO_SUFFIXES)
    if not output.lower().endswith(suffixes):
        raise DldError(f"cannot hold the model {source}", f"End the name in one of {', '.join(suffixes)}", output)
    check_output(output, [source])
    model = load_model(source)
    save_model(model, output)
    modes = len(model.variances)
    points = len(model.mean)
    if as_json:
        show_json({"input": source, "output": output, "kind": "model", "modes": modes, "points": points})
    else:
        noun = "modes" if modes > 1 else "mode"
        say(f"{source} -> {output}: a model of {points} points with {modes} {noun}")


def _convert_to_labels(source: str, output: str, like: str, as_json: bool) -> None:
    from dld_cli.io.files.atomic import check_output
    from dld_cli.io.formats.volume.label_map import write_label_map
    from dld_cli.io.shapes import finite_shape, read_shape

    check_output(output, [source, like])
    shape = finite_shape(as_asked(read_shape(source)))
    labels = write_label_map(Path(output), shape, Path(like))
    if as_json:
        show_json({"input": source, "output": output, "shapes": 1, "points": len(shape), "labels": labels})
    else:
        named = listed(value if name == str(value) else f"{value} ({name})" for name, value in labels.items())
        say(f"{source} -> {output}: the {'labels' if len(labels) > 1 else 'label'} {named} on the grid of {like}")


def _convert_shapes(source: str, output: str, ascii: bool, as_json: bool) -> None:
    from dld_cli.io.files.atomic import check_output
    from dld_cli.io.formats import FORMATS, WRITABLE_STACKS, suffix_of
    from dld_cli.io.shapes import check_format, list_inputs, write_labelled, write_shape, write_shapes

    files = list_inputs([source])
    check_format(output)
    check_output(output, files)
    entry = FORMATS[suffix_of(Path(output))]
    is_folder = Path(source).is_dir()
    if is_folder and entry.table:
        files = _landmarks_beside(Path(source), files) or files
        check_output(output, files)
    shapes, labels = _read(files, with_labels=entry.labels or len(files) > 1)
    if entry.stack or (entry.table and len(shapes) > 1):
        write_shapes(output, shapes)
    elif len(shapes) > 1:
        remedy = f"Write a stack or a table: {', '.join(WRITABLE_STACKS)}"
        raise DldError(f"holds {len(shapes)} shapes, and {output} can hold one", remedy, source)
    elif labels:
        write_labelled(output, shapes[0], labels)
    else:
        write_shape(output, shapes[0], ascii=ascii)
    _name_lost_data(shapes, output)
    if as_json:
        show_json({"input": source, "output": output, "shapes": len(shapes), "points": len(shapes[0])})
    else:
        noun = "shapes" if len(shapes) > 1 else "shape"
        say(f"{source} -> {output}: {len(shapes)} {noun} of {len(shapes[0])} points")


def _name_lost_data(shapes: "list[Shape]", output: str) -> None:
    from dld_cli.core.geometry.point_data import PART
    from dld_cli.io.formats import FORMATS, WITH_POINT_DATA, suffix_of

    entry = FORMATS[suffix_of(Path(output))]
    names = dict.fromkeys(name for shape in shapes for name in shape.point_data)
    if entry.groups and shapes[0].parts is not None:
        del names[PART]
    if names and not entry.point_data:
        suffixes = ".npz" if len(shapes) > 1 else f"one of {', '.join(WITH_POINT_DATA)}"
        warn(f"cannot hold the point data {listed(names)}. To keep them, write {suffixes}.", output)


def _landmarks_beside(folder: Path, files: list[Path]) -> list[Path]:
    """The transferred landmarks in a folder of fits: they are what a table of specimens is wanted for."""
    from dld_cli.io.shapes.folders import landmark_files

    beside = [file for own in landmark_files(folder).values() for file in own]
    if set(beside) <= set(files):
        return []
    tell("note", f"{folder}: the {len(beside)} files <name>.landmarks.* are taken, and not the shapes beside them.")
    return beside


def _read(files: list[Path], with_labels: bool) -> "tuple[list[Shape], Sequence[str]]":
    """The shapes with their points in one order, and the labels of the first if they say anything."""
    from dataclasses import replace

    from dld_cli.io.formats import has_labels, stem_of
    from dld_cli.io.shapes import read_shapes
    from dld_cli.io.shapes.names import specimen_name

    by_file = [
        [
            replace(shape, name=specimen_name(file)) if shape.name == stem_of(file) else shape
            for shape in map(as_asked, read_shapes(file))
        ]
        for file in files
    ]
    shapes = [shape for own in by_file for shape in own]
    if not with_labels or not any(map(has_labels, files)):
        return shapes, ()
    from dld_cli.io.shapes.labels import in_one_order, only_count, read_labels

    labels = []
    for file, own in zip(files, by_file, strict=True):
        shared = read_labels(file, len(own[0]))
        labels += [shared for _ in own]
    ordered = in_one_order(shapes, labels)
    if only_count(labels[0]):
        return ordered, ()
    return ordered, labels[0]
