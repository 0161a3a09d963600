"""Plants on Belgian wind and PV, with the forecasts of the day before, or on generated series."""

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from decomp.problem import Array
from experiments.framework import cases
from experiments.framework.markets import market_folder, read_market
from experiments.framework.study import Settings
from plants.examples import profiles

_FILES = {"wind": "be_offshore_2025", "pv": "be_pv_2024_2025", "year": "be_wind_2024_2025"}
_RENEWABLE_MW, _QUICK_UNITS, _QUICK_STEPS = 6.5, 2, 8

# For each unit of the site. The grid alone can just serve its demand.
_GRID_MW, _STORAGE_KG, _DEMAND_KG_H = 1.8, 360.0, 27.0


def period(
    settings: Settings, kind: str, first_day: str, days: int, units: int = 22
) -> dict[str, Any]:
    """The tables of a case. A ``site`` is on wind, with a grid, a tank and a firm flat demand."""
    steps, units = (_QUICK_STEPS, _QUICK_UNITS) if settings.quick else (days * cases.STEPS, units)
    start = datetime.fromisoformat(f"{first_day}T{'10' if settings.quick else '00'}:00:00Z")
    real_pu, forecast_pu, prices = _series(
        settings, "wind" if kind == "site" else kind, start, steps
    )
    real_mw, forecast_mw = (
        (_RENEWABLE_MW * units * pu).round(6).tolist() for pu in (real_pu, forecast_pu)
    )
    supply = {"available_mw": real_mw, "price_per_mwh": cases.POWER_PRICE_PER_MWH}
    group = {
        "model": "alkaline-5mw",
        "count": units,
        "voltage_factor": {"from": 0.975, "to": 1.025},
    }
    tables: dict[str, Any] = {
        "horizon": {"start": start, "step_minutes": cases.STEP_MINUTES, "steps": steps},
        "supply": [supply | {"forecast": {"available_mw": forecast_mw}}],
        "hydrogen": {"price_per_nm3": cases.HYDROGEN_PRICE_PER_NM3},
        "electrolyzer": [group],
    }
    if kind == "site":
        tables["grid"] = {"import_limit_mw": _GRID_MW * units, "tariff_per_mwh": 15.0}
        tables["grid"]["buy_price_per_mwh"] = prices.tolist()
        tables["storage"] = {"capacity_kg": _STORAGE_KG * units}
        tables["storage"]["initial_kg"] = _STORAGE_KG * units / 2
        tables["demand"] = {
            "rate_kg_h": _DEMAND_KG_H * units / (1 + settings.quick),
            "price_per_kg": 6.0,
        }
    return tables


def _series(settings: Settings, kind: str, start: datetime, steps: int) -> tuple[Array, ...]:
    if (folder := market_folder(settings)) is None:
        shape, seed = profiles.pv_pu if kind == "pv" else profiles.wind_pu, start.toordinal()
        real_pu, other_pu = (shape(steps, cases.STEP_MINUTES, seed + k) for k in range(2))
        prices = profiles.price_per_mwh(steps, cases.STEP_MINUTES, seed)
        return real_pu, 0.7 * real_pu + 0.3 * other_pu, prices
    times = pd.date_range(start, periods=steps, freq=f"{cases.STEP_MINUTES}min")
    power, market = (
        read_market(folder / f"{name}.csv").reindex(times)
        for name in (_FILES[kind], "be_prices_2024_2025")
    )
    return tuple(
        np.array(own, float)
        for own in (power["actual_pu"], power["forecast_pu"], market.iloc[:, 0])
    )
