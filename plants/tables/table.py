"""Cells under named columns, with errors that name the cell."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from plants.arrays import Array
from plants.errors import InputError, suggest
from plants.tables.decimals import marks_shown, parse_number
from plants.tables.measures import is_symbol
from plants.tables.sheets import Sheet, place
from plants.tables.text import fold, key_of

NOT_A_NUMBER = "is not a finite number such as 1234.5"
TRUTHS = {
    **dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai", "verdadero", "ja"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "faux", "falso", "nein"), False),
}

_UNIT_CELL = re.compile(
    r"[\[(].*[\])]|.*\w?[€$£]?/[kMG]?Wh\b.*|[kMG]?W(h|p|el)?|[-%€$£]|°\w?|EUR|USD|UTC|p\.?u\.?"
    r"|m/s|W/m.|Nm.(/h)?|bar|[hKV]",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Table:
    """A header and equally long rows of text.

    Attributes:
        lines: Where each row is in the file.
        units: By column, the text of the rows between the header and the data.
        groups: By column, the text of the row above the header.
        remarks: The title and footer lines.
        labels: The columns that only tell several series apart.
        is_typical_year: Whether the dates had no year.
    """

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int | str]
    separator: str = ""
    units: dict[int, str] = field(default_factory=dict)
    groups: dict[int, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    labels: frozenset[int] = frozenset()
    is_typical_year: bool = False

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def label(self, column: int) -> str:
        """A column's title with its unit row."""
        return f"{self.header[column]} {self.units.get(column, '')}".strip()

    def name(self, column: int) -> str:
        """How to ask for a column: its title, or its position from 1."""
        return self.header[column] or str(column + 1)

    def names(self, columns: Sequence[int]) -> str:
        listed = ", ".join(repr(self.name(column)) for column in columns[:20])
        return listed + (", ..." if len(columns) > 20 else "")

    def matches(self, name: str) -> list[int]:
        """The columns that answer to a name, by the strictest rule that finds any."""
        columns, wanted = range(len(self.header)), fold(name)
        for rule in (
            lambda i: self.header[i] == name,
            lambda i: fold(self.header[i]) == wanted,
            lambda i: fold(self.label(i)) == wanted,
            lambda i: fold(self.groups.get(i, "") + self.header[i]) == wanted,
            lambda i: _without_unit(self.header[i]) == wanted,
            lambda i: wanted in (fold(self.groups.get(i, "")), fold(self.units.get(i, ""))),
            lambda i: str(i + 1) == wanted,
            lambda i: key_of(name) and key_of(name) in map(key_of, (self.header[i], self.label(i))),
            lambda i: wanted in _without_unit(self.header[i]).split("."),
        ):
            if wanted and (found := list(filter(rule, columns))):
                return found
        return []

    def column(self, name: str) -> int:
        """The position of a column, whatever its case and spaces, and with or without its unit."""
        found = self.matches(name)
        if not found:
            hint = suggest(name, map(self.name, range(len(self.header))))
            raise InputError(f"{self.path}: no column {name!r}; {hint}")
        if len(found) > 1:
            raise InputError(
                f"{self.path}: {len(found)} columns are named {name!r} ({self.names(found)}); "
                f"rename one, or give its position: {', '.join(str(i + 1) for i in found)}"
            )
        return found[0]

    def keeping(self, rows: Iterable[int]) -> "Table":
        rows = list(rows)
        return replace(self, rows=[self.rows[i] for i in rows], lines=[self.lines[i] for i in rows])

    def numbers(self, column: int, mark: str | None = None) -> Array:
        """A column's values, with NaN for cells that are not numbers."""
        mark = mark or self._decimal_mark(column)
        return np.array([parse_number(row[column], mark) for row in self.rows], dtype=float)

    def truths(self, column: int) -> list[bool]:
        """A column of yes and no. An empty cell is a no."""
        words = [re.sub(r"[.,]0*$", "", cell.casefold()) or "0" for cell in self.cells(column)]
        for row, word in enumerate(words):
            if word not in TRUTHS:
                raise self.error(row, column, "is not one of 1, 0, true, false")
        return [TRUTHS[word] for word in words]

    def error(self, row: int, column: int, problem: str) -> InputError:
        """An error that names a cell."""
        where = f"{place(self.path, self.lines[row])}, column {self.name(column)!r}"
        return InputError(f"{where}: {self.rows[row][column][:60]!r} {problem}")

    def _decimal_mark(self, column: int) -> str:
        fix = 'set decimal = "." or decimal = ","'
        proofs, doubtful = marks_shown(self.cells(column))
        if len(proofs) > 1:
            first, second = sorted(proofs.values())
            problem = f"has another decimal mark than {self.rows[first][column]!r}; correct one"
            raise self.error(second, column, problem)
        if not proofs and doubtful is not None:
            proofs, _ = marks_shown(cell for row in self.rows[:2000] for cell in row)
            if not proofs and self.separator == "," and "." in self.rows[doubtful][column]:
                return "."
            if len(proofs) != 1:
                raise self.error(doubtful, column, f"may have decimals or thousands; {fix}")
        return next(iter(proofs), ".")


def _without_unit(title: str) -> str:
    return re.split(r"[\[(【]", fold(title))[0]


def is_unit_row(cells: Sequence[str]) -> bool:
    """Whether a row under a header names units, and holds no data."""
    filled = [cell for cell in cells if cell]
    units = sum(bool(_UNIT_CELL.fullmatch(cell) or is_symbol(cell)) for cell in filled)
    return units > 0 and not any(re.match(r"[-+]?[.,]?\d", cell) for cell in filled)


def under_header(sheet: Sheet, header: list[str], rows: Iterable[int]) -> Table:
    """These rows of a sheet, padded to one width. An empty ``header`` leaves columns unnamed."""
    rows = list(rows)
    titled = max((column + 1 for column, title in enumerate(header) if title), default=0)
    width = max(titled, max((len(sheet.rows[row]) for row in rows), default=0))
    # Cells past the header are the sign of decimal commas that split a number in two.
    for row in rows if titled and sheet.separator == "," and width > titled else ():
        if any(sheet.rows[row][titled:]):
            raise InputError(
                f"{place(sheet.path, sheet.lines[row])}: {len(sheet.rows[row])} cells under a "
                f"header of {titled}; name every column, and quote numbers that hold a comma"
            )

    def padded(cells: list[str]) -> list[str]:
        return cells if len(cells) == width else (cells + [""] * width)[:width]

    body = [padded(sheet.rows[row]) for row in rows]
    lines = [sheet.lines[row] for row in rows]
    return Table(sheet.path, padded(header), body, lines, sheet.separator)
