"""The state that a schedule leaves behind, from which the next one starts."""

from typing import Any

import numpy as np

from plants.case import Case
from plants.inputs.state_file import STATE_FORMAT_VERSION
from plants.replay.limits import start_up_steps_left
from plants.replay.verdict import Replay
from plants.site.flows import Flows
from plants.unit import PRODUCTION, STANDBY, STATE_NAMES, UNLIMITED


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
        # The replay lets a limit be exceeded by a rounding error, and a case does not.
        temperature_c = min(float(trace.end_c[index, last]), unit.temperature_limit_c)
        hto_percent = min(float(trace.end_hto_percent[index, last]), unit.hto_limit_percent)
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
        if unit.power_ramp_mw_per_h < UNLIMITED:
            stack_mw = min(float(replay.set_points.stack_mw[index, last]), unit.rectifier_limit_mw)
            found[-1]["initial_stack_mw"] = stack_mw * bool(flow_nm3_h)
        if states[-1] == STANDBY and waiting[index]:
            found[-1]["initial_start_up_hours"] = case.horizon.step_hours * int(waiting[index])
    return found


def delivered_nm3(case: Case, flows: Flows, steps: int) -> list[float]:
    """For each demand, what it got so far of the period that is open after so many steps."""
    found = []
    for demand, flow_nm3_h in zip(case.site.demands, flows.delivered_nm3_h, strict=True):
        period = demand.period[steps - 1]
        is_open = demand.period[steps] == period if steps < demand.period.size else demand.later_nm3
        own_nm3 = case.horizon.step_hours * flow_nm3_h[:steps] @ (demand.period[:steps] == period)
        own_nm3 += demand.delivered_nm3 * (period == demand.period[0])
        found.append(float(own_nm3) if is_open else 0.0)
    return found


def state_record(case: Case, replay: Replay) -> dict[str, Any]:
    """The state at the end of the horizon, as ``state.json`` holds it."""
    site, horizon = case.site, case.horizon
    units = zip(case.names, unit_states(case, replay, horizon.steps), strict=True)
    demands = zip(site.demands, delivered_nm3(case, replay.flows, horizon.steps), strict=True)
    record = {
        "format_version": STATE_FORMAT_VERSION,
        "time": horizon.local(horizon.edges_s[-1]).isoformat(),
        "units": dict(units),
        "delivered_nm3": {demand.name: nm3 for demand, nm3 in demands if demand.per == "day"},
    }
    if (storage := site.storage) is not None:
        level_nm3 = replay.flows.storage_nm3(case)[-1]
        record["storage_nm3"] = float(np.clip(level_nm3, storage.min_nm3, storage.capacity_nm3))
    return record
