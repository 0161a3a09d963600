"""Turn a sheet whose times run across the columns into one with a row per time."""

import re
from dataclasses import replace

from plants.tables.decimals import is_missing, is_number
from plants.tables.periods import period_number
from plants.tables.remarks import as_remarks
from plants.tables.sheets import Sheet
from plants.tables.stamps import parse_stamp
from plants.tables.titles import says

_FEWEST_TIMES = 23
_MOST_TITLE_ROWS = 30


def lengthen(sheet: Sheet, notes: list[str]) -> Sheet:
    """A sheet with one row per day or per quantity, turned over. Any other is returned as it is."""
    for top, cells in enumerate(sheet.rows[:_MOST_TITLE_ROWS]):
        if len(cells) >= _FEWEST_TIMES and (columns := _time_columns(cells)):
            below = [
                row
                for row in range(top + 1, len(sheet.rows))
                if any(map(is_number, sheet.rows[row][columns[0] :]))
            ]
            if below and any(map(_is_date, sheet.rows[below[0]][: columns[0]])):
                return _by_day(sheet, top, columns, below)
            if below:
                return _by_quantity(sheet, top, columns, below, notes)
    return sheet


def _is_date(cell: str) -> bool:
    stamp = parse_stamp(cell)
    return bool(stamp and stamp.parts and not stamp.clock_s)


def _time_columns(cells: list[str]) -> list[int]:
    stamped = [column for column, cell in enumerate(cells) if parse_stamp(cell)]
    if len(stamped) >= _FEWEST_TIMES:
        return stamped
    numbered = {c: n for c, cell in enumerate(cells) if (n := period_number(cell)) is not None}
    numbers = list(numbered.values())
    counts_up = numbers == sorted(numbers) and len(set(numbers)) >= _FEWEST_TIMES
    return list(numbered) if counts_up and numbers[0] <= 1 and numbers[-1] <= len(numbers) else []


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _title(cells: list[str], columns: list[int]) -> str:
    return (
        "hour ending" if re.match(r"HE|Hour ?End", cells[columns[0]], re.IGNORECASE) else "period"
    )


def _by_day(sheet: Sheet, top: int, columns: list[int], below: list[int]) -> Sheet:
    header, lead = sheet.rows[top], columns[0]
    rows, lines = [[*header[:lead], _title(header, columns), "value"]], [sheet.lines[top]]
    for row in below:
        for column in columns:
            # Days leave the columns of hours that they do not have empty.
            if not is_missing(value := _cell(sheet.rows[row], column)):
                rows.append([*sheet.rows[row][:lead], header[column], value])
                lines.append(sheet.lines[row])
    remarks = (*sheet.remarks, *as_remarks(sheet.rows[below[-1] + 1 :]))
    return replace(
        sheet, rows=sheet.rows[:top] + rows, lines=sheet.lines[:top] + lines, remarks=remarks
    )


def _by_quantity(
    sheet: Sheet, top: int, columns: list[int], below: list[int], notes: list[str]
) -> Sheet:
    header = sheet.rows[top]
    names = [" ".join(filter(None, sheet.rows[row][: columns[0]])) for row in below]
    rows = [[_title(header, columns), *names]]
    rows += [[header[c], *(_cell(sheet.rows[row], c) for row in below)] for c in columns]
    dates = {
        cell
        for cells in sheet.rows[:top]
        for before, cell in zip(["", *cells], cells, strict=False)
        if _is_date(cell) and not says(before, "issue")
    }
    first = parse_stamp(header[columns[0]])
    if len(dates) == 1 and not (first and first.parts):
        (date,) = dates
        notes.append(f"{sheet.path}: the day is taken from {date!r} in the title")
        rows = [[date if row else "date", *cells] for row, cells in enumerate(rows)]
    lines: list[int | str] = [f"field {column + 1} of its row" for column in (0, *columns)]
    around = [*sheet.rows[:top], header[: columns[0]], *sheet.rows[below[-1] + 1 :]]
    return replace(sheet, rows=rows, lines=lines, remarks=(*sheet.remarks, *as_remarks(around)))
