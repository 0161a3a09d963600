"""The days and plants that the studies run on, from real series or from generated ones."""

import json
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import plants
from decomp.problem import Array
from experiments.framework.study import Settings
from plants.examples import profiles

STEP_MINUTES, STEPS, QUICK_STEPS = 15, 96, 20
STEP_HOURS = STEP_MINUTES / 60

# Qiu's prices; the sizes of the supply per unit are those of the reference cases.
POWER_PRICE_PER_MWH, HYDROGEN_PRICE_PER_NM3 = 34.7, 0.38
_RENEWABLE_MW, _MARKET_MW = 6.5, 4.0

# Real series, as (file, column).
TURBINE = ("wind_turbine_turkey_2018_15min", "wind_pu")
WIND_FARM = ("wind_farm_la_haute_borne_2014_15min", "wind_pu")
SMALL_PV = ("pv_plant_china_50mw_2019_15min", "pv_pu")
LARGE_PV = ("pv_plant_china_110mw_2020_15min", "pv_pu")
GERMANY = ("price_germany_2023_hourly", "price_eur_mwh")
TEXAS = ("price_ercot_2025_hourly", "hb_west_usd_mwh")

# Wind takes every second day, as it is the hardest.
_SERIES = (
    *(TURBINE, SMALL_PV, WIND_FARM, GERMANY),
    *(TURBINE, LARGE_PV, WIND_FARM, TEXAS),
)

# The days of the reference cases, counted from the start of their series.
_NAMED = {
    "pv-4": (SMALL_PV, 166),
    "wind-4": (TURBINE, 192),
    "lull-4": (TURBINE, 343),
    "pv-22": (SMALL_PV, 182),
    "wind-22": (TURBINE, 289),
    "gusty-22": (WIND_FARM, 237),
    "market-22": (GERMANY, 147),
}
_PROFILES = {"wind": profiles.wind_pu, "pv": profiles.pv_pu, "price": profiles.price_per_mwh}


@dataclass(frozen=True, eq=False)
class Day:
    """A supply for plants of any size. ``seed`` is that of a generated series."""

    series: str
    start: datetime
    seed: int | None
    per_unit_mw: Array
    price_per_mwh: Array

    @property
    def labels(self) -> dict[str, Any]:
        """The columns that say where the day comes from."""
        return {"series": self.series, "start": self.start.isoformat(), "series_seed": self.seed}

    def repeated(self, days: int) -> "Day":
        power_mw, price = np.tile(self.per_unit_mw, days), np.tile(self.price_per_mwh, days)
        return replace(self, per_unit_mw=power_mw, price_per_mwh=price)

    def busiest(self, steps: int) -> "Day":
        """The stretch of so many steps that has the most power."""
        first = int(np.convolve(self.per_unit_mw, np.ones(steps), "valid").argmax())
        return replace(
            self,
            start=self.start + timedelta(hours=first * STEP_HOURS),
            per_unit_mw=self.per_unit_mw[first : first + steps],
            price_per_mwh=self.price_per_mwh[first : first + steps],
        )

    def case(self, units: int, **parameters: Any) -> plants.Case:
        """A plant of units that differ by 5% in voltage, with other unit parameters if given."""
        return plants.build_case(**self.tables(units, **parameters))

    def case_text(self, units: int) -> str:
        """The same as a case file."""
        return case_text(self.tables(units))

    def tables(self, units: int, **parameters: Any) -> dict[str, Any]:
        steps = self.per_unit_mw.size
        supply = {
            "available_mw": (units * self.per_unit_mw).round(6).tolist(),
            "price_per_mwh": self.price_per_mwh.tolist(),
        }
        group = {"model": "alkaline-5mw", "count": units}
        spread = {"voltage_factor": {"from": 0.975, "to": 1.025}} if units > 1 else {}
        return {
            "horizon": {"start": self.start, "step_minutes": STEP_MINUTES, "steps": steps},
            "supply": [supply],
            "hydrogen": {"price_per_nm3": HYDROGEN_PRICE_PER_NM3},
            "electrolyzer": [group | spread | parameters],
        }


def day_of(settings: Settings, series: tuple[str, str], day_of_year: int, seed: int) -> Day:
    """A day of a real series or, without data, a generated day of the same kind.

    A quick run gets only its busiest five hours.
    """
    data, (file, column) = settings.data, series
    kind = file.partition("_")[0]
    values: NDArray[np.floating]
    if data.series is None:
        name, start = f"generated {kind}", datetime(2025, 1, 1, tzinfo=UTC)
        values = _PROFILES[kind](STEPS, STEP_MINUTES, seed).round(4)
    else:
        year = _read(data.series / f"{file}.csv", column)
        name, start = file, year.index[0].to_pydatetime() + timedelta(days=day_of_year)
        times = pd.date_range(start, periods=STEPS, freq=f"{STEP_MINUTES}min")
        values = year.reindex(times, method="ffill", limit=3).to_numpy(float)
    power_mw = np.where(kind == "price", _MARKET_MW, _RENEWABLE_MW * values)
    price = np.where(kind == "price", values, POWER_PRICE_PER_MWH)
    day = Day(name, start, seed if data.series is None else None, power_mw, price)
    return day.busiest(QUICK_STEPS) if settings.quick else day


def named_day(settings: Settings, name: str) -> Day:
    """The day of a reference case such as ``wind-22``, or a generated one in its place."""
    # Seed 1 is that of the bundled examples; the other wind days must differ from it.
    seed = {"lull-4": 2, "gusty-22": 3}.get(name, 1)
    return day_of(settings, *_NAMED[name], seed)


def spread_day(settings: Settings, number: int, count: int) -> Day:
    """One of so many days of all series, which are spread evenly over the year."""
    return day_of(settings, _SERIES[number % len(_SERIES)], number * 345 // count, seed=number)


def untuned_day(settings: Settings, number: int, count: int) -> Day:
    """One of up to 60 such days, none among the 120 that the solver's constants were chosen on."""
    series = _SERIES[number % len(_SERIES)]
    return day_of(settings, series, number * 120 // count * 345 // 120 + 1, 1000 + number)


def units_of(name: str) -> int:
    """The size of a named case."""
    return int(name.rpartition("-")[2])


@cache
def _read(file: Path, column: str) -> "pd.Series[float]":
    table = pd.read_csv(file, usecols=["time", column])
    return table[column].set_axis(pd.to_datetime(table["time"], utc=True))


def case_text(tables: dict[str, Any]) -> str:
    """Tables as a case file."""
    return "".join(f"{key} = {_toml(part)}\n" for key, part in tables.items())


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(part)}" for key, part in value.items()) + " }"
    if isinstance(value, list | np.ndarray):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return value.isoformat() if isinstance(value, date) else json.dumps(value)
