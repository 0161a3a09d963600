"""What the reserves of a case need to know of its units."""

from dataclasses import replace

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.errors import InputError
from plants.site.site import Site
from plants.units import balances, stack
from plants.units.unit import UNLIMITED, Fleet


def with_reserves_of_units(case: Case) -> Case:
    """The case whose reserves know how deep a call can go, and what it costs in hydrogen.

    That is the slope of the warm units' curve, from a third of their most load up.

    Raises:
        InputError: A product has an activation time, and no speed is known of a unit.
    """
    timed = [own.name for own in case.site.reserves if np.isfinite(own.activation_seconds)]
    makers = [k for k, unit in enumerate(case.units) if unit.hydrogen_sign > 0]
    for index in makers * bool(timed):
        if balances.response_mw_per_s(case.units[index]) >= UNLIMITED:
            raise InputError(
                f"reserve {timed[0]!r} has activation_seconds, so unit {case.names[index]!r} needs "
                "response_mw_per_s, or else power_ramp_mw_per_h"
            )
    if not timed and any(unit.response_mw_per_s for unit in case.units):
        note = "response_mw_per_s has no effect, since no reserve has activation_seconds"
        case = replace(case, notes=(*case.notes, note))
    if not (makers and case.site.reserves):
        return case
    fleet = Fleet([case.units[index] for index in makers])
    celsius = np.ones(fleet.shape) * balances.working_temperatures_c(fleet, 2)[..., -1:]
    most_mw = np.minimum(stack.power_limit_mw(fleet, celsius), fleet.rectifier_limit_mw)
    least_mw = np.maximum(most_mw / 3, np.minimum(fleet.min_stack_mw, 0.9 * most_mw))
    high, low = (stack.flow_at_power_nm3_h(fleet, mw, celsius) for mw in (most_mw, least_mw))
    nm3_per_mwh = float((high - low).sum() / (most_mw - least_mw).sum())
    dips = [_dip(fleet, high, 60 * own.endurance_minutes) for own in case.site.reserves]

    def informed(site: Site) -> Site:
        pairs = zip(site.reserves, dips, strict=True)
        reserves = (replace(own, nm3_per_mwh=nm3_per_mwh, dip=dip) for own, dip in pairs)
        return replace(site, reserves=tuple(reserves))

    return replace(
        case, site=informed(case.site), forecast=case.forecast and informed(case.forecast)
    )


def _dip(fleet: Fleet, top_nm3_h: Array, seconds: float) -> float:
    """How far under their steady least flows units can go for a time, after 75% load."""

    def steady_percent(flow_nm3_h: Array) -> Array:
        inflow = balances.hto_inflow_percent_per_s(fleet, flow_nm3_h)
        return inflow / balances.hto_flush_per_s(fleet, flow_nm3_h)

    flows = np.maximum(
        top_nm3_h * np.linspace(0.002, 1, 1000), balances.lowest_safe_flow_nm3_h(fleet)
    )
    steady, kept = steady_percent(flows), np.exp(-seconds * balances.hto_flush_per_s(fleet, flows))
    ends = steady, steady + kept * (steady_percent(0.75 * top_nm3_h) - steady)
    limit = balances.planned_hto_percent(fleet) + 1e-9
    lasting, brief = (np.where(end <= limit, flows, top_nm3_h).min(axis=1).sum() for end in ends)
    return max(float((lasting - brief) / top_nm3_h.sum()), 0.0)
