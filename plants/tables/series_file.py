"""Read one series from a file, as it stands: in its own unit, and at its own times."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from plants.arrays import Array, Indices
from plants.errors import InputError, listed, suggest
from plants.tables.decimals import is_missing, is_number, parse_number
from plants.tables.horizon import Horizon
from plants.tables.layout import find_table
from plants.tables.resample import Intervals, in_order
from plants.tables.sheets import Sheet, read_sheets
from plants.tables.source import Source
from plants.tables.stamps import parse_stamp
from plants.tables.stated_zones import counted_offset_s
from plants.tables.table import NOT_A_NUMBER, Table
from plants.tables.text import fold
from plants.tables.time_columns import find_time_columns
from plants.tables.timeline import Timeline
from plants.tables.titles import says
from plants.tables.typical_year import with_years

_SAMPLE_ROWS = 1000


@dataclass(frozen=True, eq=False)
class SeriesFile:
    """A column's ``values`` in the file's order, and its ``intervals`` if the file has times."""

    table: Table
    column: int
    values: Array
    intervals: Intervals | None
    stamps: tuple[Array, Array, str] | None = None

    def beside(self, source: Source) -> "SeriesFile | None":
        """Another column with values in the same rows, without reading the file again."""
        if self.stamps is None or source.column is None or not self.table.matches(source.column):
            return None
        column, (starts_s, lengths_s, hint) = self.table.column(source.column), self.stamps
        values = self.table.numbers(column, source.decimal)
        if not np.array_equal(np.isnan(values), np.isnan(self.values)):
            return None
        intervals = in_order(str(self.table.path), starts_s, values, lengths_s, hint)
        return replace(self, column=column, values=values, intervals=intervals)

    def check_cells(self, rows: Indices) -> None:
        """Refuse a cell that is neither a number nor a usual mark for a missing one."""
        for row in rows[np.isnan(self.values[rows])].tolist():
            if not is_missing(cell := self.table.rows[row][self.column]):
                # Accountants mark a loss so, but statisticians put a doubtful value in brackets.
                signed = cell.endswith((")", "-")) and is_number(cell.strip("()- €$£"))
                hint = "; if it is negative, write it with a minus in front" * signed
                raise self.table.error(row, self.column, NOT_A_NUMBER + hint)


def read_series_file(
    path: Path,
    source: Source,
    home: tzinfo | None,
    notes: list[str],
    horizon: Horizon | None = None,
) -> SeriesFile:
    """Read a series, and add to ``notes`` whatever was inferred or left out.

    Dates that have no year get those of the ``horizon``.
    """
    words = [source.column or "", *(word for pair in source.where for word in pair)]
    sheets = read_sheets(path, source.sheet, source.encoding, words)
    try:
        return _read(one_table(sheets, source, notes), source, home, notes, horizon)
    except InputError as error:
        if sheets[0].guessed and not str(error).isascii():
            hint = 'if letters look wrong, set encoding, as in encoding = "cp1251"'
            raise InputError(f"{error} ({hint})") from None
        raise


def _read(
    table: Table, source: Source, home: tzinfo | None, notes: list[str], horizon: Horizon | None
) -> SeriesFile:
    taken = {table.column(name) for name, _ in source.where}
    years = [source.year] if source.year else horizon.years if horizon else ()
    table = _filtered(table, source)
    if not source.date:
        table = with_years(table, years, bool(source.year), notes)
    asked = None if source.column is None else table.column(source.column)
    # A filter may pick a day, so only columns without times are set aside.
    aside = {column for column in taken if not parse_stamp(table.rows[0][column])}
    times = find_time_columns(table, source.time_column, aside | {asked} - {None})  # type: ignore[arg-type]
    rest = sorted(set(range(len(table.header))) - taken - {*times.used, *times.others})
    unlabelled = [c for c in rest if c not in table.labels and not _holds_offsets(table, c)]
    column = _value_column(table, unlabelled or rest, notes) if asked is None else asked
    values = table.numbers(column, source.decimal)
    if np.isnan(values).all():
        raise table.error(0, column, f"{NOT_A_NUMBER}, nor is any other cell of the column")
    if not times.used:
        _check_timeless(table, column)
        return SeriesFile(table, column, values, None)
    first_s = horizon.edges_s[0] if horizon else None
    timeline = Timeline(table, times, source, home, ~np.isnan(values), notes, first_s)
    starts_s, lengths_s = timeline.read()
    hint = _repeat_hint(table, [other for other in rest if other != column], starts_s)
    intervals = in_order(str(table.path), starts_s, values, lengths_s, hint)
    return SeriesFile(table, column, values, intervals, (starts_s, lengths_s, hint))


def one_table(sheets: list[Sheet], source: Source, notes: list[str]) -> Table:
    """Sheets with the same columns, such as one per month, are read as one."""
    found: list[tuple[Sheet, Table, list[str]]] = []
    errors = []
    for sheet in sheets:
        try:
            if table := find_table(sheet, source.decimal, own := list[str]()):
                found.append((sheet, table, own))
        except InputError as error:
            errors.append((len(sheet.rows), error))
    for prefer in (
        lambda table: source.column and table.matches(source.column),
        lambda table: len(table.rows) > 1 and any(map(parse_stamp, table.rows[0])),
    ):
        found = [entry for entry in found if prefer(entry[1])] or found
    # A sheet of notes need not make sense as a table, but one as long as the data must.
    for size, failure in errors:
        if not found or 2 * size > min(len(table.rows) for _, table, _ in found):
            raise failure
    path = sheets[0].path
    if not found:
        raise InputError(
            f"{path}: no rows of data; it needs numbers under a header row, with commas, "
            "semicolons or tabs between the columns"
        )
    tables, names = [table for _, table, _ in found], ", ".join(repr(s.name) for s, _, _ in found)
    if len({tuple(fold(t.label(c)) for c in range(len(t.header))) for t in tables}) > 1:
        raise InputError(f"{path}: the sheets {names} hold different tables; set sheet to one")
    if len(sheets) > 1:
        notes.append(f"{path}: read from the sheet{'s' * (len(found) > 1)} {names}")
    notes += [*sheets[0].notes, *(note for _, _, own in found for note in own[:3])]
    remarks = list(dict.fromkeys(line for table in tables for line in table.remarks))
    rows = [cells for table in tables for cells in table.rows]
    return replace(
        tables[0],
        rows=rows,
        remarks=remarks,
        lines=[line for table in tables for line in table.lines],
    )


def _filtered(table: Table, source: Source) -> Table:
    for name, wanted in source.where:
        cells = table.cells(table.column(name))
        distinct = dict.fromkeys(cells)
        fitting = {wanted} & distinct.keys() or {
            cell
            for cell in distinct
            if fold(cell) == fold(wanted) or parse_number(cell, ".") == parse_number(wanted, ".")
        }
        fitting |= {cell for cell in distinct if cell.casefold() == wanted.casefold()}
        if not fitting:
            hint = suggest(wanted, list(distinct)[:5000])
            raise InputError(f"{table.path}: where: no row has {name} = {wanted!r}; {hint}")
        table = table.keeping(row for row, cell in enumerate(cells) if cell in fitting)
    return table


def _value_column(table: Table, columns: list[int], notes: list[str]) -> int:
    sample = table.rows[:: max(len(table.rows) // _SAMPLE_ROWS, 1)]
    numeric = [column for column in columns if any(is_number(cells[column]) for cells in sample)]
    if not numeric:
        raise InputError(f"{table.path}: has no column of numbers beside the time")
    if any(table.cells(column) != table.cells(numeric[0]) for column in numeric[1:]):
        split = table.separator == "," and not any(table.header) and len(table.header) == 2
        hint = ', or decimal = "," if it is one column' if split else ""
        raise InputError(
            f"{table.path}: say which column to read; set column to one of "
            f"{table.names(numeric)}{hint}"
        )
    if sum(bool(table.header[column]) for column in columns) > 1 or len(numeric) > 1:
        why = "the others hold the same" if len(numeric) > 1 else "the only one with numbers"
        notes.append(f"{table.path}: read the column {table.name(numeric[0])!r}, {why}")
    return numeric[0]


def _check_timeless(table: Table, values: int) -> None:
    """Rows are taken by position only if they hold nothing that may be an unread time."""
    for column, cell in enumerate(table.rows[0]):
        timelike = not is_number(cell) and len(re.findall(r"\d+", cell)) > 1
        if column != values and (timelike or says(table.header[column], "time")):
            raise table.error(0, column, "is not a time such as 2025-03-01 06:00")


def _holds_offsets(table: Table, column: int) -> bool:
    title = table.header[column]
    named = re.search("offset|time.?zone|^tz$", title, re.IGNORECASE)
    return bool(named) and counted_offset_s(title, table.rows[0][column]) is not None


def _repeat_hint(table: Table, columns: list[int], starts_s: Array) -> str:
    """Name a column that tells apart the rows of a time that comes twice."""
    distinct_s, counts = np.unique(starts_s, return_counts=True)
    rows = np.flatnonzero(starts_s == distinct_s[counts.argmax()])[:_SAMPLE_ROWS].tolist()
    sample = table.rows[:: max(len(table.rows) // _SAMPLE_ROWS, 1)] + table.rows[:50]
    cells = {c: list(dict.fromkeys(table.rows[row][c] for row in rows)) for c in columns}

    def rank(column: int) -> tuple[bool, bool, int]:
        return column not in table.labels, is_number(cells[column][0]), -len(cells[column])

    for column in sorted((c for c in columns if len(cells[c]) > 1), key=rank):
        few = column in table.labels or len({own[column] for own in sample}) <= len(sample) / 2
        if few and not says(table.header[column], "repeat"):
            first, *others = sorted(cells[column], key=lambda cell: not cell)
            example = f'where = {{ "{table.name(column)}" = "{first}" }}'
            return f"; if it holds several series, pick one, as in {example} (or {listed(others)})"
    return "; remove the repeated rows, or check timezone and sheet"
