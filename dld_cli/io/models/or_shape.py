"""The first argument of `register`."""

from pathlib import Path

from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model.shape_model import Model
from dld_cli.io.files.source import PathName
from dld_cli.io.formats import format_of
from dld_cli.io.models import is_model_file, load_model
from dld_cli.io.shapes import read_shape


def read_model(path: PathName, may_be_shape: bool) -> Model | Shape:
    """The model in a file. `may_be_shape` is for a method that needs no training, and so takes a shape's file too."""
    if may_be_shape and format_of(Path(path)) and not is_model_file(path):
        return read_shape(path)
    return load_model(path)
