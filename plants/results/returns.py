"""Notes on a start outside the limits: what tripped, and when each level was back."""

import numpy as np

from plants.arrays import Mask
from plants.case.case import Case
from plants.errors import listed
from plants.replay.limits import UNIT_LIMITS
from plants.replay.verdict import Replay
from plants.site.part import LEAST_NM3
from plants.units.balances import hto_kept
from plants.units.stack import KG_PER_NM3
from plants.units.unit import EXPLOSIVE_PERCENT, IDLE, STANDBY

_MOST_NOTES = 10


def return_notes(case: Case, replay: Replay) -> list[str]:
    notes = [*_trips(case), *_tank(case, replay), *_units(case, replay)]
    more = f"{len(notes) - _MOST_NOTES:,} more trips or levels past a limit are not listed"
    return notes[:_MOST_NOTES] + [more] * (len(notes) > _MOST_NOTES)


def _trips(case: Case) -> list[str]:
    if case.tripped is None:
        return []
    or_run = " or the least run time" * any(unit.min_run_hours for unit in case.units)
    return [
        f"a trip at {_time(case, step)} stops at once, faster than the ramps{or_run} allow: "
        + listed([case.names[unit] for unit in np.flatnonzero(case.tripped[:, step])])
        for step in np.flatnonzero(case.tripped.any(axis=0)).tolist()
    ]


def _tank(case: Case, replay: Replay) -> list[str]:
    if (storage := case.site.storage) is None or not storage.starts_outside:
        return []
    low = storage.initial_nm3 < storage.min_nm3
    limit = (
        ("under its least", storage.min_nm3) if low else ("over its capacity", storage.capacity_nm3)
    )
    return [
        f"the storage starts at {KG_PER_NM3 * storage.initial_nm3:,.6g} kg, {limit[0]} of "
        f"{KG_PER_NM3 * limit[1]:,.6g}, and "
        + _back(case, storage.outside_nm3(replay.flows) > LEAST_NM3)
    ]


def _units(case: Case, replay: Replay) -> list[str]:
    notes, trace = [], replay.trace
    for index, (name, unit) in enumerate(zip(case.names, case.units, strict=True)):
        if (celsius := case.initial_temperature_c[index]) > (most_c := unit.temperature_limit_c):
            over = trace.end_c[index] > most_c + UNIT_LIMITS["temperature"].tolerance
            start = f"unit {name!r} starts at {celsius:g} °C, over its limit of {most_c:g}"
            notes.append(f"{start}, and {_back(case, over)}")
        if (percent := unit.initial_hto_percent) > (most := unit.hto_limit_percent):
            over = trace.end_hto_percent[index] > most + UNIT_LIMITS["hto"].tolerance
            start = f"unit {name!r} starts at {percent:g}% HTO, over its limit of {most:g}"
            advice = "; purge it, as only production flushes it in this model"
            decays = min(hto_kept(unit, np.array([IDLE, STANDBY]), 1.0)) < 1
            advice *= bool(over[-1] and not (trace.hydrogen_nm3_h[index, -1] or decays))
            if percent >= EXPLOSIVE_PERCENT and (over[-1] or not decays):
                advice = "; that mixture can explode, so it must be purged before it produces"
            notes.append(f"{start}, and {_back(case, over)}{advice}")
        if (least_c := unit.frost_limit_c) is not None:
            under = trace.end_c[index] < least_c - UNIT_LIMITS["frost"].tolerance
            if under.any() or celsius < least_c:
                first = 0 if celsius < least_c else int(under.argmax())
                start = f"unit {name!r} is under its frost limit of {least_c:g} °C"
                notes.append(f"{start} from {_time(case, first)}, and {_back(case, under)}")
        if (spent := trace.end_wear_uv[index] >= unit.end_of_life_uv).any():
            when = _time(case, int(spent.argmax()) + 1)
            notes.append(f"the stack of unit {name!r} has reached its end of life by {when}")
    return notes


def _back(case: Case, outside: Mask) -> str:
    if outside[-1]:
        return "is not back by the end"
    return f"is back by {_time(case, int(np.flatnonzero(np.r_[True, outside])[-1]) + 1)}"


def _time(case: Case, edge: int) -> str:
    return case.horizon.local(case.horizon.edges_s[edge]).isoformat()
