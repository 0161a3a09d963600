"""Plants beside a Belgian offshore farm, on real forecasts and prices or else on generated ones."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import plants
from experiments.framework.markets import market_folder, read_market
from experiments.framework.study import Settings
from experiments.papers.reserves.johnsen import always_on
from plants.examples import profiles

FIRST = datetime(2025, 1, 1, tzinfo=UTC)
_DAYS, _STEPS = 119, 96
_WIND_MW_PER_UNIT, _SPREAD_PER_MWH = 8.0, 30.0


def history(settings: Settings) -> pd.DataFrame:
    """By quarter-hour from `FIRST`. The forecast of a price is that of the day before."""
    times = pd.date_range(FIRST, periods=_DAYS * _STEPS, freq="15min", name="time")
    if (folder := market_folder(settings)) is None:
        table = pd.DataFrame(profiles.history(times.size, 15, 0), times)
        return table.assign(imbalance=table["short_price"] + table["long_price"] - table["price"])
    wind, prices = (
        read_market(folder / f"be_{name}.csv") for name in ("offshore_2025", "prices_2024_2025")
    )
    columns = {
        "wind_forecast_pu": wind["forecast_pu"],
        "wind_pu": wind["actual_pu"],
        "price_forecast": prices["day_ahead_eur_mwh"].shift(_STEPS),
        "price": prices["day_ahead_eur_mwh"],
        "imbalance": prices["imbalance_eur_mwh"],
    }
    return pd.DataFrame({name: own.reindex(times) for name, own in columns.items()})


def wind_case(
    settings: Settings, day: int, units: int, count: int, steps: int = _STEPS, curves: bool = False
) -> plants.Case:
    """Each scenario has the errors of a seeded day; past those there are, of one begun later.

    With ``curves`` the prices are uncertain too.
    """
    table, random = history(settings), np.random.default_rng(day)
    days = random.permutation(np.delete(np.arange(_DAYS - 1), day))
    starts = _STEPS * np.resize(days, count) + 8 * (np.arange(count) // days.size)
    now, then = _STEPS * day + np.arange(steps), starts[:, None] + np.arange(steps)

    def drawn(forecast: str, actual: str) -> Any:
        return table[forecast].to_numpy()[now] + (table[actual] - table[forecast]).to_numpy()[then]

    wind_mw = _WIND_MW_PER_UNIT * units * drawn("wind_forecast_pu", "wind_pu").clip(0, 1)
    prices = drawn("price_forecast", "price").round(2) if curves else table["price"].to_numpy()[now]
    grid = {"import_limit_mw": 6.5 * units, "export_limit_mw": _WIND_MW_PER_UNIT * units}
    spread = {"from": 0.975, "to": 1.025} if units > 1 else 1.0
    return plants.build_case(
        horizon={"start": FIRST + timedelta(days=day), "step_minutes": 15, "steps": steps},
        supply={"available_mw": {"scenarios": wind_mw}},
        grid=grid | _two_prices(prices),
        hydrogen={"price_per_kg": 6.0},
        electrolyzer={"model": "alkaline-5mw", "count": units, "voltage_factor": spread},
    )


def _two_prices(prices: Any) -> dict[str, Any]:
    sides = {"buy": prices, "short": prices + _SPREAD_PER_MWH, "long": prices - _SPREAD_PER_MWH}
    return {
        f"{side}_price_per_mwh": {"scenarios": own} if own.ndim > 1 else own
        for side, own in sides.items()
    }


def check_case(settings: Settings, quantity_tick_mw: float) -> plants.Case:
    """The 10 MW unit of Johnsen et al. on 28 March, with the errors of ten days as scenarios."""
    start = datetime(2025, 3, 28, tzinfo=UTC)
    hours = history(settings).resample("h").mean()
    day, errors = hours.loc[start:].iloc[:24], hours["wind_pu"] - hours["wind_forecast_pu"]
    past = errors.loc[start - timedelta(days=11) :].to_numpy()[:240].reshape(10, 24)
    wind_mw = 20 * (day["wind_forecast_pu"].to_numpy() + past).clip(0, 1)
    return plants.build_case(
        horizon={"start": start, "step_minutes": 60, "steps": 24},
        supply={"available_mw": {"scenarios": wind_mw}},
        grid={"import_limit_mw": 10, "export_limit_mw": 20} | _two_prices(day["price"].to_numpy()),
        bid={"quantity_tick_mw": quantity_tick_mw},
        **always_on(start),
    )


def write_backtest(settings: Settings, folder: Path, day: int, units: int, count: int) -> Path:
    """A case whose scenarios are drawn from the 40 days before each gate closure."""
    history(settings).to_csv(folder / "history.csv")
    start, steps = FIRST + timedelta(days=day), 4 if settings.quick else _STEPS
    price = 'file = "history.csv", column = "price_forecast", actual ='
    (path := folder / "case.toml").write_text(
        f"""
        horizon = {{ start = {start:%Y-%m-%dT%H:%M:%SZ}, step_minutes = 15, steps = {steps} }}
        hydrogen = {{ price_per_kg = 6.0 }}
        bid = {{ scenarios = {count}, history_days = 40, period_minutes = 60 }}

        [supply.available_mw]
        file = "history.csv"
        column = "wind_forecast_pu"
        actual = "wind_pu"
        scale = {_WIND_MW_PER_UNIT * units}

        [grid]
        import_limit_mw = {6.5 * units}
        export_limit_mw = {_WIND_MW_PER_UNIT * units}
        buy_price_per_mwh = {{ {price} "price" }}
        short_price_per_mwh = {{ {price} "imbalance" }}
        long_price_per_mwh = {{ {price} "imbalance" }}

        [electrolyzer]
        model = "alkaline-5mw"
        count = {units}
        voltage_factor = {{ from = 0.975, to = 1.025 }}
        """,
        encoding="utf-8",
    )
    return path
