"""The rows around a table as lines of text, in which a file may state its unit or its zone."""

import re

from plants.tables.titles import says

_LONGEST = 1000


def as_remarks(rows: list[list[str]]) -> list[str]:
    """A row of names over a row of their values gives a line such as "timezone: GMT" for each."""
    remarks, row = [], 0
    while row < len(rows):
        names, values = rows[row], rows[row + 1] if row + 1 < len(rows) else []
        if _are_names_of(names, values):
            remarks += [
                f"{name}: {value}" for name, value in zip(names, values, strict=False) if name
            ]
            row += 1
        elif any(names):
            remarks.append(", ".join(filter(None, names)))
        row += 1
    return [line[:_LONGEST] for line in remarks]


def _are_names_of(names: list[str], values: list[str]) -> bool:
    filled = [name for name in names if name]
    under = [value for name, value in zip(names, values, strict=False) if name and value]
    if (
        len(filled) < 2
        or 2 * len(under) <= len(filled)
        or any(re.match(r"[-+]?\d", n) for n in filled)
    ):
        return False
    if sum(map(bool, values)) > len(under):
        return False
    # Two cells are a name and its value, unless the second is a name too.
    return len(filled) > 2 or says(filled[1], "zone") or says(filled[1], "unit")
