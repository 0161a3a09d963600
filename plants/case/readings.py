"""Tell readings that a meter may be off by from impossible ones."""

from dataclasses import replace

import numpy as np

from plants.case.case import Case
from plants.errors import InputError, listed
from plants.units import stack
from plants.units.unit import Fleet

# As shares of a unit's most: what a meter may show at rest, and at full load.
_AT_REST, _AT_FULL_LOAD = 0.05, 1.25


def as_measured(case: Case) -> Case:
    """The case with a note, and no flow or power, where a unit at rest shows a trace of them.

    Raises:
        InputError: A reading cannot be true.
    """
    rows = [k for k, u in enumerate(case.units) if u.initial_flow_nm3_h or u.initial_stack_mw]
    if not rows:
        return case
    fleet, units, resting = Fleet([case.units[k] for k in rows], 1), list(case.units), []
    hottest_c = np.ones(len(rows)) * fleet.temperature_limit_c
    top_mw = np.minimum(stack.power_limit_mw(fleet, hottest_c), fleet.rectifier_limit_mw)
    top_flows = stack.flow_at_power_nm3_h(fleet, top_mw, hottest_c)
    for index, top_flow in zip(rows, top_flows, strict=True):
        unit, place = units[index], f"unit {case.names[index]!r}"
        tops = {"initial_flow_nm3_h": top_flow, "initial_stack_mw": unit.rectifier_limit_mw}
        for key, top in tops.items():
            reading = getattr(unit, key) or 0.0
            if reading > _AT_FULL_LOAD * top:
                raise InputError(f"{place}: {key} = {reading:g} is far above its most, {top:.4g}")
            if reading > _AT_REST * top and unit.initial_state != "production":
                raise InputError(f'{place}: {key} = {reading:g} needs initial_state = "production"')
        if unit.initial_state != "production":
            units[index] = unit.model_copy(update=dict.fromkeys(tops, 0.0))
            resting.append(case.names[index])
        elif not unit.initial_flow_nm3_h:
            celsius = case.initial_temperature_c[index]
            flow = float(stack.flow_at_power_nm3_h(unit, unit.initial_stack_mw, celsius))
            units[index] = unit.model_copy(update={"initial_flow_nm3_h": flow})
    note = f"a small flow or power is read out of production, and taken as 0: {listed(resting)}"
    return replace(case, units=tuple(units), notes=(*case.notes, *[note] * bool(resting)))
