"""Many days at 4 and 22 units: the default run against a longer search and against the bound.

No optimum is known for these days. The yardstick is the better of the default run and a search
with another seed, no gap stop and several times the effort.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.framework import cases
from experiments.framework.data import Data
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, referee, shortfall_percent, solve_serially
from plants.methods.choice import DEFAULT_OPTIONS

_DAYS = 120
_LONG_EFFORT, _LONG_SEED = 4.0, 1
_NO_GAP = replace(DEFAULT_OPTIONS, gap=0.0)


def run(study: Study) -> pd.DataFrame:
    days, sizes = ([1], (4,)) if study.quick else (range(_DAYS), (4, 22))
    jobs = [{"day": day, "units": units} for day in days for units in sizes]
    table = study.measure(_solve_day, jobs, parallel=True)
    print(table.nlargest(5, "shortfall_percent").round(4).to_string(index=False))
    for units, group in table.groupby("units"):
        shortfall, gap = group["shortfall_percent"], group["gap_percent"]
        study.note(
            f"{units} units, {len(group)} days: shortfall mean {shortfall.mean():.4f}%, worst "
            f"{shortfall.max():.4f}%; gap median {gap.median():.3f}%, worst {gap.max():.2f}%"
        )
    if "accepted" in table:
        study.note(
            f"the referee accepted {table['accepted'].sum()} of {len(table)}; profits differ by "
            f"at most {table['referee_difference_percent'].abs().max():.4f}%"
        )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    titles = {"shortfall_percent": "under the longer search", "gap_percent": "under the bound"}
    for axes, (column, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        for units, group in table.groupby("units"):
            axes.ecdf(group[column], label=f"{units} units")
        axes.set_xscale("symlog", linthresh=1e-3)
        axes.set(xlabel=f"profit {title} (%)", ylabel="share of the days")
        axes.legend()


def _solve_day(settings: Settings, day: int, units: int) -> Row:
    supply = sweep_day(settings, day)
    with tempfile.TemporaryDirectory() as folder:
        case_file = Path(folder) / "case.toml"
        case_file.write_text(supply.case_text(units), encoding="utf-8")
        case = plants.load_case(case_file)
        result = solve_serially(case)
        longer = solve_serially(case, options=_NO_GAP, effort=_LONG_EFFORT, seed=_LONG_SEED)
        row = supply.labels | {
            "profit": result.profit,
            "long_seed": _LONG_SEED,
            "long_profit": longer.profit,
            "shortfall_percent": max(shortfall_percent(result.profit, longer.profit), 0.0),
            "gap_percent": 100 * (result.gap or 0.0),
            "one_core_seconds": result.seconds,
        }
        if settings.data.reference is not None:
            scored = referee(settings.data.reference, case_file, result)
            row["accepted"] = not scored["broken"]
            row["referee_difference_percent"] = shortfall_percent(result.profit, scored["profit"])
    return row


def day_case(reference: Path | None, day: int, units: int) -> tuple[str, str]:
    """The name of a day's series and the text of its case, for a closer look at one row."""
    supply = sweep_day(Settings(data=Data() if reference is None else Data.find(reference)), day)
    return supply.series, supply.case_text(units)


def sweep_day(settings: Settings, day: int) -> cases.Day:
    """Days spread evenly over the year."""
    return cases.spread_day(settings, day, _DAYS)
