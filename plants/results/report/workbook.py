"""``results.xlsx``: the summary and the two tables as sheets."""

import io
import math
from collections.abc import Iterable
from typing import Any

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


def workbook(result: Record) -> bytes:
    book = Workbook(write_only=True)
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
            rows = cells[first : first + ROWS_PER_SHEET].itertuples(index=False)
            _add_sheet(book, title if part == 1 else f"{title} {part}", header, rows, widths)
    book.save(content := io.BytesIO())
    return content.getvalue()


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
) -> None:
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
