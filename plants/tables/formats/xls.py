"""The workbooks of Excel 97 to 2003, read by xlrd."""

import io
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

import xlrd

from plants.tables.formats.cells import Cell, as_sheets
from plants.tables.formats.sheet import Sheet, chosen

# A smaller count of days is a time of day, such as 24:00, and no date.
_FIRST_DATE = 367


def read_xls(path: Path, data: bytes, wanted: str | None) -> list[Sheet]:
    # The library prints its remarks on standard output, unless it is given another place.
    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
    )
    pages = book.sheets()
    positions = chosen(path, book.sheet_names(), [not page.visibility for page in pages], wanted)
    return as_sheets(path, ((pages[k].name, _rows(book, pages[k])) for k in positions))


def _rows(book: Any, page: Any) -> Iterator[list[Cell]]:
    return ([_cell(book, cell) for cell in row] for row in page.get_rows())


def _cell(book: Any, cell: Any) -> Cell:
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return cell.value, style and style.format_str
    if cell.ctype == xlrd.XL_CELL_DATE:
        if cell.value < _FIRST_DATE:
            return timedelta(days=cell.value), None
        return xlrd.xldate_as_datetime(cell.value, book.datemode), None
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#ERROR"), None
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value, None
