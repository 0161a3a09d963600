"""The state that a schedule leaves behind, from which the next one starts."""

from typing import Any

import numpy as np

from plants.case.case import Case
from plants.case.state_file import STATE_FORMAT_VERSION
from plants.replay.limits import COUNTED, UNIT_LIMITS, counts_today, start_up_steps_left
from plants.replay.verdict import Replay
from plants.units.balances import minds_last_power
from plants.units.unit import MOST_WEAR_UV, PRODUCTION, STANDBY, STATE_NAMES
from plants.units.wear import wears


def unit_states(case: Case, replay: Replay, steps: int) -> list[dict[str, Any]]:
    """Each unit's ``initial_*`` parameters for a start after so many steps."""
    trace, last, found = replay.trace, steps - 1, []
    waiting = start_up_steps_left(case, replay.set_points.state[:, :steps])[:, -1]
    for index, unit in enumerate(case.units):
        states = replay.set_points.state[index, :steps]
        name, changes = STATE_NAMES[states[-1]], np.flatnonzero(states != states[-1])
        held_steps = last - int(changes[-1]) if changes.size else steps
        hours: float | None = case.horizon.step_hours * held_steps
        if not changes.size and name == unit.initial_state:
            earlier = unit.initial_state_hours
            hours = None if earlier is None else earlier + case.horizon.step_hours * steps
        temperature_c = _within(trace.end_c[index, last], unit.temperature_limit_c, "temperature")
        hto_percent = _within(trace.end_hto_percent[index, last], unit.hto_limit_percent, "hto")
        flow_nm3_h = abs(float(trace.hydrogen_nm3_h[index, last])) * bool(states[-1] == PRODUCTION)
        found.append(
            {
                "initial_state": name,
                "initial_state_hours": hours,
                "initial_temperature_c": temperature_c,
                "initial_hto_percent": hto_percent,
                "initial_flow_nm3_h": flow_nm3_h,
            }
        )
        if minds_last_power(unit):
            stack_mw = min(float(replay.set_points.stack_mw[index, last]), unit.rectifier_limit_mw)
            found[-1]["initial_stack_mw"] = stack_mw * bool(flow_nm3_h)
        if states[-1] == STANDBY and waiting[index]:
            found[-1]["initial_start_up_hours"] = case.horizon.step_hours * int(waiting[index])
        if wears(unit) or unit.initial_wear_uv:
            found[-1]["initial_wear_uv"] = min(float(trace.end_wear_uv[index, last]), MOST_WEAR_UV)
    for kind in COUNTED:
        if limited := [k for k, u in enumerate(case.units) if getattr(u, f"max_{kind}_per_day")]:
            counts = counts_today(case, kind, replay.set_points.state[:, :steps])[:, -1]
            counts *= case.horizon.days[steps] == case.horizon.days[last]
            for index in limited:
                found[index][f"initial_{kind}_today"] = int(counts[index])
    return found


def _within(level: float, most: float, limit: str) -> float:
    """A limit that is exceeded by a rounding error is not reported as passed."""
    return most if 0 < level - most <= UNIT_LIMITS[limit].tolerance else float(level)


def state_record(case: Case, replay: Replay) -> dict[str, Any]:
    """The state at the end of the horizon, as ``state.json`` holds it."""
    horizon = case.horizon
    record: dict[str, Any] = {
        "format_version": STATE_FORMAT_VERSION,
        "time": horizon.local(horizon.edges_s[-1]).isoformat(),
        "units": dict(zip(case.names, unit_states(case, replay, horizon.steps), strict=True)),
        "delivered_nm3": {},
    }
    for part in case.site.parts:
        for key, value in part.saved(replay.flows).items():
            record[key] = record.get(key, {}) | value if isinstance(value, dict) else value
    return record
