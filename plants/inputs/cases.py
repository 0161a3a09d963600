"""Read a case from a TOML file, or build one from the same tables in Python."""

from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from plants.case import Array, Case, Horizon
from plants.errors import InputError
from plants.inputs.case_file import read_toml
from plants.inputs.fleet import GROUP_KEYS, Group, read_group
from plants.inputs.fleet_table import FILE_KEYS, with_file
from plants.inputs.horizon import read_horizon
from plants.inputs.keys import check_keys, tables, whole_number
from plants.inputs.plausibility import check_physics
from plants.inputs.series import SeriesReader
from plants.physics.stack import KG_PER_NM3
from plants.unit import LOWEST_C, Unit

MOST_UNITS = 20_000
MOST_UNIT_STEPS = 2_000_000

DEFAULT_AMBIENT_C = 25.0

Table = Mapping[str, Any]


def load_case(path: str | PathLike[str], *, days_later: int = 0) -> Case:
    """Read a case file; docs/case.md describes it. ``days_later`` moves its horizon.

    Raises:
        InputError: The file, or one that it names, is missing or wrong.
    """
    path = Path(path)
    notes: list[str] = []
    data = read_toml(path, notes)
    try:
        return _build(data, path.parent, notes, days_later)
    except (InputError, OverflowError) as error:
        raise InputError(f"{path}: {error}") from None


def build_case(
    *,
    horizon: Table,
    supply: Table | Sequence[Table],
    hydrogen: Table,
    electrolyzer: Table | Sequence[Table],
    site: Table | None = None,
) -> Case:
    """Build a case from the tables of a case file, given as dictionaries.

    A series may also be a NumPy array or a pandas series. Files are found from the working folder.

    Raises:
        InputError: A key or value is wrong.
    """
    parts = {"horizon": horizon, "supply": supply, "hydrogen": hydrogen, "site": site or {}}
    return _build(parts | {"electrolyzer": electrolyzer}, Path(), [])


def _build(data: Table, folder: Path, notes: list[str], days_later: int = 0) -> Case:
    if "grid" in data:
        raise InputError("grid: not supported; give the import limit and price as the supply")
    check_keys("", data, ("horizon", "supply", "hydrogen", "electrolyzer"), optional=("site",))
    horizon = read_horizon(data["horizon"], days_later)
    series = SeriesReader(horizon, folder)
    site = data.get("site", {})
    check_keys("site", site, optional=("ambient_c",))
    ambient_c = series.read("site.ambient_c", site.get("ambient_c", DEFAULT_AMBIENT_C), LOWEST_C)
    groups = _groups(data["electrolyzer"], horizon, series, ambient_c)
    names = tuple(name for group in groups for name in group.names)
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise InputError(f"electrolyzer: {uses} units are named {name!r}; names must differ")
    case = Case(
        horizon,
        names,
        tuple(unit for group in groups for unit in group.units),
        *_supply(data["supply"], series),
        _hydrogen_price_per_nm3(data["hydrogen"], series),
        np.vstack([group.ambient_c for group in groups]),
        np.vstack([group.in_outage for group in groups]),
        notes=(*notes, *series.notes),
    )
    check_physics(case)
    return case


def _supply(value: Any, series: SeriesReader) -> tuple[Array, Array]:
    """The power available in all, and its price."""
    powers_mw, prices = [], []
    for position, table in enumerate(tables("supply", value), start=1):
        place = f"supply[{position}]"
        check_keys(place, table, required=("available_mw",), optional=("price_per_mwh",))
        powers_mw.append(
            series.read(f"{place}.available_mw", table["available_mw"], least=0.0, quantity="power")
        )
        prices.append(
            series.read(
                f"{place}.price_per_mwh", table.get("price_per_mwh", 0.0), quantity="power_price"
            )
        )
        if not np.array_equal(prices[0], prices[-1]):
            raise InputError(f"{place}.price_per_mwh: all supplies must have the same price")
    return np.sum(powers_mw, axis=0), prices[0]


def _hydrogen_price_per_nm3(table: Any, series: SeriesReader) -> Array:
    factors = {"price_per_nm3": 1.0, "price_per_kg": KG_PER_NM3}
    check_keys("hydrogen", table, optional=factors)
    if len(table) != 1:
        raise InputError("hydrogen: give either price_per_nm3 or price_per_kg")
    (key,) = table
    return factors[key] * series.read(f"hydrogen.{key}", table[key], least=0.0)


def _groups(value: Any, horizon: Horizon, series: SeriesReader, ambient_c: Array) -> list[Group]:
    planned, total = [], 0
    for position, table in enumerate(tables("electrolyzer", value), start=1):
        place = f"electrolyzer[{position}]"
        from_file = isinstance(table, Mapping) and "file" in table
        keys = (*GROUP_KEYS, *Unit.model_fields, *(FILE_KEYS if from_file else ["file"]))
        check_keys(place, table, required=("model",), optional=keys)
        if from_file:
            try:
                table = with_file(table, series.folder, series.notes)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            place = f"{place} ({table.pop('file')})"
        count = whole_number(f"{place}.count", table.get("count", 1), 1, MOST_UNITS)
        planned.append((place, table, range(total + 1, total + count + 1)))
        total += count
    if total > MOST_UNITS or total * horizon.steps > MOST_UNIT_STEPS:
        raise InputError(
            f"{total:,} units over {horizon.steps:,} steps is past the limit of {MOST_UNITS:,} "
            f"units and {MOST_UNIT_STEPS:,} units times steps"
        )
    return [read_group(*group, horizon, series, ambient_c) for group in planned]
