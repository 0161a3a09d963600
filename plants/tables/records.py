"""Find a table whose column names are known, as those of a fleet or a schedule are."""

import re
from collections.abc import Collection
from dataclasses import replace

from plants.errors import InputError
from plants.tables.measures import measure_in
from plants.tables.remarks import as_remarks
from plants.tables.sheets import Sheet
from plants.tables.stated_units import unit_under
from plants.tables.table import Table, is_unit_row, under_header
from plants.tables.text import key_of

_MOST_TITLE_ROWS = 100
_ENDING = re.compile(r"(?<!per)_((?:mw|mwh|kg|nm3|c|percent)(?:_h)?)$")
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|average|mean|合计|итого):?",
    re.IGNORECASE,
)


def find_records(sheets: list[Sheet], keys: Collection[str], notes: list[str]) -> Table:
    """The table under the row that names most of the keys, which then are its column names."""
    known = {key_of(key): key for key in keys}

    def named(cells: list[str]) -> int:
        return len({key_of(cell) for cell in cells} & known.keys())

    scores = [[named(cells) for cells in sheet.rows[:_MOST_TITLE_ROWS]] for sheet in sheets]
    best = max(map(max, scores))
    holding = [
        (s, found.index(best)) for s, found in zip(sheets, scores, strict=True) if best in found
    ]
    sheet, top = holding[0]
    if not best:
        listed = ", ".join(list(keys)[:6])
        raise InputError(f"{sheet.path}: no header row; it needs column names such as {listed}")
    if len(holding) > 1:
        names = " and ".join(repr(other.name) for other, _ in holding)
        raise InputError(f"{sheet.path}: the sheets {names} both fit; name one, or keep only one")
    header = [known.get(key_of(title), title) for title in sheet.rows[top]]
    rows = [row for row in range(top + 1, len(sheet.rows)) if sheet.rows[row][0] != "```"]
    units = (
        dict(enumerate(sheet.rows[rows.pop(0)]))
        if rows and is_unit_row(sheet.rows[rows[0]])
        else {}
    )
    while rows and _TOTAL.fullmatch(label := next(filter(None, sheet.rows[rows[-1]]))):
        notes.append(f"{sheet.path}: the last row, {label!r}, is left out")
        rows.pop()
    if not rows:
        raise InputError(f"{sheet.path}: needs at least one row of data under the header")
    remarks = [*as_remarks(sheet.rows[:top]), *sheet.remarks]
    table = replace(under_header(sheet, header, rows), units=units, remarks=remarks)
    _check_units(table, notes)
    notes += sheet.notes
    return table


def _check_units(table: Table, notes: list[str]) -> None:
    """A key ends in its unit, so another under it contradicts it."""
    for column, title in enumerate(table.header):
        ending = _ENDING.search(
            title.casefold().replace("_per_h", "_h") if "mw_per" not in title else ""
        )
        if not ending or not (own := measure_in(ending[1].replace("_", "/"), alone=True)):
            continue
        stated, strange = unit_under(table, column)
        if strange:
            notes.append(f"{table.path}: {title} is read in {own.name}, not in {strange!r}")
        if stated and stated.kind != "money" and stated[1:5] != own[1:5]:
            raise InputError(
                f"{table.path}: the column {title!r} is in {stated.name}; give it in {own.name}"
            )
