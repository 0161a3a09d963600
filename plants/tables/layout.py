"""Find the table of a series among a sheet's titles, unit rows and footers."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from plants.errors import InputError
from plants.tables.decimals import is_missing, is_number
from plants.tables.remarks import as_remarks
from plants.tables.sheets import Sheet, place
from plants.tables.spelling import spell_out_times
from plants.tables.stamps import is_stamp, parse_stamp
from plants.tables.table import Table, is_unit_row, under_header
from plants.tables.titles import is_only
from plants.tables.wide import lengthen

_SAMPLE_ROWS = 200
_MOST_HEADER_ROWS = 4
_MOST_REMARKS = 100


def find_table(sheet: Sheet, decimal: str | None, notes: list[str]) -> Table | None:
    """The rows of data with their header, one row per time. ``None`` if the sheet has none."""
    sheet = lengthen(_rejoined(sheet, decimal), notes)
    if sheet.headed:
        table = under_header(sheet, sheet.rows[0], range(1, len(sheet.rows)))
        labels = frozenset(c for c, title in enumerate(table.header) if title in sheet.labels)
        table = replace(table, labels=labels, remarks=list(sheet.remarks))
        return spell_out_times(table) if table.rows else None
    sample = sheet.rows[:: max(len(sheet.rows) // _SAMPLE_ROWS, 1)]
    # Rows are told from titles by the column that most often holds a time, or else a number.
    valued = [cells for cells in sample if any(map(is_number, cells))]
    stamped, numbered = _counts(valued, parse_stamp), _counts(valued, is_number)
    if not valued:
        stamped = Counter({c: n for c, n in _counts(sample, parse_stamp).items() if n > 1})
    if stamped and 2 * max(stamped.values()) >= len(valued):
        key = max(sorted(stamped), key=stamped.__getitem__)
        fits = _column_fits(sheet, key, is_stamp)
    elif numbered:
        key = max(sorted(numbered), key=numbered.__getitem__)
        fits = _column_fits(sheet, key, lambda cell: is_number(cell) or (cell and is_missing(cell)))
        # Dashes under the titles say that there is no unit, and not that values are missing.
        row = fits.index(True)
        if row and len(sheet.rows[row]) > 1 and set(sheet.rows[row]) == {"-"}:
            fits[row] = not any(fits[row + 1 :])
    else:
        return None
    first = _first_data_row(sheet, fits)
    last = len(fits) - fits[::-1].index(True)
    top = _header_row(sheet, first)
    header = [] if top is None else sheet.rows[top]
    for row in range(first if top is None else top + 1, len(fits)):
        if not fits[row] and sheet.rows[row] != header:
            _check_left_out(sheet, row, key, first <= row < last, notes)
    table = under_header(sheet, header, (row for row in range(first, last) if fits[row]))
    below = [] if top is None else sheet.rows[top + 1 : first]
    units = {c: " ".join(r[c] for r in below if c < len(r)) for c in range(len(table.header))}
    groups = dict(enumerate(sheet.rows[top - 1])) if top else {}
    above = as_remarks(sheet.rows[: first if top is None else top][-_MOST_REMARKS:])
    remarks = [
        *above,
        *as_remarks(sheet.rows[last:][:_MOST_REMARKS]),
        *sheet.remarks[:_MOST_REMARKS],
    ]
    remarks += [sheet.name] * bool(sheet.name)
    table = replace(table, units=units, groups=groups, remarks=remarks)
    return spell_out_times(table)


def _counts(rows: list[list[str]], test: Callable[[str], object]) -> Counter[int]:
    return Counter(column for cells in rows for column, cell in enumerate(cells) if test(cell))


def _column_fits(sheet: Sheet, column: int, test: Callable[[str], object]) -> list[bool]:
    cells = [row[column] if column < len(row) else "" for row in sheet.rows]
    verdicts = {cell: bool(test(cell)) for cell in dict.fromkeys(cells)}
    return [verdicts[cell] for cell in cells]


def _rejoined(sheet: Sheet, decimal: str | None) -> Sheet:
    """One column with decimal commas, which a single title or the key tells from two columns."""
    first = sheet.rows[0]
    titled = len(first) == 1 and not is_number(first[0])
    if sheet.separator != "," or not (titled or decimal == ","):
        return sheet
    joined = [",".join(cells) for cells in sheet.rows]
    if not all(re.fullmatch(r"-?[\d.]+(,\d+)?", cell) for cell in joined[titled:]):
        return sheet
    return replace(sheet, rows=[[cell] for cell in joined], separator="")


def _first_data_row(sheet: Sheet, fits: list[bool]) -> int:
    """Title rows can hold dates too. They are few, and a header comes after them."""
    first = fits.index(True)
    for row in range(first + 1, min(first + 50, len(fits) - 1)):
        cells = [cell for cell in sheet.rows[row] if cell]
        heads = not fits[row] and not any(map(is_number, cells)) and len(cells) > 1
        if heads and sheet.rows[row] not in sheet.rows[:first]:
            before = sheet.rows[first:row]
            valued = sum(any(map(is_number, earlier)) for earlier in before)
            if True in fits[row:] and (valued <= 2 or len(before[-1]) != len(sheet.rows[row])):
                first = fits.index(True, row)
    return first


def _header_row(sheet: Sheet, first: int) -> int | None:
    """The nearest row above the data that names its columns, passing over rows of units."""
    filled = [sum(map(bool, cells)) for cells in sheet.rows[: first + 1]]
    rows = range(first - 1, max(first - 1 - _MOST_HEADER_ROWS, -1), -1)
    wide = [
        row
        for row in rows
        if (filled[row] >= min(2, filled[first]) or not sheet.rows[row][0])
        and not any(map(parse_stamp, sheet.rows[row]))
        and not re.match(r"\d+[-/.:]\d", sheet.rows[row][0])
    ]
    for row in wide:
        cells = sheet.rows[row]
        if row - 1 in wide and filled[row - 1] >= filled[row]:
            names_time = any(is_only(cell, "time") for cell in cells)
            sparse = filled[row] < filled[row - 1] and not cells[0]
            if sparse or (is_unit_row(cells) and not names_time):
                continue
        return row
    return None


def _check_left_out(sheet: Sheet, row: int, key: int, inside: bool, notes: list[str]) -> None:
    """A row with values is dropped only if words stand where its time would, as in a total."""
    cells, where = sheet.rows[row], place(sheet.path, sheet.lines[row])
    cell = cells[key] if key < len(cells) else ""
    valued = any(map(is_number, cells))
    if inside and not any(map(parse_stamp, sheet.rows[row - 1] + sheet.rows[row + 1])):
        raise InputError(f"{where}: {cell[:60]!r} is not a number; correct or remove the row")
    if valued and (re.match(r"[\d#]", cell) or (inside and not cell)):
        raise InputError(f"{where}: {cell[:60]!r} is not a time such as 2025-03-01 06:00")
    if inside and not valued and sum(map(bool, cells)) > 1 and not is_unit_row(cells):
        raise InputError(f"{where}: another table seems to start here; keep one table in the file")
    if valued:
        notes.append(f"{where}: the row {next(filter(None, cells))[:40]!r} is left out")
