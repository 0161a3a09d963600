"""A unit's room for reserves in its Pyomo model, with the bounds of `model.room` as lines."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from plants.case.case import Case
from plants.methods.milp.planes import Planes
from plants.methods.model import room
from plants.methods.model.room import COOLER, OWN, SIGN, Start
from plants.methods.model.step import stack_at
from plants.methods.model.tables import Tables

_CHORDS = 4


def add_room(model: Any, case: Case, tables: Tables, index: int, planes: Planes) -> list[Any]:
    """The room in the order of the site's rows."""
    if (tiers := room.tiers_of(case)) is None:
        return []
    unit, steps = tables.constants[index], range(case.horizon.steps)
    own = unit, tables.surfaces[index], tables.limits_mw[index]
    size_mw, top_flow = float(unit["rectifier_mw"]), float(unit["top_flow"])
    hot_c, ambient_c = float(unit["hottest_c"]), float(case.ambient_c[index].mean())
    mw_per_flow = stack_at(unit, own[1], 0.7 * top_flow, hot_c, 0).by_flow
    least_mw = stack_at(unit, own[1], unit["least_flow"], hot_c - 0.5, 0).value
    model.room_mw = pyo.Var(range(len(tiers)), steps, bounds=(0, size_mw))
    # A unit may run past a floor or its cooler's ceiling, and then holds nothing.
    model.holds = pyo.Var(range(len(tiers)), steps, domain=pyo.Binary)
    rows = model.room = pyo.ConstraintList()

    def bound_mw(tier: Any, bound: int, celsius: float, hto: float) -> float:
        return room.bound_of(
            *own, tier, bound, Start(celsius, celsius, hto, 0.0, 0.0, ambient_c, 0.0, 0)
        ).mw

    for number, tier in enumerate(tiers):
        sign, lines = float(tier[SIGN]), []
        if sign > 0 and planes.purity.size:
            purities = planes.most_purity * np.linspace(0, 1, _CHORDS + 1) ** 2
            floors_mw = [
                bound_mw(tier, OWN, hot_c, unit["hto_limit"] * np.exp(-p)) for p in purities
            ]
            slopes = np.diff(floors_mw) / np.diff(purities)
            lines = list(
                zip(slopes.tolist(), (floors_mw[1:] - slopes * purities[1:]).tolist(), strict=True)
            )
        elif room.has_bound(unit, tier, COOLER, Start(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0)):
            level_mw = bound_mw(tier, COOLER, hot_c, 0.0)
            slope = (level_mw - bound_mw(tier, COOLER, hot_c - 10, 0.0)) / 10
            lines = [(slope, level_mw - slope * hot_c)]
        for step in steps:
            held_mw, producing = model.room_mw[number, step], model.producing[step]
            called_mw = model.stack_mw[step] - sign * held_mw
            rows.add(held_mw <= min(room.speed_mw(unit, tier), size_mw) * producing)
            state = model.producing_purity[step] if sign > 0 else model.producing_c[step]
            for slope, level_mw in lines:
                holds = model.holds[number, step]
                rows.add(
                    sign * (slope * state + level_mw * producing - called_mw)
                    <= size_mw * (producing - holds)
                )
            if lines:
                rows.add(held_mw <= size_mw * model.holds[number, step])
            if unit["hydrogen_sign"] < 0:
                continue
            if sign > 0:
                rows.add(
                    held_mw
                    <= model.stack_mw[step] - min(least_mw, _lowest_mw(planes, hot_c)) * producing
                )
            else:
                rows.add(
                    called_mw <= min(size_mw, case.bounds.most_stack_mw[index, step]) * producing
                )
                for slope, level_mw in planes.voltage.tolist():
                    rows.add(called_mw <= slope * state + level_mw * producing)
            _add_ramps(model, unit, step, sign, held_mw, mw_per_flow)
    return list(model.room_mw.values())


def _lowest_mw(planes: Planes, celsius: float) -> float:
    """The planes may lie under the curve at the least flow."""
    return float((planes.stack @ [planes.least_flow, celsius, 1]).max())


def _add_ramps(
    model: Any, unit: Any, step: int, sign: float, held_mw: Any, mw_per_flow: float
) -> None:
    ramp, size_mw = float(unit["ramp_down" if sign > 0 else "ramp_up"]), float(unit["rectifier_mw"])
    if ramp < unit["top_flow"]:
        last = model.flow_nm3_h[step - 1] if step else float(unit["initial_flow"])
        model.room.add(held_mw <= mw_per_flow * (ramp + sign * (model.flow_nm3_h[step] - last)))
    if unit["power_ramped"]:
        last_mw = model.stack_mw[step - 1] if step else float(unit["initial_stack_mw"])
        kept = (
            model.producing[step]
            if sign > 0
            else (model.producing[step - 1] if step else float(last_mw > 0))
        )
        ramp_mw, edge_mw = (
            min(float(unit[k]), size_mw)
            for k in ("power_ramp_mw", "stop_limit_mw" if sign > 0 else "start_limit_mw")
        )
        model.room.add(
            held_mw
            <= ramp_mw * kept + edge_mw * (1 - kept) + sign * (model.stack_mw[step] - last_mw)
        )
