"""Aguado's Fig. 16: a year of fixed against optimised pressure and temperature."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import decomp
import plants
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, effort_of, finished
from experiments.papers.pressure.plant import OPERATIONS, account, plant, saving_percent
from experiments.papers.series import labels
from plants.units.stack import KG_PER_NM3

# One unit leaves the search little to find.
_EFFORT = 0.2


def run(study: Study) -> pd.DataFrame:
    jobs = [{"operation": operation} for operation in OPERATIONS]
    table = study.measure(_roll, jobs, parallel=True)
    totals = table.groupby("operation").first()
    saving = saving_percent(totals["cost"]["fixed"], totals["cost"]["best"])
    study.compare("saving over the year", "15%", f"{saving:.1f}%")
    costs = " / ".join(f"{totals['cost'][operation]:,.0f}" for operation in OPERATIONS)
    study.compare("cost (EUR), fixed / best", "not given", costs)
    if not study.quick:
        stored_kg = table[table["operation"] == "best"].set_index("day")["mean_stored_kg"]
        ours = f"{stored_kg.loc[212:242].mean():.0f} / {stored_kg.loc[334:].mean():.0f}"
        study.compare("mean stored (kg), August / December", "fuller in August", ours)
    study.note(
        f"The year is rolled a week at a time, in {totals['seconds'].max():.0f} s. The saving "
        "differs for the reasons of the week. Generated series have no seasons."
    )
    return table


def _roll(settings: Settings, operation: str) -> list[Row]:
    days, commit_hours = (2, 24) if settings.quick else (365, 168)
    result = plants.roll(
        plant(settings, range(days), operation),
        window_hours=commit_hours + 24,
        commit_hours=commit_hours,
        effort=min(effort_of(settings), _EFFORT),
        executor=decomp.SerialExecutor(),
    )
    totals = account(finished(result)) | labels(settings)
    stored_kg = KG_PER_NM3 * np.reshape(result.plant["storage_nm3"], (days, 24)).mean(axis=1)
    return [{"day": day, "mean_stored_kg": kg, **totals} for day, kg in enumerate(stored_kg)]


def draw(table: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    for operation, rows in table.groupby("operation"):
        axes.plot(rows["day"], rows["mean_stored_kg"], linewidth=0.8, label=operation)
    axes.set(xlabel="day of the year", ylabel="mean hydrogen stored (kg)")
    axes.legend()
