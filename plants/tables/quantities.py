"""The units of series: power in its several guises, and prices that are not per MWh."""

import re

from plants.arrays import Array
from plants.errors import InputError
from plants.tables.table import Table

_MEGA = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3}
POWER_UNITS = (*_MEGA, *(f"{unit}h" for unit in _MEGA), "pu")

_POWER = re.compile(
    r"(?<![^\W_])(?<!/)([kmg]wh?|wh|(?<=[\[(_])w|(?<=in )w|^w$)(?![^\W_]|/)", re.IGNORECASE
)


def power_unit(table: Table, column: int, unit: str | None, scaled: bool, notes: list[str]) -> str:
    """The unit of a column of power: the one given, or else the one that the file states."""
    if unit == "pu" and not scaled:
        raise InputError('unit = "pu" needs scale, the capacity in MW')
    if unit:
        return unit
    found = next(filter(None, map(_POWER.search, _descriptions(table, column))), None)
    stated = next((u for u in POWER_UNITS if found and u.lower() == found[0].lower()), "MW")
    if stated != "MW":
        name = f"{table.path}: the column {table.name(column)!r}"
        if scaled:
            raise InputError(
                f'{name} is in {stated}; set unit = "{stated}" to convert it to MW before scale, '
                'or unit = "MW" if scale does that already'
            )
        notes.append(f"{name} is converted from {stated} to MW")
    return stated


def to_mw(values: Array, unit: str, lengths_s: Array | float) -> Array:
    """Energy counts for its own interval."""
    if unit.endswith("h"):
        return values * _MEGA[unit[:-1]] * 3600 / lengths_s
    return values * _MEGA.get(unit, 1.0)


def check_per_mwh(table: Table, column: int) -> None:
    """Refuse a price that the file says is per kWh, since cents and whole units look alike."""
    for text in _descriptions(table, column):
        if re.search(r"(/|per)[ _]?kwh", text, re.IGNORECASE):
            raise InputError(
                f"{table.path}: the column {table.name(column)!r} is per kWh; set scale = 1000, "
                "or scale = 10 if it is in cents"
            )


def _descriptions(table: Table, column: int) -> list[str]:
    """A column's title and unit row, and what titles and footers say after its name."""
    texts = [table.header[column], table.units.get(column, "")]
    title = re.escape(table.name(column))
    for pattern in (
        rf"(?<!\w){title}( in [^,;]+|:.*)",
        r"^\W*(?:units?|einheit|unidades?)\W+(\S+)$",
    ):
        texts += [m[1] for line in table.remarks if (m := re.search(pattern, line, re.IGNORECASE))]
    return texts
