"""Silva's three scenarios: four days at once, a rolled week with price errors, cheaper hydrogen."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import decomp
import plants
from experiments.framework import cases
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, effort_of, finished, solve_serially
from experiments.papers.series import START, days_of, labels
from plants.units.stack import KG_PER_NM3

# Each model with its daily minimum (kg), and the price under which full load pays at 2 EUR/kg.
_UNITS = {"AWE": ("alkaline-1mw", 138.0, 26.5), "PEM": ("pem-1mw", 200.0, 42.3)}

# The thesis uses April and May of 2025, and does not date its weeks. Ours begin in mid-May of a
# cheap and of a dear spring. Generated prices are made dearer by a constant.
_FIRST_DAY, _DEARER_PER_MWH = 135, 40.0
_PRICES = {
    "normal": ("price_iberia_2024_hourly", "portugal_eur_mwh"),
    "expensive": ("price_iberia_2023_hourly", "portugal_eur_mwh"),
}
_PRICE_ERRORS = (0.0, 0.0, 0.05, 0.15)
_WEEKS = (("normal", 2.0), ("expensive", 2.0), ("normal", 1.5))
_PAPER_PROFITS = {
    ("AWE", "normal", 2.0): "4,592",
    ("AWE", "expensive", 2.0): "4,512",
    ("PEM", "normal", 2.0): "6,067",
    ("PEM", "expensive", 2.0): "6,164",
}


def run(study: Study) -> pd.DataFrame:
    base = study.measure(_base, [{"unit": unit} for unit in _UNITS], parallel=True)
    for unit, rows in base.groupby("unit"):
        full = rows["price_per_mwh"][rows["stack_mw"] > 0.99]
        study.compare(
            f"{unit}, base case: 99% of full-load steps under (EUR/MWh)",
            f"a threshold; {_UNITS[str(unit)][2]} by its model",
            f"{full.quantile(0.99):.1f}",
        )
    jobs = [
        {"unit": unit, "week": week, "price_per_kg": price}
        for unit in list(_UNITS)[-1 if study.quick else 0 :]
        for week, price in _WEEKS[-1 if study.quick else 0 :]
    ]
    weeks = study.measure(_week, jobs, parallel=True)
    for row in weeks.to_dict("records"):
        key = row["unit"], row["week"], row["price_per_kg"]
        study.compare(
            f"{key[0]}, {key[1]} week at {key[2]:g} EUR/kg: profit (EUR)",
            _PAPER_PROFITS.get(key, "less hydrogen, 3 days at the minimum"),
            f"{row['profit']:,.0f} ({row['foresight_profit']:,.0f} with foresight), "
            f"{row['hydrogen_kg']:,.0f} kg, days at the minimum: {row['days_at_minimum']}",
        )
    study.note(
        "The thesis's weeks and random draws are not recorded, so profits differ. Price errors "
        "cost next to nothing: they touch only days 3 and 4 of a window, which are planned again, "
        "and only a few hours of warmth link one day to the next. Part load pays above the "
        "threshold, and a warm-up or the daily minimum can call for full load above it."
    )
    return pd.concat([weeks, base], ignore_index=True)


def _case(settings: Settings, unit: str, week: str, price_per_kg: float, days: int) -> plants.Case:
    """As in the thesis, there is no least load, auxiliary power or start cost."""
    model, per_day_kg, _ = _UNITS[unit]
    minutes, span = 60 if settings.quick else 15, range(_FIRST_DAY, _FIRST_DAY + days)
    price = np.repeat(days_of(settings, _PRICES[week], span, 60), 60 // minutes)
    price += _DEARER_PER_MWH * (week == "expensive" and settings.data.series is None)
    sources = (cases.WIND_FARM, cases.SMALL_PV)
    return plants.build_case(
        horizon={"start": START, "step_minutes": minutes, "steps": price.size},
        supply=[{"available_mw": days_of(settings, s, span, minutes).clip(0)} for s in sources],
        grid={
            "import_limit_mw": 2.0,
            "export_limit_mw": 2.0,
            "buy_price_per_mwh": price,
            "sell_price_per_mwh": price,
        },
        hydrogen={"price_per_kg": price_per_kg},
        demand={"per_day_kg": per_day_kg},
        electrolyzer={"model": model, "min_stack_mw": 0.0, "auxiliary_mw": 0.0, "start_cost": 0.0},
    )


def _base(settings: Settings, unit: str) -> list[Row]:
    case = _case(settings, unit, "normal", 2.0, days=1 if settings.quick else 4)
    result = solve_serially(case, effort=effort_of(settings))
    steps = result.schedule[["stack_mw", "temperature_c", "cooling_water_cm3_s"]].assign(
        hour=case.horizon.step_hours * np.arange(case.horizon.steps),
        price_per_mwh=case.site.grid.sell_price_per_mwh,
        profit=result.profit,
    )
    return [
        {str(k): v for k, v in row.items()} | labels(settings) for row in steps.to_dict("records")
    ]


def _week(settings: Settings, unit: str, week: str, price_per_kg: float) -> Row:
    days = 2 if settings.quick else 7
    case = _case(settings, unit, week, price_per_kg, days)
    result = plants.roll(
        case,
        window_hours=24 * len(_PRICE_ERRORS),
        commit_hours=24,
        price_errors=_PRICE_ERRORS,
        foresight=True,
        effort=effort_of(settings),
        executor=decomp.SerialExecutor(),
    )
    flows = np.reshape(finished(result).plant["hydrogen_nm3_h"], (days, -1))
    daily_kg = 24 * KG_PER_NM3 * flows.mean(axis=1)
    return {
        "profit": result.profit,
        "foresight_profit": result.foresight_profit,
        "hydrogen_kg": daily_kg.sum(),
        "days_at_minimum": (daily_kg < 1.005 * _UNITS[unit][1]).sum(),
        "mean_price_per_mwh": case.site.grid.sell_price_per_mwh.mean(),
        "seconds": result.seconds,
        "seed": 0,
    } | labels(settings)


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(9, 6)
    titles = {
        "price_per_mwh": "price (EUR/MWh)",
        "stack_mw": "stack (MW)",
        "temperature_c": "temperature (°C)",
        "cooling_water_cm3_s": "water (cm³/s)",
    }
    panels = figure.subplots(len(titles), sharex=True)
    for axes, (column, title) in zip(panels, titles.items(), strict=True):
        for unit, rows in table.dropna(subset="hour").groupby("unit"):
            axes.step(rows["hour"], rows[column], where="post", label=unit)
        axes.set_ylabel(title)
    panels[1].legend()
    panels[-1].set_xlabel("hour of the base case")
