"""The one place where files are opened, decoded and split into cells."""

import codecs
import csv
import io
import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from plants.errors import InputError, suggest

MOST_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Stricter than float(), which also takes "1_000", "nan" and digits of other scripts.
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    """The text of a file in UTF-8, or in any Unicode encoding that a byte-order mark names."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > most_bytes
            data = b"" if too_large else file.read(most_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if too_large or len(data) > most_bytes:
        raise InputError(f"{path}: larger than the limit of {most_bytes // 2**20} MiB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: not UTF-8 text; save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Table:
    """A header and the rows under it, as stripped text. ``lines`` are the rows' line numbers."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]

    def column(self, name: str) -> int:
        """The position of a column, whatever its case and the spaces around it."""
        exact = [index for index, title in enumerate(self.header) if title == name]
        wanted = name.strip().casefold()
        found = exact or [i for i, title in enumerate(self.header) if title.casefold() == wanted]
        if not found:
            raise InputError(f"{self.path}: no column {name!r}; {suggest(name, self.header)}")
        if len(found) > 1:
            raise InputError(f"{self.path}: {len(found)} columns are named {name!r}; rename one")
        return found[0]

    def number(self, row: int, column: int) -> float:
        """A cell as a finite number."""
        text = self.rows[row][column]
        if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)):
            return value
        raise self.error(row, column, "is not a finite number such as 1234.5")

    def time(self, row: int, column: int) -> datetime:
        """A cell as an ISO 8601 time with an offset."""
        try:
            time = datetime.fromisoformat(self.rows[row][column])
        except ValueError:
            problem = "is not an ISO 8601 time such as 2025-03-01T06:00:00Z"
            raise self.error(row, column, problem) from None
        if time.tzinfo is None:
            raise self.error(row, column, "has no UTC offset; add one such as Z or +01:00")
        return time

    def error(self, row: int, column: int, problem: str) -> InputError:
        """An error that names a cell."""
        place = f"{self.path}, line {self.lines[row]}, column {self.header[column]!r}"
        return InputError(f"{place}: {self.rows[row][column][:60]!r} {problem}")


def read_table(path: Path) -> Table:
    """Read a file with one header row and commas, semicolons or tabs. Blank rows are skipped."""
    text = read_text(path)
    separator = max(",;\t", key=text.lstrip()[:10_000].partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows, lines = [], []
    try:
        for raw in reader:
            if any(cells := [cell.strip() for cell in raw]):
                rows.append(cells)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not valid CSV: {error}") from None
    if len(rows) < 2:
        raise InputError(f"{path}: needs a header row and at least one row of data")
    header = rows[0]
    while not header[-1] and not any(row[len(header) - 1 :][:1] not in ([], [""]) for row in rows):
        header.pop()
    for row, line in zip(rows, lines, strict=True):
        if len(row) < len(header) or any(row[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {len(row)} cells under a header of {len(header)}; the "
                "first row must name the columns, and the decimal mark must be a point"
            )
    return Table(path, header, rows[1:], lines[1:])
