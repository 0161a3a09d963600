"""Many days at 4 and 22 units: the default run against a longer search and against the bound.

No optimum is known for these days. The yardstick is the better of the default run and a search
with another seed, no gap stop and several times the effort.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd
from rich.progress import track

import decomp
import plants
from experiments.study import CASE, Settings, referee, shortfall_percent
from plants.examples import profiles

_DAYS = 120
_LONG_EFFORT = 4.0

# (file, column): wind takes every second day, as it is the hardest.
_REAL_SERIES = (
    ("wind_turbine_turkey_2018_15min", "wind_pu"),
    ("pv_plant_china_50mw_2019_15min", "pv_pu"),
    ("wind_farm_la_haute_borne_2014_15min", "wind_pu"),
    ("price_germany_2023_hourly", "price_eur_mwh"),
    ("wind_turbine_turkey_2018_15min", "wind_pu"),
    ("pv_plant_china_110mw_2020_15min", "pv_pu"),
    ("wind_farm_la_haute_borne_2014_15min", "wind_pu"),
    ("price_ercot_2025_hourly", "hb_west_usd_mwh"),
)
_GENERATED = (profiles.wind_pu, profiles.pv_pu, profiles.wind_pu, profiles.price_per_mwh)


def run(settings: Settings) -> pd.DataFrame:
    days, sizes = (range(2), (4,)) if settings.quick else (range(_DAYS), (4, 22))
    jobs = [(settings, day, units) for units in sizes for day in days]
    with ProcessPoolExecutor() as processes:
        table = pd.DataFrame(track(processes.map(_solve_day, jobs), "days", total=len(jobs)))
    for units, group in table.groupby("units"):
        shortfall, gap = group["shortfall_percent"], group["gap_percent"]
        print(
            f"{units} units, {len(group)} days: shortfall mean {shortfall.mean():.4f}%, worst "
            f"{shortfall.max():.4f}%; gap median {gap.median():.3f}%, worst {gap.max():.2f}%"
        )
    if "accepted" in table:
        print(
            f"the referee accepted {table['accepted'].sum()} of {len(table)}; profits differ by "
            f"at most {table['referee_difference_percent'].abs().max():.4f}%"
        )
    print(table.nlargest(5, "shortfall_percent").round(4).to_string(index=False))
    return table


def _solve_day(job: tuple[Settings, int, int]) -> dict[str, Any]:
    settings, day, units = job
    source, text = day_case(settings.reference, day, units)
    with tempfile.TemporaryDirectory() as folder:
        case_file = Path(folder) / "case.toml"
        case_file.write_text(text, encoding="utf-8")
        case, serial = plants.load_case(case_file), decomp.SerialExecutor()
        result = plants.solve(case, executor=serial)
        longer = plants.solve(case, executor=serial, gap=0.0, effort=_LONG_EFFORT, seed=1)
        row = {
            "series": source,
            "start": case.horizon.start.isoformat(),
            "day": day,
            "units": units,
            "profit": result.profit,
            "long_profit": longer.profit,
            "shortfall_percent": max(shortfall_percent(result.profit, longer.profit), 0.0),
            "gap_percent": 100 * (result.gap or 0.0),
            "one_core_seconds": result.seconds,
        }
        if settings.reference is not None:
            scored = referee(settings.reference, case_file, result)
            row["accepted"] = not scored["broken"]
            row["referee_difference_percent"] = shortfall_percent(result.profit, scored["profit"])
    return row


def day_case(reference: Path | None, day: int, units: int) -> tuple[str, str]:
    """The name of a day's series and the text of its case. Days spread evenly over the year."""
    if reference is None:
        profile = _GENERATED[day % len(_GENERATED)]
        name, start = profile.__name__, datetime(2025, 1, 1, tzinfo=UTC)
        scale = 1.0 if name.startswith("price") else 6.5 * units
        series = str((scale * profile(96, 15, day)).round(4).tolist())
    else:
        name, column = _REAL_SERIES[day % len(_REAL_SERIES)]
        file = (reference / "data" / "series" / f"{name}.csv").resolve()
        first = pd.read_csv(file, nrows=1)["time"][0]
        start = datetime.fromisoformat(first) + timedelta(days=day * 345 // _DAYS)
        scale = 1.0 if name.startswith("price") else 6.5 * units
        series = f"{{ file = '{file}', column = '{column}', scale = {scale} }}"
    available, price = (4.0 * units, series) if name.startswith("price") else (series, 34.7)
    return name, CASE.format(
        steps=96, start=start.isoformat(), available=available, price=price, units=units
    )
