"""VTK's XML polydata, .vtp, and for reading its unstructured grids, .vtu. Several pieces are joined in their order."""

import base64
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import BinaryIO
from xml.etree.ElementTree import Element

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.point_data import PART
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.conventions.mesh import PLANAR_MARK, Polygons, as_marked, padded
from dld_cli.io.conventions.part_names import names_line
from dld_cli.io.conventions.point_arrays import are_normals, as_columns, storable
from dld_cli.io.conventions.polylines import line_order
from dld_cli.io.files.limits import check_limit
from dld_cli.io.files.source import COPY_AGAIN
from dld_cli.io.formats.vtk.cells import from_ends, line_cells, surface_cells, triangles
from dld_cli.io.formats.vtk.xml_arrays import NUMBER_TYPES, Document, whole_number
from dld_cli.io.text.plain import excerpt, write_rows

_TYPE_NAMES = {code: name for name, code in NUMBER_TYPES.items()}
_SURFACES = ("Polys", "Strips")
_LONGEST_SPACE = 256  # bytes in the name of a coordinate system
_LONGEST_NAMES = 1 << 16  # bytes in the names of all parts


def read(path: Path) -> list[Shape]:
    data = path.read_bytes()
    document = Document.parse(data)
    is_grid = document.root.find("UnstructuredGrid") is not None
    pieces = document.root.findall("UnstructuredGrid/Piece" if is_grid else "PolyData/Piece")
    pieces = [piece for piece in pieces if whole_number(piece, "NumberOfPoints")]
    if not pieces:
        raise DldError(
            "holds no polydata or unstructured grid with points", "Extract the surface, and save that as .vtp"
        )
    check_limit(sum(whole_number(piece, "NumberOfPoints") for piece in pieces), "points")
    check_limit(
        sum(whole_number(piece, f"NumberOf{kind}") for piece in pieces for kind in (*_SURFACES, "Cells")), "faces"
    )
    points, faces, start = [], [], 0
    for piece in pieces:
        count = whole_number(piece, "NumberOfPoints")
        points.append(document.values(_array(piece, "Points"), 3 * count, np.float64).reshape(-1, 3))
        cells = _grid_cells(document, piece) if is_grid else [_cells(document, piece, kind) for kind in _SURFACES]
        faces.append(start + triangles(points[-1], *cells))
        start += count
    comments = data[:256].partition(b"<Piece")[0].decode("latin-1") + _field_text(document, "SPACE", _LONGEST_SPACE)
    comments += _field_text(document, "dld_parts", _LONGEST_NAMES)
    roles = pieces[0].findall("PointData")
    vectors = [own.attrib[role] for own in roles for role in ("Normals", "Vectors") if role in own.attrib]
    point_data = _point_data(document, pieces, path)
    if len(pieces) == 1:
        point_data |= line_order(points[0], faces[0], lambda: _lines(document, pieces[0]))
    return [as_marked(np.concatenate(points), np.concatenate(faces), comments, path, point_data, vectors)]


def write(file: BinaryIO, shape: Shape, suffix: str, ascii: bool) -> None:
    """Points without faces get a cell each, or viewers show nothing."""
    kind, cells = ("Verts", np.arange(len(shape))[:, None]) if shape.faces is None else ("Polys", shape.faces)
    mark = f"<!-- {PLANAR_MARK} -->\n" if shape.points.shape[1] == 2 else ""
    root = '<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">'
    piece = f'<Piece NumberOfPoints="{len(shape)}" NumberOf{kind}="{len(cells)}">'
    file.write(f'<?xml version="1.0"?>\n{root}\n{mark}<PolyData>\n'.encode())
    if shape.parts is not None:
        letters = " ".join(map(str, names_line(shape.parts.names).encode() + b"\0"))
        array = f'<Array type="String" Name="dld_parts" NumberOfTuples="1" format="ascii">{letters}</Array>'
        file.write(f"<FieldData>\n{array}\n</FieldData>\n".encode())
    file.write(f"{piece}\n".encode())
    if shape.point_data:
        file.write(f"<PointData{_roles(shape.point_data)}>\n".encode())
        for name, values in shape.point_data.items():
            _write_array(file, name, storable(values), ascii)
        file.write(b"</PointData>\n")
    file.write(b"<Points>\n")
    _write_array(file, "Points", padded(shape.points).astype(np.float64, copy=False), ascii)
    file.write(f"</Points>\n<{kind}>\n".encode())
    _write_array(file, "connectivity", cells.astype(np.int64, copy=False), ascii, components=1)
    _write_array(file, "offsets", np.arange(1, len(cells) + 1, dtype=np.int64) * cells.shape[1], ascii)
    file.write(f"</{kind}>\n</Piece>\n</PolyData>\n</VTKFile>\n".encode())


def _roles(point_data: Mapping[str, Array]) -> str:
    """Viewers colour a mesh by its scalars, and shade it by its normals."""
    roles = {
        "Scalars": [name for name, values in point_data.items() if values.ndim == 1],
        "Normals": [name for name, values in point_data.items() if are_normals(name, values)],
    }
    roles["Scalars"].sort(key=lambda name: name == PART)
    return "".join(f' {role}="{escape(names[0])}"' for role, names in roles.items() if names)


def _write_array(file: BinaryIO, name: str, values: Array, ascii: bool, components: int | None = None) -> None:
    rows = as_columns(values)
    components = components or rows.shape[1]
    attributes = f'type="{_TYPE_NAMES[rows.dtype.str[1:]]}" Name="{escape(name)}"'
    if components > 1:
        attributes += f' NumberOfComponents="{components}"'
    file.write(f'<DataArray {attributes} format="{"ascii" if ascii else "binary"}">\n'.encode())
    if ascii:
        write_rows(file, rows)
    else:
        data = rows.astype(rows.dtype.newbyteorder("<")).tobytes()
        file.write(base64.b64encode(len(data).to_bytes(8, "little") + data) + b"\n")
    file.write(b"</DataArray>\n")


def _array(piece: Element, section: str, name: str = "") -> Element:
    array = piece.find(f"{section}/DataArray" + (f"[@Name='{name}']" if name else ""))
    if array is None:
        raise DldError(f"lacks the {name or 'data'} of its {section}", COPY_AGAIN)
    return array


def _cells(document: Document, piece: Element, kind: str) -> Polygons | None:
    if not (count := whole_number(piece, f"NumberOf{kind}")):
        return None
    ends = document.values(_array(piece, kind, "offsets"), count, np.int64)
    check_limit(int(ends[-1]) - 2 * count, "faces")
    return from_ends(document.values(_array(piece, kind, "connectivity"), int(ends[-1]), np.int64), ends)


def _grid_cells(document: Document, piece: Element) -> Sequence[Polygons | None]:
    if (cells := _cells(document, piece, "Cells")) is None:
        return None, None
    return surface_cells(cells, _types(document, piece, cells))


def _lines(document: Document, piece: Element) -> Polygons | None:
    cells = _cells(document, piece, "Cells")
    return _cells(document, piece, "Lines") if cells is None else line_cells(cells, _types(document, piece, cells))


def _types(document: Document, piece: Element, cells: Polygons) -> Array:
    return document.values(_array(piece, "Cells", "types"), len(cells.sizes), np.int64)


def _point_data(document: Document, pieces: list[Element], path: Path) -> dict[str, Array]:
    """The arrays of numbers that all pieces have. The shape is of use even if one cannot be read."""
    by_piece = [{array.get("Name", ""): array for array in piece.findall("PointData/DataArray")} for piece in pieces]
    found = {}
    for name, first in by_piece[0].items():
        if first.get("type") in NUMBER_TYPES and all(name in arrays for arrays in by_piece):
            try:
                width = whole_number(first, "NumberOfComponents") or 1
                blocks = [
                    document.values(arrays[name], width * whole_number(piece, "NumberOfPoints")).reshape(-1, width)
                    for piece, arrays in zip(pieces, by_piece, strict=True)
                ]
                found[name] = np.concatenate(blocks)
            except DldError as error:
                warn(f"{error.cause}, so the point data {excerpt(name)} are left out.", path)
    return found


def _field_text(document: Document, name: str, longest: int) -> str:
    """A note such as Slicer's of the coordinate system, spelled as in other formats."""
    array = document.root.find(f"*/FieldData/*[@Name='{name}'][@type='String']")
    if array is None:
        return ""
    text = document.values(array, longest, np.uint8, exact=False).tobytes().decode("latin-1")
    return f" {name}=" + text.rstrip("\0")
