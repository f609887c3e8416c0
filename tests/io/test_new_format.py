"""A new format is one module and one line of the suffix table."""

import sys
from types import SimpleNamespace

import numpy as np

from dld_cli.core.geometry.shape import Shape
from dld_cli.io import formats
from dld_cli.io.shapes import list_inputs, read_shape, write_shape


def test_one_module_and_one_line_are_enough(monkeypatch, tmp_path):
    module = SimpleNamespace(
        read=lambda path: [Shape(np.fromfile(path).reshape(-1, 3))],
        write=lambda file, shape, suffix, ascii: file.write(shape.points.tobytes()),
    )
    monkeypatch.setitem(sys.modules, "dld_cli.io.formats.doubles", module)
    monkeypatch.setitem(formats.FORMATS, ".f64", formats.Format("doubles"))
    monkeypatch.setattr(formats, "WRITABLE", [*formats.WRITABLE, ".f64"])  # derived from the table on import
    points = np.arange(12.0).reshape(4, 3)
    write_shape(tmp_path / "jaw.f64", points)
    (path,) = list_inputs(tmp_path)
    shape = read_shape(path)
    assert shape.name == "jaw" and np.array_equal(shape.points, points)
