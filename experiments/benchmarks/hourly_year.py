"""A year of hourly steps for one unit, solved at once: at spot prices, and on wind."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.framework import cases
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, finished

_DAYS, _PER_HOUR = 365, 60 // cases.STEP_MINUTES
_SERIES = {"market": cases.GERMANY, "wind": cases.WIND_FARM}
# Of the supply that a unit of the other studies has, so that this one often runs at its limits.
_SIZE = 1.6


def run(study: Study) -> pd.DataFrame:
    table = study.measure(_solve_year, [{"supply": name} for name in _SERIES])
    for row in table.to_dict("records"):
        study.note(f"{row['supply']}: {row['seconds']:.1f} s, gap {row['gap_percent']:.3f}%")
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    axes.bar(table["supply"], table["seconds"])
    axes.set_ylabel("time (s)")


def year_tables(settings: Settings, supply: str) -> dict[str, Any]:
    """The tables of the case on ``market`` or ``wind``."""
    count = 2 if settings.quick else _DAYS
    days = [cases.day_of(settings, _SERIES[supply], day, seed=day) for day in range(count)]
    power_mw, price = (
        np.nan_to_num(np.concatenate(own)).reshape(-1, _PER_HOUR).mean(axis=1)
        for own in zip(*((day.per_unit_mw, day.price_per_mwh) for day in days), strict=True)
    )
    return {
        "horizon": {"start": days[0].start, "step_minutes": 60, "steps": power_mw.size},
        "supply": {"available_mw": _SIZE * power_mw, "price_per_mwh": price},
        "hydrogen": {"price_per_nm3": cases.HYDROGEN_PRICE_PER_NM3},
        "electrolyzer": {"model": "alkaline-5mw"},
    }


def _solve_year(settings: Settings, supply: str) -> Row:
    result = finished(plants.solve(plants.build_case(**year_tables(settings, supply))))
    return {
        "seconds": result.seconds,
        "profit": result.profit,
        "gap_percent": 100 * (result.gap or 0),
    }
