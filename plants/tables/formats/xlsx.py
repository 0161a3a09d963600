"""Excel's workbooks, read by openpyxl."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openpyxl

from plants.tables.formats.cells import Cell, as_sheets
from plants.tables.formats.sheet import Sheet, chosen


def read_xlsx(path: Path, data: bytes, wanted: str | None) -> list[Sheet]:
    with warnings.catch_warnings(action="ignore"):
        pages = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        names, shown = [p.title for p in pages], [p.sheet_state == "visible" for p in pages]
        positions = chosen(path, names, shown, wanted)
        return as_sheets(path, ((names[k], _rows(pages[k])) for k in positions))


def _rows(page: Any) -> Iterator[list[Cell]]:
    page.reset_dimensions()  # Exporters often state a wrong size, which would cut the table.
    return ([(cell.value, cell.number_format) for cell in row] for row in page.iter_rows())
