"""The keys that say how to read a series from a file; docs/series.md explains each."""

from collections.abc import Mapping
from datetime import date, tzinfo
from typing import Annotated, Any, Literal

from plants.errors import InputError
from plants.tables.keys import Keys, Text, as_given, checked, declare, one_of, whole
from plants.tables.quantities import POWER_UNITS
from plants.tables.stamps import DATE_ORDERS
from plants.tables.values import check_keys, choice, number, text, truth
from plants.tables.zones import read_zone


def _filters(key: str, value: Any) -> tuple[tuple[str, str], ...]:
    check_keys(key, value, optional=value if isinstance(value, Mapping) else ())
    return tuple((str(name), text(f"{key}.{name}", cell)) for name, cell in value.items())


def _day(key: str, value: Any) -> str:
    try:
        return date.fromisoformat(str(value)).isoformat()
    except ValueError:
        raise InputError(f"{key}: must be a date such as 2025-03-01, not {value}") from None


def _fill(key: str, value: Any) -> str | float:
    return choice(key, value, ("linear", "hold")) if isinstance(value, str) else number(key, value)


Zone = Annotated[tzinfo, checked(read_zone, str)]
_Filters = Annotated[tuple[tuple[str, str], ...], checked(_filters, dict[str, str | int])]
_Fill = Annotated[str | float, checked(_fill, Literal["linear", "hold"] | float)]


class SheetKeys(Keys):
    """How to read the cells of a file. ``None`` leaves it to the file."""

    sheet: Text | None = declare("The sheet of a workbook", None)
    decimal: Annotated[str, one_of(".", ",")] | None = declare("The decimal mark", None)
    encoding: Text | None = declare("A code page, such as cp1251", None)


class Source(SheetKeys):
    """How to find a series among those cells."""

    column: Text | None = declare("The values' column: its name or position", None)
    where: _Filters = declare("Keep only the rows that have these values", {})
    time_column: Text | None = declare("The times' column", None)
    timezone: Zone | None = declare("The zone of times without an offset", None)
    stamp: Annotated[str, one_of("start", "end", "instant")] | None = declare(
        "What times mark", None
    )
    date_order: Annotated[str, one_of(*DATE_ORDERS)] | None = declare(
        "Of day, month and year", None
    )
    date: Annotated[str, checked(_day, str)] | None = declare("The day, if times have none", None)
    year: Annotated[int, whole(1900, 2200)] | None = declare("The year, if dates have none", None)
    summer_time: Annotated[bool, checked(truth, bool)] | None = declare(
        "Whether times that are called EST, CET or the like follow summer time", None
    )
    period_minutes: Annotated[int, whole(1, 720)] | None = declare("Of numbered periods", None)


class FileKeys(Source):
    """A series in a file."""

    file: Annotated[Any, as_given(str)] = declare("Its path, from the case file")
    scale: Annotated[float, checked(number, float)] | None = declare("Multiplies the values", None)
    fill: _Fill | None = declare("How to fill gaps", None)


class PowerFileKeys(FileKeys):
    """A series of power in a file."""

    unit: Annotated[str, one_of(*POWER_UNITS)] | None = declare("The unit of the values", None)
