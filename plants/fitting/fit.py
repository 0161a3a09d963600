"""Fit a unit to some logs, one balance after the other, and test it on further ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from plants.case.loading import build_case
from plants.errors import InputError
from plants.fitting import cell, heat, impurity
from plants.fitting.estimate import Estimate, Parameter
from plants.fitting.logs import Log, read_log
from plants.fitting.scores import Score, score
from plants.fitting.spec import Spec, read_spec
from plants.units import balances
from plants.units.unit import Unit

# The share by which crossover may be higher on another day than in a single log.
_OTHER_DAYS = 0.2
_MARGIN_GRAIN = 0.05

# What no log of current, voltage, temperature and HTO can show.
_NEVER = """
    coolant_resistance_k_per_w heater_limit_mw auxiliary_mw standby_hto_half_life_hours
    idle_hto_half_life_hours wear_uv_per_h wear_uv_per_cycle
"""


@dataclass
class Fit:
    """What was found.

    Attributes:
        values: The parameters that were set, beside those of the spec.
        errors: The standard errors of those that were fitted.
        confirmed, undetermined: Those that were left alone, as the logs agree or cannot tell.
        fitted, tested: The scores of the two kinds of logs.
    """

    spec: Spec
    notes: list[str]
    values: dict[str, Any] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    confirmed: list[str] = field(default_factory=list)
    undetermined: list[str] = field(default_factory=list)
    hto_margin_points: float | None = None
    fitted: list[Score] = field(default_factory=list)
    tested: list[Score] = field(default_factory=list)

    @property
    def unit(self) -> Unit:
        return self.spec.unit(self.values)

    def free(self, parameters: list[Parameter]) -> list[Parameter]:
        return [own for own in parameters if own.name not in self.spec.known]

    def take(self, found: Estimate, sought: Sequence[str]) -> None:
        """Values are rounded as they will be written."""
        self.values |= {name: float(f"{value:.6g}") for name, value in found.values.items()}
        self.errors |= {name: float(f"{error:.2g}") for name, error in found.errors.items()}
        self.confirmed += found.confirmed
        self.undetermined += [n for n in sought if n not in (*found.values, *found.confirmed)]


def fit(spec_file: Path, log_files: Sequence[Path], test_files: Sequence[Path] = ()) -> Fit:
    """Raises `InputError` if a file is wrong, or the logs show no production."""
    spec = read_spec(spec_file, notes := list[str]())
    logs, tests = ([read_log(path, spec) for path in own] for own in (log_files, test_files))
    if not any(log.running.any() for log in logs):
        raise InputError("the stack never runs in the logs to fit; check current_a and its unit")
    found = Fit(spec, notes)
    for parameters, estimate in (
        (cell.voltage_parameters(spec.start), cell.fit_voltage),
        (cell.faraday_parameters(spec.start), cell.fit_faraday),
    ):
        free = found.free(parameters)
        found.take(estimate(found.unit, logs, free), [own.name for own in free])
    _fit_heat(found, logs)
    _fit_impurity(found, logs)
    found.undetermined += [name for name in _NEVER.split() if name not in spec.known | found.values]
    unit = found.unit
    found.fitted, found.tested = ([score(unit, log) for log in own] for own in (logs, tests))
    _advise_margin(found)
    _note_limits(found, logs)
    _check_usable(found)
    return found


def _fit_heat(found: Fit, logs: Sequence[Log]) -> None:
    spec, start = found.spec, found.unit
    if spec.known.get("thermal_dynamics") is False:
        return
    free = found.free(heat.heat_parameters(start))
    cooler = [
        n for n in heat.THERMOSTAT if n not in spec.known and not spec.keys.columns.cooling_mw
    ]
    estimate = heat.fit_heat(
        start.model_copy(update={"thermal_dynamics": True}), logs, free, cooler
    )
    if not start.thermal_dynamics and "heat_capacity_j_per_k" not in {
        *estimate.values,
        *spec.known,
    }:
        estimate = Estimate({}, {})
    found.take(estimate, [*(own.name for own in free), *cooler])
    if "ambient_resistance_k_per_w" in estimate.values and not any(map(heat.cools_down, logs)):
        found.notes.append(
            "no log to fit shows the stack cooling down for hours, so ambient_resistance_k_per_w "
            "may be several times too small"
        )
    if estimate.values and not start.thermal_dynamics:
        found.values["thermal_dynamics"] = True
    if (opens_c := estimate.values.get("thermostat_c")) is None:
        return
    hottest_c = max(float(np.nanmax(log.temperature_c)) for log in logs)
    if opens_c > balances.planned_hottest_c(start) - 1 and "temperature_limit_c" not in spec.known:
        limit_c = math.ceil(max(hottest_c, opens_c + 1) + start.temperature_margin_k)
        found.values["temperature_limit_c"] = float(limit_c)
        found.notes.append(
            f"temperature_limit_c is raised to {limit_c}, as the plant is held over the preset's "
            f"{start.temperature_limit_c:g}; give its real limit"
        )
    capacity = found.values.get("heat_capacity_j_per_k", start.heat_capacity_j_per_k)
    if found.values.get("thermostat_mw_per_k", 0.0) > 1e-6 * capacity / 15:
        # It is too quick for the log to tell from any other quick one.
        del found.values["thermostat_mw_per_k"], found.errors["thermostat_mw_per_k"]
        found.undetermined.append("thermostat_mw_per_k")
    _widen_cooler(found, hottest_c)


def _widen_cooler(found: Fit, hottest_c: float) -> None:
    """The logs cannot give the cooler's limit, but it is at least what they show it to do."""
    unit = found.unit
    cooling_mw = balances.thermostat_gain_mw_per_k(unit) * (hottest_c - (unit.thermostat_c or 0))
    needed_mw_per_k = (
        bool(unit.thermostat_mw_per_k) * cooling_mw / max(hottest_c - unit.coolant_c, 1)
    )
    name = "coolant_resistance_k_per_w"
    if needed_mw_per_k > balances.cooler_limit_mw_per_k(unit) and name not in found.spec.known:
        found.values[name] = float(f"{1e-6 / needed_mw_per_k:.3g}")
        found.notes.append(f"{name} is lowered until the cooler can do what the logs show")


def _fit_impurity(found: Fit, logs: Sequence[Log]) -> None:
    """The share that rises with the load leaves room for a margin of 40% of the limit."""
    unit = found.unit
    free = found.free(impurity.impurity_parameters(unit, 0.4 * unit.hto_limit_percent))
    estimate = impurity.fit_impurity([impurity.Analyser(unit, log) for log in logs], free)
    found.take(estimate, [own.name for own in free])


def _advise_margin(found: Fit) -> None:
    """The worst underestimate, and an allowance for other days that shrinks with more logs."""
    unit, key = found.unit, "hto_worst_under_points"
    seen = [own.errors[key] for own in found.fitted if own.errors[key] is not None]
    if not seen:
        found.notes.append("no HTO margin can be advised, as no log to fit has readings to trust")
        return
    points = max(seen) + _OTHER_DAYS * unit.hto_limit_percent / math.sqrt(len(seen))
    for own in found.tested:
        if (own.errors[key] or 0.0) > points:
            points = own.errors[key]
            found.notes.append(f"the HTO margin is raised to cover {own.log.file}")
    found.hto_margin_points = round(_MARGIN_GRAIN * math.ceil(points / _MARGIN_GRAIN), 2)
    most = min(
        0.9 * unit.hto_limit_percent, unit.hto_limit_percent - 2 * unit.crossover_percent_of_oxygen
    )
    if found.hto_margin_points > most:
        found.notes.append(
            f"HTO is underestimated by more than the {most:.2f} points that a margin can cover; do "
            "not run the plant on this model"
        )
    if "hto_margin_points" not in found.spec.known:
        found.values["hto_margin_points"] = min(
            found.hto_margin_points, math.floor(100 * most) / 100
        )
    elif unit.hto_margin_points < found.hto_margin_points:
        found.notes.append("the given hto_margin_points is less than the advised one")


def _note_limits(found: Fit, logs: Sequence[Log]) -> None:
    """Limits are the operator's to set, so one that the plant goes past is only pointed out."""
    unit = found.unit
    current_a, cell_v, celsius = np.hstack(
        [np.array([g.current_a, g.cell_voltage_v, g.temperature_c])[:, g.running] for g in logs]
    )
    most_mw = np.nanmax(np.r_[0, 1e-6 * unit.cells * current_a * np.nan_to_num(cell_v, nan=1.9)])
    logged = {
        "rectifier_limit_mw": most_mw,
        "current_limit_a_m2": current_a.max() / unit.cell_area_m2,
        "cell_voltage_limit_v": np.nanmax(np.r_[0, cell_v]),
        "temperature_limit_c": np.nanmax(np.r_[0, celsius]),
    }
    for name, level in logged.items():
        if level > 1.001 * (limit := getattr(unit, name)):
            found.notes.append(f"the logs reach {level:.4g}, past {name} = {limit:.4g}; check it")
    if most_mw < 0.9 * unit.rectifier_limit_mw and "rectifier_limit_mw" not in found.spec.known:
        found.notes.append(
            f"the logs reach {most_mw:.3g} MW, but rectifier_limit_mw is the resized preset's "
            f"{unit.rectifier_limit_mw:.3g}; give the real one"
        )


def _check_usable(found: Fit) -> None:
    try:
        case = build_case(
            horizon={"start": "2000-01-01T00:00:00Z", "step_minutes": 15, "steps": 1},
            supply={"available_mw": found.unit.rated_mw},
            hydrogen={"price_per_nm3": 1.0},
            electrolyzer={"model": found.spec.keys.model, **found.spec.known, **found.values},
        )
    except InputError as error:
        found.notes.append(f"a case in steps of 15 minutes would refuse this unit: {error}")
    else:
        found.notes += case.notes
