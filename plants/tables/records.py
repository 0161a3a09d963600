"""Find a table whose column names are known, as those of a fleet or a schedule are."""

import re
from collections.abc import Collection
from dataclasses import replace

from plants.errors import InputError
from plants.tables.sheets import Sheet
from plants.tables.table import Table, is_unit_row, under_header
from plants.tables.text import fold

_MOST_TITLE_ROWS = 100
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|average|mean|合计|итого):?",
    re.IGNORECASE,
)


def key_of(title: str) -> str:
    """A title as it is compared with a key: "Rectifier limit (MW)" is ``rectifier_limit_mw``."""
    return re.sub(r"[\W_]", "", fold(title.replace("%", "percent").replace("/", "per")))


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
    for column, title in enumerate(header):
        unit = units.get(column, "").strip("[]() ")
        if title.endswith("_mw") and re.fullmatch("[kG]?W", unit, re.IGNORECASE):
            raise InputError(f"{sheet.path}: the column {title!r} is in {unit}; give it in MW")
    while rows and _TOTAL.fullmatch(label := next(filter(None, sheet.rows[rows[-1]]))):
        notes.append(f"{sheet.path}: the last row, {label!r}, is left out")
        rows.pop()
    if not rows:
        raise InputError(f"{sheet.path}: needs at least one row of data under the header")
    return replace(under_header(sheet, header, rows), units=units)
