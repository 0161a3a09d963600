"""Gabrielli's Table III: the errors of a piecewise-linear MILP against its breakpoints."""

import math
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from matplotlib.figure import Figure

import plants
from decomp.problem import Array
from experiments.framework import cases
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, effort_of, solve_serially
from experiments.papers.highs import solve_model
from experiments.papers.series import START, days_of, labels
from plants.methods.milp.breakpoints import best_breakpoints
from plants.replay.simulate import SetPoints, Trace, simulate
from plants.units import stack
from plants.units.presets import PRESETS
from plants.units.unit import PRODUCTION

_DEVICES = {"EC": "pem-100kw", "FC": "fuel-cell-100kw"}
_BREAKPOINTS = (0, 1, 2, 4, 8, 30)
_TARGET_NM3 = 16.27 / stack.KG_PER_NM3
_STEP_HOURS, _SAMPLES = 0.25, 101
_VOLTAGE_EFFICIENCY = 0.7

# The paper's spot prices are cited to 1 December. It does not give its two rates; these are
# assumed.
_DAY, _LOW_PER_MWH, _HIGH_PER_MWH, _HIGH_HOURS = 334, 80.0, 140.0, (6, 22)
_LEAST_PER_MWH = 10.0

# Table III by (prices, device, breakpoints): Θ in °C·min, then Γ, Λ and Ω in percent. The last
# three rows are garbled in print.
_PAPER = {
    ("spot", "FC", 0): "1820, 2.84, 2.95, -18.4",
    ("spot", "FC", 1): "0, 0.46, -0.19, -7.02",
    ("spot", "FC", 2): "0, 0.49, -0.09, -2.62",
    ("spot", "FC", 30): "0, 0.33, -0.01, 0",
    ("spot", "EC", 0): "0, -0.37, 0.62, 2.13",
    ("spot", "EC", 1): "0, 0.03, 0.50, 1.16",
    ("spot", "EC", 2): "0, -0.16, 0.22, 0.71",
    ("spot", "EC", 30): "0, -0.45, -0.01, 0",
    ("low-high", "FC", 0): "155, 13.0, 10.29, -31.1",
    ("low-high", "FC", 1): "0, 1.18, -0.23, -10.9",
    ("low-high", "FC", 2): "0, 0.62, -0.09, -4.25",
    ("low-high", "FC", 30): "0, 0.34, -0.01, 0",
    ("low-high", "EC", 0): "0, -1.02, -0.47, 2.70",
    ("low-high", "EC", 1): "0, -0.12, 0.45, 1.18",
    ("low-high", "EC", 2): "0, -0.29, 0.21, 1.21",
    ("low-high", "EC", 30): "0, -0.58, -0.01, 0",
}
_MEASURES = {
    "over_c_min": "Θ: over 80 °C (°C·min)",
    "volume_error_percent": "Γ: hydrogen error (%)",
    "steady_error_percent": "Λ: the same at 70 °C (%)",
    "suboptimality_percent": "Ω: money per kg against n = 30 (%)",
}


def run(study: Study) -> pd.DataFrame:
    tariffs, counts = (["spot"], (0, 30)) if study.quick else (["spot", "low-high"], _BREAKPOINTS)
    pairs = [{"prices": prices, "device": device} for prices in tariffs for device in _DEVICES]
    jobs = [pair | {"breakpoints": count} for pair in pairs for count in counts]
    parts = study.measure(_by_pieces, jobs, parallel=True), study.measure(_by_dp, pairs, True)
    table = pd.concat(parts).sort_values(["prices", "device"], ascending=False, kind="stable")
    finest = table["money_per_kg"].where(table["breakpoints"] == _BREAKPOINTS[-1])
    finest = finest.groupby([table["prices"], table["device"]]).transform("max")
    table["suboptimality_percent"] = 100 * (table["money_per_kg"] / finest - 1)
    for row in table.to_dict("records"):
        key = row["prices"], row["device"], row["breakpoints"]
        title = "dp" if math.isnan(key[2]) else f"n = {key[2]:.0f}"
        if key in _PAPER or title == "dp":
            over, *errors = (row[measure] for measure in _MEASURES)
            ours = ", ".join([f"{over:.0f}", *(f"{error:.2f}" for error in errors)])
            quantity = f"{key[0]}, {key[1]}, {title}: Theta, Gamma, Lambda, Omega"
            study.compare(quantity, _PAPER.get(key, "-"), ours.replace("nan", "-"))
    study.note(
        "The paper's prices and curves are only plotted, so only the trends compare. Its fixed "
        "voltage efficiency of 0.7 is cautious for the electrolyzer, but understates the fuel "
        "cell's heat at any number of breakpoints. dp schedules the detailed model itself."
    )
    return table.reset_index(drop=True)


def _prices(settings: Settings, prices: str) -> Array:
    if prices == "spot":
        spot = days_of(settings, cases.GERMANY, [_DAY], 15)
        # The paper's model would burn power at negative prices, which its own days do not have.
        return spot + max(_LEAST_PER_MWH - spot.min(), 0.0)
    hours = _STEP_HOURS * np.arange(96)
    return np.where(
        (hours >= _HIGH_HOURS[0]) & (hours < _HIGH_HOURS[1]), _HIGH_PER_MWH, _LOW_PER_MWH
    )


def _case(device: str, price: Array, **changes: Any) -> plants.Case:
    """A day of a device whose coolant always runs, and so is one more path to a colder ambient."""
    preset = PRESETS[_DEVICES[device]].unit()
    air_w_per_k, water_w_per_k = (
        1 / preset.ambient_resistance_k_per_w,
        1 / preset.coolant_resistance_k_per_w,
    )
    total_w_per_k = air_w_per_k + water_w_per_k
    unit = {"ambient_resistance_k_per_w": 1 / total_w_per_k, "coolant_resistance_k_per_w": 1e15}
    unit |= {"initial_temperature_c": 25.0, "min_stack_mw": 0.0}
    full = preset.hydrogen_sign < 0
    return plants.build_case(
        horizon={"start": START, "step_minutes": 24 * 60 // price.size, "steps": price.size},
        grid={
            "import_limit_mw": 1.0,
            "export_limit_mw": 1.0,
            "buy_price_per_mwh": price,
            "sell_price_per_mwh": price,
        },
        hydrogen={"sales_limit_nm3_h": 0.0},
        storage={
            "capacity_nm3": _TARGET_NM3 * 1.001,
            "initial_nm3": _TARGET_NM3 * full,
            "final_nm3": _TARGET_NM3 * (not full),
        },
        site={"ambient_c": (25 * air_w_per_k + preset.coolant_c * water_w_per_k) / total_w_per_k},
        electrolyzer={"model": _DEVICES[device], **unit, **changes},
    )


def _by_pieces(settings: Settings, prices: str, device: str, breakpoints: int) -> Row:
    price = _prices(settings, prices)
    stack_mw = _schedule(_case(device, price), price, breakpoints)
    steady = _simulated(device, price, stack_mw, thermal_dynamics=False)
    found = {"steady_error_percent": _error_percent(steady)}
    return _scores(device, price, stack_mw) | found | labels(settings)


def _by_dp(settings: Settings, prices: str, device: str) -> Row:
    price = _prices(settings, prices)
    result = solve_serially(_case(device, price), effort=effort_of(settings))
    return _scores(device, price, result.schedule["stack_mw"].to_numpy()) | labels(settings)


def _schedule(case: plants.Case, price: Array, breakpoints: int) -> Array:
    """The power by the paper's MILP (13), with its temperature step integrated exactly.

    The curve is the output against the input: hydrogen against power, or the reverse.
    """
    (unit,), steps = case.units, range(price.size)
    kw = np.linspace(0, 1000 * unit.rectifier_limit_mw, _SAMPLES)
    flows = stack.flow_at_power_nm3_h(unit, kw / 1000, unit.fixed_temperature_c)
    makes = unit.hydrogen_sign > 0
    inputs, outputs = (kw, flows) if makes else (flows, kw)
    starts, last_slope = best_breakpoints(inputs, outputs, breakpoints)
    slopes = np.r_[np.diff(outputs[starts]) / np.diff(inputs[starts]), last_slope]
    levels = outputs[starts] - slopes * inputs[starts]

    heat_share = 1 - _VOLTAGE_EFFICIENCY if makes else 1 / _VOLTAGE_EFFICIENCY - 1
    heat_share *= vars(unit)["converter_efficiency"] ** unit.hydrogen_sign
    resistance = unit.ambient_resistance_k_per_w
    kept = math.exp(-3600 * _STEP_HOURS / (resistance * unit.heat_capacity_j_per_k))

    model = pyo.ConcreteModel()
    model.on = pyo.Var(steps, domain=pyo.Binary)
    model.kw, model.flow = (pyo.Var(steps, domain=pyo.NonNegativeReals) for _ in range(2))
    model.end_c = pyo.Var(steps, bounds=(None, unit.temperature_limit_c))
    rows = model.rows = pyo.ConstraintList()
    taken, given = (model.kw, model.flow) if makes else (model.flow, model.kw)
    for t in steps:
        rows.add(taken[t] <= inputs[-1] * model.on[t])
        rows.add(model.kw[t] <= kw[-1])
        for slope, level in zip(slopes.tolist(), levels.tolist(), strict=True):
            rows.add(given[t] <= slope * taken[t] + level * model.on[t])
        steady_c = float(case.ambient_c[0, t]) + 1000 * resistance * heat_share * model.kw[t]
        start_c = model.end_c[t - 1] if t else float(case.initial_temperature_c[0])
        rows.add(model.end_c[t] == kept * start_c + (1 - kept) * steady_c)
    rows.add(_STEP_HOURS * sum(model.flow.values()) == _TARGET_NM3)
    drawn_kw = [
        unit.hydrogen_sign * model.kw[t] + 1000 * unit.auxiliary_mw * model.on[t] for t in steps
    ]
    model.cost = pyo.Objective(
        expr=sum(p * own for p, own in zip(price.tolist(), drawn_kw, strict=True))
    )
    if not solve_model(model, gap=1e-4, seconds=5.0):
        raise plants.NoScheduleError("the piecewise-linear model has no solution")
    return np.array([model.kw[t].value * round(model.on[t].value) for t in steps]).clip(0) / 1000


def _simulated(device: str, price: Array, stack_mw: Array, **changes: Any) -> Trace:
    """In steps of 5 minutes, at whose ends the temperature is read."""
    stack_mw, case = np.repeat(stack_mw, 3)[None], _case(device, np.repeat(price, 3), **changes)
    return simulate(
        case, SetPoints(PRODUCTION * (stack_mw > 0), stack_mw, 0 * stack_mw, 0 * stack_mw)
    )


def _error_percent(trace: Trace) -> float:
    return 100 * (24 * float(np.abs(trace.hydrogen_nm3_h).mean()) / _TARGET_NM3 - 1)


def _scores(device: str, price: Array, stack_mw: Array) -> Row:
    unit, trace = PRESETS[_DEVICES[device]].unit(), _simulated(device, price, stack_mw)
    traded_mw = stack_mw + unit.hydrogen_sign * unit.auxiliary_mw * (stack_mw > 0)
    real_kg = stack.KG_PER_NM3 * _TARGET_NM3 * (1 + _error_percent(trace) / 100)
    return {
        "over_c_min": 5 * (trace.end_c - unit.temperature_limit_c).clip(0).sum(),
        "volume_error_percent": _error_percent(trace),
        "money_per_kg": _STEP_HOURS * price @ traded_mw / real_kg,
    }


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(9, 6)
    fitted, panels = table.dropna(subset="breakpoints"), figure.subplots(2, 2).ravel()
    for axes, (measure, title) in zip(panels, _MEASURES.items(), strict=True):
        for (prices, device), rows in fitted.groupby(["prices", "device"]):
            counts = rows["breakpoints"].astype(int).astype(str)
            axes.plot(counts, rows[measure], "o-", label=f"{device}, {prices}")
        axes.set(xlabel="breakpoints; 0 is a line through the origin", ylabel=title)
    panels[0].legend(fontsize="small")
