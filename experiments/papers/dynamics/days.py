"""Fig. 12: the gain over the traditional model on 25 wind days and 100 PV days, with 4 units.

On each day the traditional model gets the fixed temperature and the controller that suit it best.
"""

import pandas as pd
from matplotlib.figure import Figure

from experiments.control.scoring import fixed_temperatures_c, gain_percent
from experiments.framework import cases
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study
from experiments.papers.dynamics.models import FULL, TRADITIONAL, scores

_UNITS = 4

# There are 500 solves, so both models search less than by default.
_EFFORT = 0.25

_DAYS = {"wind": 25, "pv": 100}
_SERIES = {"wind": (cases.TURBINE, cases.WIND_FARM), "pv": (cases.SMALL_PV, cases.LARGE_PV)}

# The paper's mean gains (%).
_PAPER = {"wind": {"hydrogen": 1.021, "profit": 1.438}, "pv": {"hydrogen": 0.807, "profit": 0.982}}

# A day that earns next to nothing can gain any percentage, and would swamp a mean.
_LEAST_SHARE_OF_MEAN = 0.1


def run(study: Study) -> pd.DataFrame:
    counts = {"pv": 2} if study.quick else _DAYS
    jobs = [{"kind": kind, "day": day} for kind, days in counts.items() for day in range(days)]
    table = study.measure(_both_models, jobs, parallel=True)
    mean_profit = table.groupby("kind")["traditional_profit"].transform("mean")
    counted = table["traditional_profit"] > _LEAST_SHARE_OF_MEAN * mean_profit
    for quantity, column in {"hydrogen": "hydrogen_nm3", "profit": "profit"}.items():
        gains = gain_percent(table[column], table[f"traditional_{column}"].where(counted))
        table[f"{quantity}_gain_percent"] = gains
        for kind in counts:
            rows = table[table["kind"] == kind]
            daily = rows[f"{quantity}_gain_percent"]
            total = gain_percent(rows[column].sum(), rows[f"traditional_{column}"].sum())
            ours = (
                f"mean {daily.mean():+.2f}%, median {daily.median():+.2f}%, all days {total:+.2f}%"
            )
            study.compare(f"{kind}: {quantity}", f"mean {_PAPER[kind][quantity]:+}%", ours)
    for kind in counts:
        rows = table[table["kind"] == kind]
        gains = rows["profit_gain_percent"]
        study.note(
            f"{kind}: profit gains run from {gains.min():+.2f}% to {gains.max():+.2f}%; the "
            f"traditional plan earns more on {(rows['traditional_profit'] > rows['profit']).sum()} "
            f"of {len(rows)} days. Daily figures leave out {gains.isna().sum()} days that earn "
            f"under {_LEAST_SHARE_OF_MEAN:.0%} of the mean."
        )
    study.note(
        "The days are not the paper's. Ours are spread over whole years, so they include calm and "
        "dull ones. These earn little, and their large percentages lift the mean."
    )
    return table


def _both_models(settings: Settings, kind: str, day: int) -> Row:
    series = _SERIES[kind][day % len(_SERIES[kind])]
    supply = cases.day_of(settings, series, day * 365 // _DAYS[kind], seed=day)
    (full,) = scores(settings, supply, _UNITS, FULL, None, _EFFORT)
    tried = [
        {"fixed_c": fixed_c} | row
        for fixed_c in fixed_temperatures_c(settings.quick)
        for row in scores(settings, supply, _UNITS, TRADITIONAL, fixed_c, _EFFORT)
    ]
    best = max(tried, key=lambda row: row["profit"])
    columns = ("profit", "hydrogen_nm3", "gap_percent")
    traditional = {f"traditional_{column}": best[column] for column in (*columns, "fixed_c")}
    return supply.labels | {column: full[column] for column in columns} | traditional


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(10, 4)
    for axes, quantity in zip(figure.subplots(1, 2), ("hydrogen", "profit"), strict=True):
        for kind, rows in table.groupby("kind", sort=False):
            gains = rows[f"{quantity}_gain_percent"]
            dots = axes.scatter(rows["traditional_profit"], gains, s=14, label=f"{kind} days")
            style = {"color": dots.get_facecolor()[0], "linestyle": "--", "linewidth": 1}
            axes.axhline(_PAPER[str(kind)][quantity], label=f"Qiu et al., {kind} mean", **style)
        axes.set(xlabel="profit of the traditional model", ylabel=f"gain in {quantity} (%)")
    axes.legend(fontsize="small")
