"""Equal units without dynamics: ours against one MILP that counts how many are on and produce.

That is the strongest peer there, as equal units leave it no symmetry to search through. It is
written from the data sheet, and shares no code with the solver.
"""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import optimize, sparse

import plants
from experiments.control import scoring
from experiments.control.units import Units
from experiments.framework import cases
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, shortfall_percent, solve_serially
from experiments.peers.commitment import share_out
from plants.methods.warmup import load_kernels

_DAYS, _UNITS = 24, 22
_SHEET = {
    "model": "data-sheet",
    "count": _UNITS,
    "rated_mw": 5.0,
    "load_percent": [20, 40, 60, 80, 100],
    "kwh_per_kg": [51.0, 52.0, 53.5, 55.0, 56.5],
    "standby_mw": 0.1,
    "start_cost": 280.0,
    "min_idle_hours": 1.0,
}
_CHORDS, _GAP, _LIMIT_S = 16, 1e-4, 60.0


def run(study: Study) -> pd.DataFrame:
    table = study.measure(_both, [{"day": day} for day in range(1 if study.quick else _DAYS)])
    table["peer_loss_percent"] = list(map(shortfall_percent, table["peer_profit"], table["profit"]))
    loss = table["peer_loss_percent"]
    study.note(
        f"on {len(table)} days the MILP earns {loss.mean():.4f}% less than dp on average, from "
        f"{loss.min():.4f}% to {loss.max():.4f}%; it takes {table['peer_cpu_s'].mean():.2f} s "
        f"against {table['cpu_s'].mean():.2f} s, and is faster on "
        f"{(table['peer_cpu_s'] < table['cpu_s']).sum()}"
    )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    axes.plot(table["peer_cpu_s"] / table["cpu_s"], table["peer_loss_percent"], "o")
    axes.set(xscale="log", xlabel="the MILP's time over ours", ylabel="its loss (%)")


def _both(settings: Settings, day: int) -> Row:
    supply = cases.untuned_day(settings, day, _DAYS)
    case = plants.build_case(**supply.tables(_UNITS) | {"electrolyzer": _SHEET})
    load_kernels()
    began_s = time.process_time()
    row: Row = {"profit": solve_serially(case).profit}
    between_s = time.process_time()
    schedule = _counted_schedule(case)
    row |= {"cpu_s": between_s - began_s, "peer_cpu_s": time.process_time() - between_s}
    return row | {"peer_profit": scoring.account(case, schedule)["profit"]} | supply.labels


def _counted_schedule(case: plants.Case) -> pd.DataFrame:
    """The variables are, by step: units on, producing and starting, stack power and hydrogen."""
    unit, steps, hours = case.units[0], case.horizon.steps, case.horizon.step_hours
    rest_steps = case.horizon.steps_covering(unit.min_idle_hours)
    (curve,) = Units(replace(case, units=(unit,))).curves(unit.fixed_temperature_c)
    powers_mw = np.linspace(unit.min_stack_mw, unit.rectifier_limit_mw, _CHORDS + 1)
    flows_nm3_h = np.interp(powers_mw, *curve)
    on, producing, starts, power, hydrogen = (
        sparse.eye_array(steps, 5 * steps, k=part * steps, format="csr") for part in range(5)
    )

    def earlier(variable: sparse.csr_array, by: int) -> sparse.csr_array:
        return sparse.eye_array(steps, k=-by) @ variable

    drawn = power + unit.standby_mw * (on - producing)
    rows = [
        (drawn, case.available_mw - 1e-6 * (case.available_mw > 0)),
        (producing - on, 0.0),
        (on - earlier(on, 1) - starts, 0.0),
        (earlier(on, rest_steps) + sum(earlier(starts, by) for by in range(rest_steps)), _UNITS),
        ((powers_mw[0] + 1e-6) * producing - power, 0.0),
        (power - powers_mw[-1] * producing, 0.0),
    ]
    for chord, slope in enumerate(np.diff(flows_nm3_h) / np.diff(powers_mw)):
        at_zero_nm3_h = flows_nm3_h[chord] - slope * powers_mw[chord]
        rows.append((hydrogen - slope * power - at_zero_nm3_h * producing, 0.0))
    cost = hours * (case.price_per_mwh @ drawn - case.hydrogen_price_per_nm3 @ hydrogen)
    found = optimize.milp(
        cost + unit.start_cost * starts.sum(axis=0),
        constraints=[optimize.LinearConstraint(matrix, ub=most) for matrix, most in rows],
        integrality=np.repeat([1, 1, 1, 0, 0], steps),
        bounds=optimize.Bounds(0, np.repeat([_UNITS] * 3 + [np.inf] * 2, steps)),
        options={"mip_rel_gap": _GAP, "time_limit": _LIMIT_S},
    )
    is_on, stack_mw = share_out(_UNITS, rest_steps, *(x @ found.x for x in (on, producing, power)))
    return pd.DataFrame(
        {
            "time": [start.isoformat() for start in case.horizon.times] * _UNITS,
            "unit": np.repeat(case.names, steps),
            "state": np.where(
                stack_mw > 0, "production", np.where(is_on, "standby", "idle")
            ).ravel(),
            "stack_mw": stack_mw.ravel(),
            "heating_mw": 0.0,
            "cooling_mw": 0.0,
        }
    )
