"""Johnsen et al., "The Value of Ancillary Services for Electrolyzers": 2021 in West Denmark.

Each local day is solved alone, with foresight and no activation.
"""

from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.markets import danish_prices
from experiments.framework.study import Settings, Study, solve_serially
from experiments.papers.reserves.unit import lined_unit

_LINES = ((21.15664817, -3.5819557), (18.96085366, 1.9075305), (16.87083602, 12.3576187))
_LINES += ((14.99118166, 26.4550265),)  # type: ignore[assignment]
_ZONE, _DAYS = ZoneInfo("Europe/Copenhagen"), 364

# The hours of a block of FCR, whether mFRR is sold, and the year's profit by another model of the
# same data and by the authors' result files.
VARIANTS = {
    "none": (0, False, 1_469_128, 1_469_795),
    "mfrr": (0, True, 1_674_592, 1_675_216),
    "fcr": (1, False, 2_034_347, 2_035_136),
    "both": (1, True, 2_194_624, 2_193_839),
    "blocks": (4, True, 2_165_782, None),
}


def day_case(prices: pd.DataFrame, day: date, variant: str) -> plants.Case:
    fcr_hours, mfrr, *_ = VARIANTS[variant]
    start = datetime(day.year, day.month, day.day, tzinfo=_ZONE)
    prices = prices.loc[start - timedelta(hours=2) : start + timedelta(hours=26)]
    common = {"min_bid_mw": 2.0, "endurance_minutes": 60}
    fcr = {"name": "fcr", "direction": "both", "price_per_mw_h": prices["fcr_eur_mw_h"]}
    reserves: list[dict[str, Any]] = [fcr | common | {"block_hours": fcr_hours}] * bool(fcr_hours)
    up = {"name": "mfrr", "direction": "up", "price_per_mw_h": prices["mfrr_up_eur_mw_h"]}
    reserves += [up | common] * mfrr
    return plants.build_case(
        horizon={"start": start, "step_minutes": 60, "days": 1},
        grid={"import_limit_mw": 10.0, "buy_price_per_mwh": prices["day_ahead_eur_mwh"]},
        reserve=reserves or None,
        **always_on(start),
    )


def always_on(start: datetime) -> dict[str, Any]:
    """The tables of the unit and its customer, for the day from a start."""
    running = {"start": start, "end": start + timedelta(days=1), "state": "production"}
    return {
        "hydrogen": {"price_per_kg": 5.0},
        "demand": {"per_day_kg": 2000.0},
        "electrolyzer": lined_unit(_LINES, 1.0) | {"start_cost": 0.0, "pins": [running]},
    }


def run(study: Study) -> pd.DataFrame:
    jobs = [
        {"variant": name, "quarter": k} for name in VARIANTS for k in range(1 if study.quick else 4)
    ]
    table = study.measure(_days, jobs, parallel=True)
    for name, rows in table.groupby("variant", sort=False):
        *_, check, authors = VARIANTS[str(name)]
        profit, turnover = rows["profit"].sum(), rows["turnover"].sum()
        off = f"{100 * (profit - check) / turnover:+.3f}% of turnover from {check:,}"
        study.compare(
            f"Profit, {name}", f"{authors:,}" if authors else "none", f"{profit:,.0f}, {off}"
        )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    profits = table.pivot(index="quarter", columns="variant", values="profit")
    grouped_bars(figure.subplots(), profits, "profit")


def _days(settings: Settings, variant: str, quarter: int) -> Row:
    first = date(2021, 1, 1) + timedelta(days=quarter * _DAYS // 4)
    row = {"profit": 0.0, "turnover": 0.0}
    for day in (first + timedelta(days=k) for k in range(1 if settings.quick else _DAYS // 4)):
        start = datetime(day.year, day.month, day.day, tzinfo=_ZONE)
        prices = danish_prices(settings, "dk1_2021_2022", start, 25)
        verdict = solve_serially(day_case(prices, day, variant)).verdict
        row["profit"] += verdict.profit
        row["turnover"] += verdict.hydrogen_revenue + verdict.reserve_revenue
    return row
