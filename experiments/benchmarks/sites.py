"""A whole site on many days: wind, a market, storage and a firm daily demand."""

import statistics
import time
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.framework import cases
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, solve_serially

_DAYS, _UNITS = 30, 22

# For each unit. The demand is about 40% of what a unit can make, and needs the grid on calm days.
_GRID_MW, _STORAGE_KG, _DEMAND_KG = 3.0, 500.0, 900.0
_TARIFF_PER_MWH = 15.0


def run(study: Study) -> pd.DataFrame:
    table = study.measure(_solve_day, [{"day": day} for day in range(1 if study.quick else _DAYS)])
    # One median is a steadier yardstick than each day's own run of the plain case.
    table["time_over_plain"] = table["cpu_s"] / statistics.median(table["plain_cpu_s"])
    gap, ratio = table["gap_percent"], table["time_over_plain"]
    study.note(
        f"{table['feasible'].sum()} of {len(table)} days feasible; gap median {gap.median():.3f}%, "
        f"worst {gap.max():.3f}%; time over that of the plain wind-22 day: median "
        f"{ratio.median():.2f}, worst {ratio.max():.2f}"
    )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    labels = {"gap_percent": "gap (%)", "time_over_plain": "time over the plain 22-unit day"}
    for axes, (column, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        axes.bar(table["day"], table[column])
        axes.set(xlabel="day", ylabel=label)


def site_tables(settings: Settings, day_of_year: int, units: int = _UNITS) -> dict[str, Any]:
    """The tables of the site's case."""
    wind, market = (
        cases.day_of(settings, series, day_of_year, seed=day_of_year)
        for series in (cases.WIND_FARM, cases.GERMANY)
    )
    steps = wind.per_unit_mw.size
    grid: dict[str, Any] = dict.fromkeys(("import_limit_mw", "export_limit_mw"), _GRID_MW * units)
    grid |= dict.fromkeys(("buy_price_per_mwh", "sell_price_per_mwh"), market.price_per_mwh)
    return dict(  # noqa: C408
        horizon={
            "start": market.start.date(),
            "timezone": "UTC",
            "step_minutes": 15,
            "steps": steps,
        },
        supply={"available_mw": units * wind.per_unit_mw},
        grid=grid | {"tariff_per_mwh": _TARIFF_PER_MWH},
        hydrogen={"price_per_nm3": cases.HYDROGEN_PRICE_PER_NM3},
        storage={
            "capacity_kg": _STORAGE_KG * units,
            "initial_kg": _STORAGE_KG * units / 2,
            "compression_kwh_per_kg": 1.5,
        },
        demand={"per_day_kg": _DEMAND_KG * units, "price_per_kg": 6.0},
        electrolyzer={
            "model": "alkaline-5mw",
            "count": units,
            "voltage_factor": {"from": 0.975, "to": 1.025},
        },
    )


def _solve_day(settings: Settings, day: int) -> Row:
    plain = cases.named_day(settings, "wind-22").case(_UNITS)
    case = plants.build_case(**site_tables(settings, day * 345 // _DAYS))
    solve_serially(cases.named_day(settings, "wind-22").busiest(2).case(1))  # loads the kernels
    started_s = time.process_time()
    solve_serially(plain)
    row: Row = {"plain_cpu_s": time.process_time() - started_s, "series_seed": day * 345 // _DAYS}
    started_s = time.process_time()
    try:
        result = solve_serially(case)
    except plants.NoScheduleError:
        return row | {"feasible": False, "cpu_s": None, "gap_percent": None}
    return row | {
        "feasible": True,
        "cpu_s": time.process_time() - started_s,
        "profit": result.profit,
        "gap_percent": 100 * (result.gap or 0.0),
        "iterations": result.iterations,
        "bought_mwh": case.horizon.step_hours * float(result.plant["bought_mw"].sum()),
    }
