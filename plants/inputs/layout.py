"""Find the table of a series among a sheet's titles, unit rows and footers."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from plants.errors import InputError
from plants.inputs.decimals import is_missing, is_number, parse_number
from plants.inputs.sheets import Sheet, place
from plants.inputs.stamps import parse_stamp
from plants.inputs.table import Table, is_unit_row, under_header
from plants.inputs.titles import is_only, says
from plants.inputs.wide import lengthen

_SAMPLE_ROWS = 200
_MOST_HEADER_ROWS = 4
# Days from the origin of spreadsheets, and seconds or milliseconds from 1970, of recent decades.
_COUNTS = (
    (3e4, 8e4, datetime(1899, 12, 30), 86_400),
    (6e8, 4e9, datetime(1970, 1, 1, tzinfo=UTC), 1),
    (6e11, 4e12, datetime(1970, 1, 1, tzinfo=UTC), 1e-3),
)


def find_table(sheet: Sheet, notes: list[str]) -> Table | None:
    """The rows of data with their header, one row per time. ``None`` if the sheet has none."""
    sheet = lengthen(_rejoined(sheet), notes)
    sample = sheet.rows[:: max(len(sheet.rows) // _SAMPLE_ROWS, 1)]
    # Rows are told from titles by the column that most often holds a time, or else a number.
    valued = [cells for cells in sample if any(map(is_number, cells))]
    stamped, numbered = _counts(valued, parse_stamp), _counts(valued, is_number)
    if not valued:
        stamped = Counter({c: n for c, n in _counts(sample, parse_stamp).items() if n > 1})
    if stamped and 2 * max(stamped.values()) >= len(valued):
        key = max(sorted(stamped), key=stamped.__getitem__)
        fits = _column_fits(sheet, key, parse_stamp)
    elif numbered:
        key = max(sorted(numbered), key=numbered.__getitem__)
        fits = _column_fits(sheet, key, lambda cell: is_number(cell) or (cell and is_missing(cell)))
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
    around = sheet.rows[: first if top is None else top][-100:] + sheet.rows[last:][:100]
    remarks = [", ".join(filter(None, cells)) for cells in around]
    table = replace(table, units=units, groups=groups, remarks=remarks)
    return _with_counted_times(_with_joined_dates(table))


def _counts(rows: list[list[str]], test: Callable[[str], object]) -> Counter[int]:
    return Counter(column for cells in rows for column, cell in enumerate(cells) if test(cell))


def _column_fits(sheet: Sheet, column: int, test: Callable[[str], object]) -> list[bool]:
    cells = [row[column] if column < len(row) else "" for row in sheet.rows]
    verdicts = {cell: bool(test(cell)) for cell in set(cells)}
    return [verdicts[cell] for cell in cells]


def _rejoined(sheet: Sheet) -> Sheet:
    """One column with decimal commas, which only its single title tells from two columns."""
    title, *rest = sheet.rows
    if sheet.separator != "," or len(title) > 1 or not rest:
        return sheet
    joined = [",".join(cells) for cells in rest]
    if not all(re.fullmatch(r"-?[\d.]+(,\d+)?", cell) for cell in joined):
        return sheet
    return replace(sheet, rows=[title, *([cell] for cell in joined)], separator="")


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


def _with_joined_dates(table: Table) -> Table:
    """Make one column of separate years, months and days, and one of hours and minutes."""
    columns = range(len(table.header))
    roles = {
        role: next((c for c in columns if is_only(table.header[c], role)), -1)
        for role in ("year", "month", "day", "hour", "minute")
    }
    if (
        not any(table.header)
        and len(columns) > 3
        and re.fullmatch(r"(19|20)\d\d", table.rows[0][0])
    ):
        roles |= {"year": 0, "month": 1, "day": 2}
    for parts, mark, title in (
        (("year", "month", "day"), "-", "date"),
        (("hour", "minute"), ":", "clock"),
    ):
        found = [roles[part] for part in parts]
        if min(found) < 0 or not all(table.rows[0][column].isdecimal() for column in found):
            continue
        header, rows = list(table.header), [list(cells) for cells in table.rows]
        for cells in rows:
            joined = mark.join(cells[column].zfill(2) for column in found)
            for column in found:
                cells[column] = joined if column == found[0] else ""
        header[found[0]] = title
        table = replace(table, header=header, rows=rows)
    return table


def _with_counted_times(table: Table) -> Table:
    """Spell out times that are given as a count, if the title says that they are times."""
    if any((stamp := parse_stamp(cell)) and stamp.parts for cell in table.rows[0]):
        return table
    for column, title in enumerate(table.header):
        if not says(title, "time"):
            continue
        counts = [parse_number(cell.replace(",", "."), ".") for cell in table.cells(column)]
        for least, most, origin, unit_s in _COUNTS:
            if all(least < count < most for count in counts):
                # Five decimals of a day, as spreadsheets show them, are good to the minute only.
                grain_s = 60 if unit_s > 1 else 1
                times = (
                    origin + timedelta(seconds=round(n * unit_s / grain_s) * grain_s)
                    for n in counts
                )
                rows = [
                    [*cells[:column], time.isoformat(), *cells[column + 1 :]]
                    for cells, time in zip(table.rows, times, strict=True)
                ]
                table = replace(table, rows=rows)
    return table
