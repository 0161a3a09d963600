"""Lesniak's Tables II and III: 100 MW in 1, 2, 4 or 10 modules, with 8 or 88 segments."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import plants
from decomp.problem import Array
from experiments.framework import cases
from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, effort_of, solve_serially
from experiments.papers.series import START, days_of, labels
from plants.units import stack
from plants.units.cells.alkaline import Alkaline
from plants.units.presets import PRESETS, Preset

_MODULE = PRESETS["alkaline-module-10mw"]
_MODULES, _SEGMENTS = (1, 2, 4, 10), (8, 88)
_TOTAL_MW, _HOUR_MW, _RAMP_SHARE = 100.0, 13.2, 0.15

# The paper's week is 12 to 18 April. It does not give the size of its wind farm, and infers the
# export limit from market results, so both are assumed.
_DAYS, _WIND_MW, _EXPORT_MW = range(101, 108), 100.0, 60.0

# Table II's gains over one module, recomputed from its totals, and Table III's hydrogen.
_PAPER_GAINS = {2: "5.83, 1.54, 5.82", 4: "6.66, 3.21, 7.48", 10: "7.50, 4.26, 8.71"}
_PAPER_HOUR_KG = {8: "260.6, 260.6, 260.6, 260.6", 88: "237.41, 246.79, 251.54, 253.08"}
_GAINS = ("energy_mwh", "hydrogen_kg", "added_profit")


class SegmentedModule(Alkaline):
    """The paper's approximation: even segments of hydrogen against power, from 10% load."""

    segments: int = 8

    def operating_point(self, density_a_m2: Any, temperature_c: Any) -> stack.OperatingPoint:
        point = super().operating_point(density_a_m2, temperature_c)
        flow = np.interp(point.stack_mw / self.rated_mw, *_breakpoints(self.segments))
        return point._replace(hydrogen_nm3_h=self.rated_mw * flow)


@cache
def _breakpoints(segments: int) -> tuple[Array, Array]:
    """Loads and their hydrogen per MW of rating. The outer ones only keep the curve rising."""
    loads = np.r_[np.linspace(0.1, 1, segments + 1), np.linspace(1.1, 4, 30)]
    flows = stack.flow_at_power_nm3_h(_MODULE.unit(rated_mw=1.0), loads, 90.0)
    # The first segment goes on below the least load, since a kink there would spoil the tables.
    lower_flow = flows[0] - 0.05 * (flows[1] - flows[0]) / (loads[1] - loads[0])
    return np.r_[0, 0.05, loads], np.r_[0, lower_flow, flows]


def run(study: Study) -> pd.DataFrame:
    counts = _MODULES[: 2 if study.quick else None]
    jobs = [{"segments": s, "modules": count} for s in (*_SEGMENTS, None) for count in counts]
    table = study.measure(_solve, jobs, parallel=True)
    table["curve"] = [f"{job['segments']} segments" if job["segments"] else "exact" for job in jobs]
    for name in _GAINS:
        single = table.groupby("curve")[name].transform("first")
        table[f"{name}_gain_percent"] = 100 * (table[name] / single - 1)
    for row in table[table["segments"] == 88].to_dict("records")[1:]:
        study.compare(
            f"{row['modules']} modules over one: energy, hydrogen, profit (%)",
            _PAPER_GAINS[row["modules"]],
            ", ".join(f"{row[f'{name}_gain_percent']:.2f}" for name in _GAINS),
        )
    for segments, paper in _PAPER_HOUR_KG.items():
        ours = ", ".join(f"{kg:.2f}" for kg in table[table["segments"] == segments]["hour_kg"])
        study.compare(f"kg from {_HOUR_MW} MW by modules, {segments} segments", paper, ours)
    exact = table[table["curve"] == "exact"].set_index("modules")["added_profit"]
    table["loss_percent"] = 100 * (1 - table["added_profit"] / table["modules"].map(exact))
    for curve, rows in table[table["curve"] != "exact"].groupby("curve"):
        study.note(
            f"{curve}: the exact curve makes up to {rows['hydrogen_error_percent'].max():.2f}% "
            f"more than planned, and its own schedule adds {rows['loss_percent'].min():.2f} to "
            f"{rows['loss_percent'].max():.2f}% more profit."
        )
    study.note(
        "The paper's wind farm is not named, and its electrolyzer runs on little but congested "
        "power. Profit here is what the electrolyzer adds to selling alone. The hour is solved "
        "without the ramp, which holds the paper's modules below the best split. Its 260.6 kg for "
        "one module needs a first segment from the origin, which overstates the curve by 9.8%."
    )
    return table


def _case(count: int, segments: int | None, unit: dict[str, float], **site: Any) -> plants.Case:
    preset = _MODULE
    if segments:
        preset = Preset(SegmentedModule, {**_MODULE.values, "segments": segments})
    return plants.build_case(
        horizon={"start": START, "step_minutes": 60, "steps": len(site["supply"]["available_mw"])},
        hydrogen={"price_per_kg": 2.0},
        electrolyzer={"model": preset.unit(rated_mw=_TOTAL_MW / count, **unit), "count": count},
        **site,
    )


def _solve(settings: Settings, segments: int | None, modules: int) -> Row:
    days = _DAYS[2:3] if settings.quick else _DAYS
    wind_mw = _WIND_MW * days_of(settings, cases.TURBINE, days, 60).clip(0)
    price = days_of(settings, cases.TEXAS, days, 60)
    site = {
        "supply": {"available_mw": wind_mw},
        "grid": {"export_limit_mw": _EXPORT_MW, "sell_price_per_mwh": price},
    }
    # In the paper the ramp binds at a stop too.
    unit = {"stop_limit_mw": _RAMP_SHARE * _TOTAL_MW / modules}
    planned = solve_serially(_case(modules, segments, unit, **site), effort=effort_of(settings))
    real = plants.verify(_case(modules, None, unit, **site), planned.schedule)
    free = {"power_ramp_mw_per_h": _TOTAL_MW, "start_limit_mw": _TOTAL_MW, "start_energy_mwh": 0.0}
    hour = solve_serially(_case(modules, segments, free, supply={"available_mw": [_HOUR_MW]}))
    return {
        "energy_mwh": real.energy_mwh,
        "hydrogen_kg": stack.KG_PER_NM3 * real.hydrogen_nm3,
        "added_profit": real.profit - np.minimum(wind_mw, _EXPORT_MW) @ price.clip(0),
        "passed": real.passed,
        "hydrogen_error_percent": 100 * (real.hydrogen_nm3 / planned.verdict.hydrogen_nm3 - 1),
        "hour_kg": stack.KG_PER_NM3 * hour.verdict.hydrogen_nm3,
        "gap_percent": 100 * (planned.gap or 0.0),
        "seconds": planned.seconds,
    } | labels(settings)


def draw(table: pd.DataFrame, figure: Figure) -> None:
    titles = {
        "added_profit": "profit added over the week",
        "hydrogen_kg": "hydrogen over the week (kg)",
        "hour_kg": f"hydrogen from {_HOUR_MW} MWh (kg)",
    }
    for axes, (column, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        values = table.pivot(index="modules", columns="curve", values=column)
        grouped_bars(axes, values, title)
        axes.set(xlabel="modules", ylim=(0.95 * table[column].min(), 1.02 * table[column].max()))
