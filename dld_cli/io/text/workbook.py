"""Excel workbooks, through openpyxl."""

import warnings
import zipfile
from collections.abc import Iterable, Mapping
from datetime import datetime
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

from dld_cli.core.errors import DldError

SUFFIXES = (".xlsx", ".xlsm")

_UNDATED = datetime(1980, 1, 1)  # the earliest that a zip file can state


def read_sheets(path: Path) -> list[list[list[str]]]:
    """The rows of each visible sheet, as text. A formula gives the value that it was saved with."""
    from openpyxl import load_workbook

    sheets = []
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # of styles that openpyxl drops
            for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # some programs state too few rows
                    sheets.append([list(map(_text, row)) for row in sheet.iter_rows(values_only=True)])
    except MemoryError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        remedy = "Save it again as .xlsx with no password, or as CSV"
        raise DldError(f"cannot be read as a workbook ({error})", remedy) from None
    return sheets


def write_sheets(file: BinaryIO, sheets: Mapping[str, Iterable[Iterable[object]]]) -> None:
    """Text is stored as text, so that 007 and =A1 stay as they are. Equal tables give equal bytes."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook()
    book.remove(book.active)
    book.properties.creator, book.properties.created, book.properties.modified = "dld", _UNDATED, _UNDATED
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row, values in enumerate(rows, 1):
            for column, value in enumerate(values, 1):
                if isinstance(value, str):
                    text = ILLEGAL_CHARACTERS_RE.sub(" ", value).encode(errors="backslashreplace").decode()
                    cell = sheet.cell(row, column, text)
                    cell.data_type, cell.number_format = "s", "@"
                else:
                    sheet.cell(row, column, value)
    dated = BytesIO()
    ExcelWriter(book, zipfile.ZipFile(dated, "w")).save()
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(file, "w") as archive:
        for name in source.namelist():
            archive.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()
