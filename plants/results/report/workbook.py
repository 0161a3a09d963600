"""``results.xlsx``: the summary and the two tables as sheets.

The library makes the workbook with its styles and headers. It takes 20 µs for each cell, so the
rows of the tables are written here, each distinct value once, and put into its sheets.
"""

import io
import math
import zipfile
from collections.abc import Iterable, Iterator
from itertools import count, islice
from typing import Any
from xml.sax.saxutils import escape

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from plants.results.record import Record
from plants.results.report.figures import figures

# A sheet holds 2**20 rows, of which the header takes one.
ROWS_PER_SHEET = 2**20 - 1
# Spreadsheets count days from here.
_ORIGIN = pd.Timestamp("1899-12-30")
_ROWS_AT_ONCE = 10_000


def workbook(result: Record) -> bytes:
    book, bodies = Workbook(write_only=True), []
    _add_sheet(book, "summary", ["figure", "value", "unit"], _summary(result), [36, 16, 36])
    for title, table in (("plant", result.plant), ("schedule", result.schedule)):
        # Spreadsheets have no zones: the text is exact, and the local time is for their charts.
        codes, times = pd.factorize(table["time"])
        cells = table.assign(
            time=pd.Index([time.isoformat() for time in times])[codes],
            local_time=table["time"].dt.tz_localize(None),
        )
        header = list(cells.columns)
        widths = [26 if "time" in name else max(len(name) + 3, 12) for name in header]
        for part, first in enumerate(range(0, len(cells), ROWS_PER_SHEET), start=1):
            sheet = _add_sheet(book, title if part == 1 else f"{title} {part}", header, [], widths)
            rows = cells[first : first + ROWS_PER_SHEET]
            bodies.append((sheet, [_column_xml(sheet, rows[name]) for name in header]))
    book.save(frame := io.BytesIO())
    return _filled(frame, {sheet.path.lstrip("/"): columns for sheet, columns in bodies})


def _filled(frame: io.BytesIO, bodies: dict[str, list[list[str]]]) -> bytes:
    """The library's workbook, with these columns under the headers of its sheets."""
    content = io.BytesIO()
    with (
        zipfile.ZipFile(frame) as source,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as target,
    ):
        for name in source.namelist():
            if name not in bodies:
                target.writestr(name, source.read(name))
                continue
            head, tail = source.read(name).split(b"</sheetData>")
            with target.open(name, "w") as file:
                file.write(head)
                file.writelines(_rows_xml(bodies[name]))
                file.write(b"</sheetData>" + tail)
    return content.getvalue()


def _rows_xml(columns: list[list[str]]) -> Iterator[bytes]:
    places = range(1, len(columns) + 1)
    cells = "".join(f'<c r="{get_column_letter(place)}{{0}}"{{{place}}}' for place in places)
    rows = map(f'<row r="{{0}}">{cells}</row>'.format, map(str, count(2)), *columns)
    while chunk := "".join(islice(rows, _ROWS_AT_ONCE)):
        yield chunk.encode()


def _column_xml(sheet: Any, column: pd.Series) -> list[str]:
    """The XML of each cell, from after its reference."""
    codes, values = pd.factorize(column)
    distinct = [*(_cell_xml(sheet, value) for value in values.tolist()), "/>"]
    return [distinct[code] for code in codes.tolist()]


def _cell_xml(sheet: Any, value: Any) -> str:
    if isinstance(value, bool):
        return f' t="b"><v>{value:d}</v></c>'
    if isinstance(value, int | float):
        return f"><v>{value!r}</v></c>" if math.isfinite(value) else "/>"
    if isinstance(value, pd.Timestamp):
        style = WriteOnlyCell(sheet, value).style_id
        return f' s="{style}"><v>{(value - _ORIGIN) / pd.Timedelta(days=1)!r}</v></c>'
    if (cell := _cell(sheet, str(value))) is None:
        return "/>"
    text, style = (cell, 0) if isinstance(cell, str) else (cell.value, cell.style_id)
    return f' s="{style}" t="inlineStr"><is><t>{escape(text)}</t></is></c>'


def _summary(result: Record) -> list[tuple[Any, ...]]:
    return [
        ("Status", result.status),
        ("Method", result.method),
        ("Replay", "passed" if result.verdict.passed else "failed"),
        *(figure[:3] for figure in figures(result).values() if figure.value is not None),
        *(
            (f"Smallest margin: {margin.title}", margin.room, f"{margin.symbol}, at {margin.unit}")
            for margin in result.verdict.margins
        ),
        *(("Note", note) for note in result.notes),
    ]


def _add_sheet(
    book: Workbook, title: str, header: list[str], rows: Iterable[Iterable[Any]], widths: list[int]
) -> Any:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for column, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    titles = [WriteOnlyCell(sheet, name) for name in header]
    for cell in titles:
        cell.font = Font(bold=True)
    sheet.append(titles)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])
    return sheet


def _cell(sheet: Any, value: Any) -> Any:
    if value == "" or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if not isinstance(value, str):
        return value
    value = ILLEGAL_CHARACTERS_RE.sub(" ", value)
    if not value.startswith(("=", "+", "-", "@", "#")):
        return value
    # Left to itself, the library would store text such as =1+1 or #N/A as a formula or an error.
    cell = WriteOnlyCell(sheet, value)
    cell.data_type = "s"
    cell.quotePrefix = True
    return cell
