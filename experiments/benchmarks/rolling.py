"""The rolling horizon on wind: three days against one solve, and a year for time and memory."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.framework import cases
from experiments.framework.journal import Row
from experiments.framework.study import (
    Settings,
    Study,
    finished,
    peak_mb,
    referee,
    shortfall_percent,
)

_FIRST_DAYS = (20, 110, 200, 289)
_ERRORS = (0.1, 0.2)


def run(study: Study) -> pd.DataFrame:
    units, firsts = (2, _FIRST_DAYS[:1]) if study.quick else (22, _FIRST_DAYS)
    jobs = [{"first_day": first, "days": 3, "units": units} for first in firsts]
    table = study.measure(_against_foresight, jobs)
    study.note(
        f"three days rolled earn at most {table['loss_percent'].max():.3f}% less than solved at "
        f"once; with power errors of {_ERRORS}, {table['loss_with_errors_percent'].mean():.1f}% "
        "less on average"
    )
    if "accepted" in table:
        study.note(f"the referee accepted {table['accepted'].sum()} of {len(table)}")
    year = study.measure(
        _year, [{"first_day": 0, "days": 4 if study.quick else 364, "units": units}]
    )
    for row in year.to_dict("records"):
        study.note(
            f"{row['days']} days of {units} units: {row['seconds']:.0f} s; peak memory "
            f"{row['early_mb']:.0f} MB after a tenth, {row['late_mb']:.0f} MB after the last "
            f"window, {row['written_mb']:.0f} MB with the files written"
        )
    return pd.concat([table, year], ignore_index=True)


def draw(table: pd.DataFrame, figure: Figure) -> None:
    losses, memory = figure.subplots(1, 2)
    short = table.dropna(subset="loss_percent")
    losses.bar(short["first_day"].astype(str), short["loss_percent"])
    losses.set(xlabel="first day", ylabel="profit under three days at once (%)")
    stages = {"early_mb": "a tenth", "late_mb": "all windows", "written_mb": "files"}
    memory.bar(list(stages.values()), table[list(stages)].iloc[-1])
    memory.set_ylabel("peak memory (MB)")


def _wind(settings: Settings, first_day: int, days: int) -> cases.Day:
    parts = [
        cases.day_of(settings, cases.WIND_FARM, day, seed=day)
        for day in range(first_day, first_day + days)
    ]
    return replace(
        parts[0],
        per_unit_mw=np.concatenate([part.per_unit_mw for part in parts]),
        price_per_mwh=np.concatenate([part.price_per_mwh for part in parts]),
    )


def _commit_hours(settings: Settings) -> float:
    return cases.STEP_HOURS * (cases.QUICK_STEPS if settings.quick else cases.STEPS)


def _against_foresight(settings: Settings, first_day: int, days: int, units: int) -> Row:
    wind, hours = _wind(settings, first_day, days), _commit_hours(settings)
    with tempfile.TemporaryDirectory() as folder:
        case_file = Path(folder) / "case.toml"
        case_file.write_text(wind.case_text(units), encoding="utf-8")
        case = plants.load_case(case_file)
        at_once = finished(plants.solve(case))
        exact = finished(plants.roll(case, commit_hours=hours))
        erring = finished(plants.roll(case, commit_hours=hours, power_errors=_ERRORS))
        row = wind.labels | {
            "profit": exact.profit,
            "profit_at_once": at_once.profit,
            "loss_percent": shortfall_percent(exact.profit, at_once.profit),
            "loss_with_errors_percent": shortfall_percent(erring.profit, at_once.profit),
            "seconds": exact.seconds,
        }
        if (reference := settings.data.reference) is not None:
            scores = (referee(reference, case_file, result) for result in (exact, erring))
            row["accepted"] = not any(score["broken"] for score in scores)
    return row


def _year(settings: Settings, first_day: int, days: int, units: int) -> Row:
    """Peak memory is that of the whole process, so run this study by itself."""
    wind, peaks_mb = _wind(settings, first_day, days), []

    def note_memory(done: int, total: int) -> None:
        peaks_mb.append(peak_mb())
        if done and not done % 30:
            print(f"   window {done} of {total}", file=sys.stderr, flush=True)

    result = finished(
        plants.roll(wind.case(units), commit_hours=_commit_hours(settings), callback=note_memory)
    )
    with tempfile.TemporaryDirectory() as folder:
        result.write(folder)
    return wind.labels | {
        "profit": result.profit,
        "seconds": result.seconds,
        "early_mb": peaks_mb[len(peaks_mb) // 10],
        "late_mb": peaks_mb[-1],
        "written_mb": peak_mb(),
    }
