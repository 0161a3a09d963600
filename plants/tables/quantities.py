"""Bring a column into the unit of its key, or say why that cannot be done."""

import math
from typing import NamedTuple

from plants.arrays import Array
from plants.errors import InputError
from plants.tables.measures import BASES, Measure, measure_in
from plants.tables.stated_units import StatedUnit, stated_unit
from plants.tables.table import Table

_WATTS = ("W", "kW", "MW", "GW")
POWER_UNITS = (*_WATTS, *(f"{unit}h" for unit in _WATTS), "pu")

_AS_IT_IS = Measure("", "")
_TWINS = {"mass flow": "kg", "volume flow": "nm3", "mass price": "kg", "volume price": "nm3"}


class Column(NamedTuple):
    """A column of values that is read for a key of some ``kind``, with the key's ``scale``."""

    table: Table
    position: int
    kind: str | None
    scale: float | None

    def __str__(self) -> str:
        return f"{self.table.path}: the column {self.table.name(self.position)!r}"


def converted(values: Array, measure: Measure, lengths_s: Array | float) -> Array:
    """In the base unit of the measure's kind. An amount counts for its own interval."""
    values = values * measure.factor + measure.offset
    return values * 3600 / lengths_s if measure.per_row else values


def power_measure(column: Column, unit: str | None, notes: list[str]) -> Measure:
    """The unit of a column of power: the one given, or else the one that the file states."""
    scaled = column.scale is not None
    if unit == "pu" and not scaled:
        raise InputError('unit = "pu" needs scale, the capacity in MW')
    stated = _stated(column, "set unit, or pick rows with where", settled=bool(unit))
    measure = stated.measure
    if unit:
        given = measure_in(unit, alone=True) or _AS_IT_IS
        if measure and measure.kind == "power" and measure[1:] != given[1:] and not scaled:
            notes.append(f"{column} is read in {unit}, although the file says {measure.name}")
        return given
    if measure is None or measure.kind != "power":
        if not (measure and scaled and (measure.name == "pu" or _has_percent_signs(column))):
            _note_misfit(column, stated, "set unit, and scale for a factor", notes)
        return _AS_IT_IS
    if (measure.factor, measure.per_row) != (1, False):
        if scaled:
            name = measure.name if measure.name in POWER_UNITS else ""
            convert = (
                f'set unit = "{name}" to convert it to MW before scale' if name else "drop scale"
            )
            raise InputError(
                f'{column} is in {measure.name}; {convert}, or set unit = "MW" if scale does that '
                "already"
            )
        notes.append(f"{column} is converted from {measure.name} to MW")
    return measure


def other_measure(column: Column, hourly: bool, notes: list[str]) -> Measure:
    """The unit of any other column. A ``scale`` is taken to convert it, unless it has an offset."""
    kind, scale = column.kind, column.scale
    stated = _stated(column, "set scale, or pick rows with where", settled=scale is not None)
    if kind is None:
        return _AS_IT_IS
    measure = stated.measure
    if measure and "price" in kind and _is_price_for(measure, kind):
        _check_price(column, measure, hourly, notes)
        return _AS_IT_IS._replace(currency=measure.currency)
    if measure is None or measure.kind != kind:
        if scale is None and measure and {kind, measure.kind} <= _TWINS.keys():
            raise InputError(
                f"{column} is in {measure.name}, not {BASES[kind]}; use the key with "
                f"{_TWINS[measure.kind]} in its name, or set scale"
            )
        if scale is None:
            _note_misfit(column, stated, "set scale to convert it", notes)
        return _AS_IT_IS
    if measure[2:5] == _AS_IT_IS[2:5] or _has_percent_signs(column):
        return _AS_IT_IS
    if scale is not None and not measure.offset:
        if measure.per_row or not math.isclose(scale, measure.factor, rel_tol=1e-3):
            notes.append(f"{column} is in {measure.name}, which only scale = {scale:g} converts")
        return _AS_IT_IS
    notes.append(f"{column} is converted from {measure.name} to {BASES[kind]}")
    return measure


def _stated(column: Column, fix: str, settled: bool) -> StatedUnit:
    try:
        return stated_unit(column.table, column.position, column.kind)
    except InputError as error:
        if settled:
            return StatedUnit()
        raise InputError(f"{error}; {fix}") from None


def _has_percent_signs(column: Column) -> bool:
    """Such cells are fractions already."""
    return any(cells[column.position].endswith("%") for cells in column.table.rows)


def _is_price_for(measure: Measure, kind: str) -> bool:
    # Markets write MW for MWh and MWh for MW and hour as they please.
    return measure.kind in (kind, "money") or {kind, measure.kind} == {
        "energy price",
        "capacity price",
    }


def _check_price(column: Column, measure: Measure, hourly: bool, notes: list[str]) -> None:
    """A price is never converted unasked, since titles often leave open whether it is in cents."""
    base, factor, per = BASES[column.kind or ""], measure.factor, measure.name.partition("/")[2]
    if math.isclose(factor, 1):
        if measure.kind == "capacity price" and "/" not in per and not hourly:
            notes.append(f"{column} is in {measure.name}, which is taken to be for an hour")
    elif column.scale is None:
        cents = measure.name.startswith("cents")
        fix = f"set scale = {factor:.6g}"
        if cents:
            fix += " to convert its cents"
        elif not measure.currency:
            fix += f", or scale = {factor / 100:.6g} if it is in cents"
        raise InputError(f"{column} is {f'per {per}' if per else 'in cents'}; {fix}")
    elif not math.isclose(column.scale, factor, rel_tol=1e-3):
        notes.append(
            f"{column} is in {measure.name}, which scale = {factor:.6g} would make {base}; it is "
            f"read with scale = {column.scale:g}"
        )


def _note_misfit(column: Column, stated: StatedUnit, fix: str, notes: list[str]) -> None:
    base = BASES[column.kind or ""]
    taken = f"its values{'' if column.scale is None else ' times scale'} are taken as {base}"
    if stated.measure:
        notes.append(f"{column} is in {stated.measure.name}, but {taken}; check column, or {fix}")
    elif stated.strange:
        notes.append(
            f"{column} seems to be in {stated.strange!r}, an unknown unit; {taken}; if not, {fix}"
        )
