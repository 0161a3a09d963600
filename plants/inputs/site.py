"""Read the tables that describe the site: supplies, grid, hydrogen, storage and final values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from plants.case import FinalValue, Horizon
from plants.errors import InputError
from plants.inputs.amounts import Amounts, both_units
from plants.inputs.demands import read_demand
from plants.inputs.keys import check_keys, name_of, number, tables
from plants.inputs.series import SeriesReader
from plants.site.parts import Grid, Site, Storage, Supply

MOST_SUPPLIES = MOST_DEMANDS = 20

_SUPPLY_SERIES = ("available_mw", "price_per_mwh")
_GRID_PRICES = {"import_limit_mw": "buy_price_per_mwh", "export_limit_mw": "sell_price_per_mwh"}
SUPPLY_KEYS = (*_SUPPLY_SERIES, "name", "renewable", "forecast")
GRID_KEYS = (*_GRID_PRICES, *_GRID_PRICES.values(), "tariff_per_mwh", "forecast")
HYDROGEN_KEYS = both_units("price_per_{}", "sales_limit_{}_h")
STORAGE_KEYS = both_units(
    "capacity_{}", "min_{}", "initial_{}", "final_{}", "inflow_limit_{}_h", "outflow_limit_{}_h",
    "compression_kwh_per_{}",
)  # fmt: skip
FINAL_VALUE_KEYS = (*both_units("hydrogen_per_{}"), "heat_per_mwh", "start_share")


def read_site(
    data: Mapping[str, Any], horizon: Horizon, series: SeriesReader
) -> tuple[Site, Site | None]:
    """The site, and its forecast if any table has one."""
    if "supply" not in data and "grid" not in data:
        raise InputError("the key 'supply' is missing; a site needs a [[supply]] or a [grid]")
    supplies = [
        _supply(position, table, series)
        for position, table in _numbered(data, "supply", MOST_SUPPLIES)
    ]
    grid = _grid(data.get("grid", {}), series)
    check_keys("hydrogen", data["hydrogen"], optional=HYDROGEN_KEYS)
    hydrogen = Amounts("hydrogen", data["hydrogen"])
    limit_nm3_h = hydrogen.series("sales_limit_{}_h", series)
    if limit_nm3_h is None or limit_nm3_h.any():
        hydrogen.required("price_per_{}")
    price = hydrogen.series("price_per_{}", series)
    price = np.zeros(horizon.steps) if price is None else price
    valued = read_final_value(data.get("final_value", {})).hydrogen_per_nm3 > 0
    share = data.get("site", {}).get("min_renewable_share", 0.0)
    site = Site(
        tuple(real for real, _ in supplies),
        grid[0],
        price,
        np.full(horizon.steps, np.inf) if limit_nm3_h is None else limit_nm3_h,
        _storage(data["storage"], valued) if "storage" in data else None,
        tuple(
            read_demand(position, table, horizon, series, price)
            for position, table in _numbered(data, "demand", MOST_DEMANDS)
        ),
        _share("site.min_renewable_share", share),
    )
    _check_names("supply", [supply.name for supply in site.supplies])
    _check_names("demand", [demand.name for demand in site.demands])
    if all(real is expected for real, expected in (*supplies, grid)):
        return site, None
    return site, replace(site, supplies=tuple(expected for _, expected in supplies), grid=grid[1])


def read_final_value(table: Any) -> FinalValue:
    check_keys("final_value", table, optional=FINAL_VALUE_KEYS)
    heat_per_mwh = number("final_value.heat_per_mwh", table.get("heat_per_mwh", 0.0))
    if not 0 <= heat_per_mwh <= 1e9:
        raise InputError(f"final_value.heat_per_mwh: must be from 0 to 1e9, not {heat_per_mwh:g}")
    return FinalValue(
        Amounts("final_value", table).number("hydrogen_per_{}", 0.0),
        heat_per_mwh,
        _share("final_value.start_share", table.get("start_share", 0.0)),
    )


def _numbered(data: Mapping[str, Any], key: str, most: int) -> list[tuple[int, Any]]:
    listed = tables(key, data[key]) if key in data else []
    if len(listed) > most:
        raise InputError(f"{key}: {len(listed)} tables are past the limit of {most}")
    return list(enumerate(listed, start=1))


def _check_names(key: str, names: Sequence[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{key}: two are named {name!r}; names must differ")


def _share(key: str, value: Any) -> float:
    if not 0 <= number(key, value) <= 1:
        raise InputError(f"{key}: must be a fraction from 0 to 1, such as 0.9, not {value!r}")
    return float(value)


def _series(
    place: str, table: Mapping[str, Any], keys: Sequence[str], series: SeriesReader
) -> dict[str, Any]:
    """Powers and prices of power. One that is left out is 0."""
    return {
        key: series.read(f"{place}.{key}", table.get(key, 0.0), least=0.0, quantity="power")
        if key.endswith("_mw")
        else series.read(f"{place}.{key}", table.get(key, 0.0), quantity="power_price")
        for key in keys
    }


def _with_forecast(
    place: str, table: Mapping[str, Any], real: Any, keys: Sequence[str], series: SeriesReader
) -> tuple[Any, Any]:
    if "forecast" not in table:
        return real, real
    place, forecast = f"{place}.forecast", table["forecast"]
    check_keys(place, forecast, optional=keys)
    return real, replace(real, **_series(place, forecast, list(forecast), series))


def _supply(position: int, table: Any, series: SeriesReader) -> tuple[Supply, Supply]:
    place = f"supply[{position}]"
    check_keys(place, table, required=("available_mw",), optional=SUPPLY_KEYS)
    if not isinstance(renewable := table.get("renewable", True), bool):
        raise InputError(f"{place}.renewable: must be true or false, not {renewable!r}")
    name = name_of(f"{place}.name", table.get("name", f"supply-{position}"))
    real = Supply(name, renewable=renewable, **_series(place, table, _SUPPLY_SERIES, series))
    return _with_forecast(place, table, real, _SUPPLY_SERIES, series)


def _grid(table: Any, series: SeriesReader) -> tuple[Grid, Grid]:
    check_keys("grid", table, optional=GRID_KEYS)
    real = Grid(**_series("grid", table, GRID_KEYS[:-1], series))
    for limit, price in _GRID_PRICES.items():
        if getattr(real, limit).any() and price not in table:
            raise InputError(f"grid: the key {price!r} is missing, and {limit} is above 0")
        if price in table and limit not in table:
            raise InputError(f"grid: {price} is given, so give {limit} too")
    return _with_forecast("grid", table, real, GRID_KEYS[:-1], series)


def _storage(table: Any, valued: bool) -> Storage:
    """Unless what is left has a value, the tank must by default end as full as it began."""
    check_keys("storage", table, optional=STORAGE_KEYS)
    amounts = Amounts("storage", table)
    capacity_key = amounts.required("capacity_{}")
    capacity_nm3, min_nm3 = amounts.number("capacity_{}", 0.0), amounts.number("min_{}", 0.0)
    initial_nm3 = amounts.number("initial_{}", min_nm3)
    final_nm3 = amounts.number("final_{}", min_nm3 if valued else initial_nm3)
    for pattern, level_nm3 in (
        ("min_{}", min_nm3),
        ("initial_{}", initial_nm3),
        ("final_{}", final_nm3),
    ):
        if level_nm3 > capacity_nm3 * (1 + 1e-9):
            raise InputError(f"storage.{amounts.key(pattern)}: must not exceed {capacity_key}")
        if level_nm3 < min_nm3 * (1 - 1e-9):
            raise InputError(
                f"storage.{amounts.key(pattern)}: must not be below {amounts.key('min_{}')}"
            )
    return Storage(
        capacity_nm3,
        (min_nm3 := min(min_nm3, capacity_nm3)),
        min(max(initial_nm3, min_nm3), capacity_nm3),
        min(max(final_nm3, min_nm3), capacity_nm3),
        amounts.number("inflow_limit_{}_h", math.inf),
        amounts.number("outflow_limit_{}_h", math.inf),
        amounts.number("compression_kwh_per_{}", 0.0) / 1000,
    )
