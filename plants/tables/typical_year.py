"""Give years to a table whose dates have none, as those of a typical year."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import replace

from plants.errors import InputError
from plants.tables.formats.sheet import check_size
from plants.tables.stamps import month_number, parse_stamp
from plants.tables.table import Table
from plants.tables.titles import is_only, says

_NAME = r"[^\W\d_]{3,10}"
_CLOCK = r"(?:(?:,? +|T)(?P<clock>\d\d?[:h]\d\d.*|\d\d? ?[AaPp][Mm]))?"
_FORMS = [
    re.compile(date + _CLOCK)
    for date in (
        r"(?:--)?(?P<first>\d\d?)(?P<mark>[-/])(?P<second>\d\d?)",
        r"(?P<first>\d\d?)(?P<mark>\.)(?P<second>\d\d?)(?:\.|(?= ))",
        rf"(?P<day>\d\d?)[-. ]*(?P<name>{_NAME})\.?",
        rf"(?P<name>{_NAME})[-. ]+(?P<day>\d\d?)",
    )
]

# The two numbers of a date, the text with places for those and the year, and the time of day.
_Date = tuple[int, int, str, str]


def with_years(table: Table, years: Sequence[int], given: bool, notes: list[str]) -> Table:
    """The rows once for each of the years. A table with whole dates, or none, stays as it is.

    Args:
        given: Whether the year is from a key, and not from the horizon.
    """
    found = _from_columns(table) or _from_cells(table)
    if found is None:
        if given:
            raise InputError(f"{table.path}: has no dates that lack a year; remove the key year")
        return table
    columns, dates = found
    if not years:
        raise table.error(0, columns[0], "is of a date without a year; set year, as in year = 2025")
    check_size(table.path, len(years) * len(dates), len(years) * len(dates) * len(table.header))
    days = [sorted(date[:2]) for date in dates]
    # The 29th of February goes between the 28th and March, and is needed only if both are there.
    eve = [row for row, day in enumerate(days) if day == [2, 28]]
    lacking = eve and [2, 29] not in days and [1, 3] in days
    rows, lines = [], []
    for year in years:
        own = [
            (row, date)
            for row, date in enumerate(dates)
            if calendar.isleap(year) or days[row] != [2, 29]
        ]
        if lacking and calendar.isleap(year):
            notes.append(f"{table.path}: 29 February {year} repeats the 28th")
            for_eve = [(row, _a_day_later(dates[row])) for row in eve]
            own[eve[-1] + 1 : eve[-1] + 1] = for_eve
        for row, (first, second, form, clock) in own:
            cells = [
                "" if column in columns else cell for column, cell in enumerate(table.rows[row])
            ]
            cells[columns[0]] = f"{form.format(first, second, year)} {clock}".strip()
            rows.append(cells)
            lines.append(table.lines[row])
    if not given:
        notes.append(f"{table.path}: its dates have no year, and are read for that of the horizon")
    header = list(table.header)
    if len(columns) > 1:
        header[columns[0]] = "date"
    return replace(table, header=header, rows=rows, lines=lines, is_typical_year=True)


def _a_day_later(date: _Date) -> _Date:
    first, second, form, clock = date
    return first + (first == 28), second + (second == 28), form, clock


def _has_dates(table: Table, but: int = -1) -> bool:
    cells = (cell for column, cell in enumerate(table.rows[0]) if column != but)
    return any((stamp := parse_stamp(cell)) and stamp.parts for cell in cells)


def _from_columns(table: Table) -> tuple[list[int], list[_Date]] | None:
    columns = [
        next((column for column, title in enumerate(table.header) if is_only(title, role)), -1)
        for role in ("month", "day")
    ]
    if min(columns) < 0 or _has_dates(table):
        return None
    dates = []
    for row, cells in enumerate(table.rows):
        month, day = (cells[column].removesuffix(".0") for column in columns)
        number = int(month) if re.fullmatch("[0-9]{1,2}", month) else month_number(month)
        if not number or number > 12:
            raise table.error(row, columns[0], "is no month")
        if not re.fullmatch("[0-9]{1,2}", day):
            raise table.error(row, columns[1], "is no day of a month")
        dates.append((number, int(day), "{2}-{0:02}-{1:02}", ""))
    return columns, dates


def _from_cells(table: Table) -> tuple[list[int], list[_Date]] | None:
    for column, cell in enumerate(table.rows[0]):
        first, title = _date(cell), table.header[column]
        # Without a time of day, 1-2 could be anything.
        titled = says(title, "time") or says(title, "day")
        if first and (first[3] or titled) and not _has_dates(table, but=column):
            dates = list(map(_date, table.cells(column)))
            if None in dates:
                raise table.error(dates.index(None), column, f"is not a time such as {cell}")
            return [column], list(filter(None, dates))
    return None


def _date(cell: str) -> _Date | None:
    if not (found := next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)):
        return None
    clock = found["clock"] or ""
    if "name" in found.groupdict():
        month = month_number(found["name"])
        return (month, int(found["day"]), "{2}-{0:02}-{1:02}", clock) if month else None
    form = (
        "{2}-{0:02}-{1:02}" if cell.startswith("--") else found["mark"].join(("{0}", "{1}", "{2}"))
    )
    first, second = int(found["first"]), int(found["second"])
    return (first, second, form, clock) if first and second else None
