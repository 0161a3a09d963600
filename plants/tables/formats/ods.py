"""OpenDocument spreadsheets, read by calamine.

A few bytes can repeat a cell a billion times, and the library ends the process if it runs out of
memory. So the content is surveyed first. That also finds the units that cells are shown with.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any
from xml.parsers import expat

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from plants.errors import InputError
from plants.tables.formats.cells import Cell, as_sheets
from plants.tables.formats.sheet import Sheet, check_size, chosen
from plants.tables.text import MOST_BYTES

_CELLS = ("table:table-cell", "table:covered-table-cell")
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
# No spreadsheet has more, not even empty ones.
_MOST_COLUMNS = 16_384

_Formats = dict[tuple[int, int], str]


def read_ods(path: Path, data: bytes, wanted: str | None) -> list[Sheet]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if b"encryption-data" in archive.read("META-INF/manifest.xml"):
            raise InputError(f"{path}: is locked; save it without a password")
        with archive.open("content.xml") as content:
            formats = _Survey(path).of(content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = book.sheet_names
    shown = [page.visible == SheetVisibleEnum.Visible for page in book.sheets_metadata]
    pages = ((names[k], book.get_sheet_by_index(k)) for k in chosen(path, names, shown, wanted))
    return as_sheets(path, ((name, _rows(page, formats.get(name, {}))) for name, page in pages))


def _rows(page: Any, formats: _Formats) -> Iterator[list[Cell]]:
    for row, values in enumerate(page.to_python(skip_empty_area=False)):
        yield [(_timed(value), formats.get((row, column))) for column, value in enumerate(values)]


def _timed(value: Any) -> Any:
    """The library leaves a time of 24:00 as it is stored."""
    if isinstance(value, str) and (found := _DURATION.fullmatch(value)):
        return timedelta(hours=int(found[1]), minutes=int(found[2]), seconds=float(found[3]))
    return value


class _Survey:
    """Follows the repeats of rows and cells without making them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._formats: dict[str, _Formats] = {}
        self._own: _Formats = {}
        self._earlier_cells = self._height = self._width = self._letters = 0
        self._row = self._column = 0
        self._row_repeats = self._cell_repeats = 1
        self._cell: dict[str, str] = {}
        self._text = ""

    def of(self, content: Any) -> dict[str, _Formats]:
        """The number formats that matter, by sheet and cell.

        Raises:
            InputError: The sheets would be past a limit.
        """
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._read, self._refuse
        parser.ParseFile(content)
        return self._formats

    def _refuse(self, *_: Any) -> None:
        raise InputError(f"{self._path}: declares XML entities, which no spreadsheet does")

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self._cell, self._text = attributes, ""
            self._cell_repeats = _count(attributes, "table:number-columns-repeated")
            self._count_letters(len(attributes.get("office:string-value", "")))
            self._count_letters(len(attributes.get("table:formula", "")))
        elif tag == "table:table-row":
            self._column, self._row_repeats = 0, _count(attributes, "table:number-rows-repeated")
        elif tag == "text:s":
            self._count_letters(_count(attributes, "text:c"))
        elif tag == "table:table":
            self._own = self._formats.setdefault(attributes.get("table:name", ""), {})
            self._earlier_cells += self._height * self._width
            self._row = self._height = self._width = 0

    def _read(self, text: str) -> None:
        if self._cell:
            self._text = text
            self._count_letters(len(text))

    def _close(self, tag: str) -> None:
        if tag == "table:table-row":
            self._row += self._row_repeats
        elif tag in _CELLS:
            if any(key.startswith("office:") or key == "table:formula" for key in self._cell):
                self._add_filled()
            self._cell, self._column = {}, self._column + self._cell_repeats
            if self._column > _MOST_COLUMNS:
                raise InputError(f"{self._path}: past the limit of {_MOST_COLUMNS:,} columns")

    def _add_filled(self) -> None:
        rows = range(self._row, self._row + self._row_repeats)
        columns = range(self._column, self._column + self._cell_repeats)
        self._height, self._width = rows.stop, max(self._width, columns.stop)
        check_size(self._path, self._height, self._earlier_cells + self._height * self._width)
        kind, style = self._cell.get("office:value-type"), ""
        if kind == "percentage":
            style = "0%"
        elif kind == "float" and (unit := re.fullmatch(r"[-\d\s.,']+([^\d\s].*)", self._text)):
            style = "" if re.match(r"[Ee][-+]?\d", unit[1]) else f'0"{unit[1]}"'
        if style:
            self._own |= {(row, column): style for row in rows for column in columns}

    def _count_letters(self, count: int) -> None:
        self._letters += count * self._row_repeats * self._cell_repeats
        if self._letters > MOST_BYTES:
            raise InputError(f"{self._path}: unpacks past the limit of {MOST_BYTES // 2**20} MiB")


def _count(attributes: dict[str, str], name: str) -> int:
    return max(int(attributes.get(name, 1)), 1)
