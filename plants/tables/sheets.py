"""Split a text file or a workbook into cells, with no opinion on what they mean."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from plants.errors import InputError, suggest
from plants.tables.decimals import Exact
from plants.tables.text import MOST_BYTES, decode, fold, read_bytes

MOST_ROWS = 2_500_000
MOST_CELLS = 30_000_000

_SEPARATORS = "\t;|,"


@dataclass(frozen=True)
class Sheet:
    """Rows of stripped text, without the blank ones.

    Attributes:
        lines: Where each row is: a line number, or a workbook's sheet and row in words.
        separator: Empty for a workbook, and for a file of one column.
        guessed: Whether the code page is a guess.
    """

    path: Path
    rows: list[list[str]]
    lines: list[int | str]
    name: str = ""
    separator: str = ""
    guessed: bool = False


def place(path: Path, line: int | str) -> str:
    """A row's place, for messages."""
    return f"{path}, {line if isinstance(line, str) else f'line {line}'}"


def read_sheets(
    path: Path,
    sheet: str | None = None,
    encoding: str | None = None,
    words: Iterable[str] = (),
) -> list[Sheet]:
    """The sheets that hold anything. The content tells the format, whatever the file's name."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or a locked Excel file; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        sheets = _workbook(path, data, sheet)
    elif sheet is not None:
        raise InputError(f"{path}: is not a workbook; remove the key sheet")
    else:
        sheets = [_delimited(path, *decode(path, data, encoding, words))]
    if not (sheets := [found for found in sheets if found.rows]):
        raise InputError(f"{path}: is empty; it needs a header row and rows of data")
    return sheets


def _check_size(path: Path, rows: int, cells: int) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise InputError(f"{path}: past the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells")


def _delimited(path: Path, text: str, guessed: bool) -> Sheet:
    if re.match(r"\s*(<[?!a-zA-Z][^,;\t\n]*>\s*[<\n]|\{\s*\"|\[\s*[{\[])", text):
        raise InputError(f"{path}: holds HTML, XML or JSON; download it as CSV or .xlsx")
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text)
    _check_size(path, text.count("\n"), text.count(separator) if separator else 0)
    try:
        try:
            records = list(_records(text, separator or "\t"))
        except csv.Error:
            # A stray quote, as title rows have, must not swallow the lines after it.
            records = [
                (number, next(csv.reader([line], delimiter=separator or "\t"), []))
                for number, line in enumerate(text.split("\n"), start=1)
            ]
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}: not valid CSV: {error}") from None
    rows: list[list[str]] = []
    lines: list[int | str] = []
    for line, raw in records:
        if any(cells := list(map(str.strip, raw))):
            rows.append(cells)
            lines.append(line)
    return Sheet(path, rows, lines, "", separator, guessed)


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    return ((reader.line_num, cells) for cells in reader)


def _separator(text: str) -> str:
    """The mark that splits most lines alike. Commas come last, as they may be decimal marks."""
    sample = re.sub(r'"[^"\n]*"', "x", text[:200_000]).split("\n")[:500]
    lines = [line for line in sample if line.strip()]
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    agreeing = {
        mark: max(Counter(line.count(mark) for line in lines if mark in line).values(), default=0)
        for mark in _SEPARATORS
    }
    most = max(agreeing.values())
    return next((mark for mark in _SEPARATORS if agreeing[mark] > 0.7 * most), "")


def _workbook(path: Path, data: bytes, wanted: str | None) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
                raise InputError(f"{path}: unpacks past the limit of {MOST_BYTES // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if wanted is None:
                pages = [page for page in book.worksheets if page.sheet_state == "visible"]
            elif not (pages := [p for p in book.worksheets if fold(p.title) == fold(wanted)]):
                raise InputError(f"{path}: no sheet {wanted!r}; {suggest(wanted, book.sheetnames)}")
            return [_sheet(path, page) for page in pages]
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in the zip, XML or cell layer alike.
        raise InputError(
            f"{path}: is not a readable .xlsx workbook ({error}); unpack it if it is an archive, "
            "or save it again as .xlsx or CSV"
        ) from None


def _sheet(path: Path, page: Any) -> Sheet:
    page.reset_dimensions()  # Exporters often state a wrong size, which would cut the table.
    sheet, count = Sheet(path, [], [], page.title), 0
    for number, raw in enumerate(page.iter_rows(), start=1):
        count += len(raw)
        _check_size(path, number, count)
        if any(cells := [_cell_text(cell) for cell in raw]):
            sheet.rows.append(cells)
            sheet.lines.append(f"sheet {page.title!r}, row {number}")
    return sheet


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value).strip()
    if isinstance(value, datetime) and value.year > 1904:
        # Dates are stored as fractions of a day, which can fall just short of the minute.
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, datetime | time):
        days = value.day if isinstance(value, datetime) else 0
        seconds = value.second + value.microsecond / 1e6
        value = timedelta(days, seconds, hours=value.hour, minutes=value.minute)
    if isinstance(value, timedelta):
        minutes, second = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
    if isinstance(value, int | float) and re.search(r"[0#] ?%", cell.number_format or ""):
        return Exact(f"{100 * value:.15g}%")
    return Exact(value)
