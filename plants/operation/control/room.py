"""Room that plans leave at the site for what they cannot know."""

from dataclasses import replace

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.methods.model.tables import Tables
from plants.site.site import Site

# The share of a flow by which the step model may be off, and by which a kelvin moves it.
_MODEL_ERROR, _FLOW_PER_K = 1e-3, 2e-3
_MOST_DOUBT, _FORGETTING_HOURS = 0.05, 24.0
# A smaller difference between two flows is rounding, and a smaller flow is not compared.
_ROUNDING, _LEAST_FLOW = 1e-5, 0.1


class Doubt:
    """The share by which real flows may differ from the model's.

    Attributes:
        seen: Twice what they have lately been measured to.
    """

    _remembered = ("seen",)

    def __init__(self, case: Case, tables: Tables) -> None:
        self._stated = max(
            unit.voltage_margin_v / unit.cell_voltage_limit_v
            + _FLOW_PER_K * unit.temperature_margin_k
            for unit in case.units
        )
        self._top_flows, self._hours = tables.constants["top_flow"], case.horizon.step_hours
        self._dynamic = any(unit.thermal_dynamics for unit in case.units)
        self.seen = 0.0

    @property
    def share(self) -> float:
        return min(max(self._stated, self.seen), _MOST_DOUBT)

    def compare(self, expected_nm3_h: Array, measured_nm3_h: Array) -> None:
        running = np.minimum(expected_nm3_h, measured_nm3_h) > _LEAST_FLOW * self._top_flows
        error = np.abs(measured_nm3_h[running] / expected_nm3_h[running] - 1).max(initial=0.0)
        self.seen *= 1 - self._hours / _FORGETTING_HOURS
        self.seen = min(max(self.seen, 2 * float(error) * (error > _ROUNDING)), _MOST_DOUBT)

    def in_tank(self, site: Site) -> Site:
        """The site with its tank kept clear of its limits by the doubt in two full steps."""
        share = self.share + _MODEL_ERROR * self._dynamic
        if (tank := site.storage) is None or not share:
            return site
        room_nm3 = 2 * share * self._hours * self._top_flows.sum()
        room_nm3 = min(room_nm3, 0.1 * (tank.capacity_nm3 - tank.min_nm3))
        # A tank that rests at one of its limits need not be moved off it.
        least_nm3 = np.clip(tank.initial_nm3, tank.min_nm3, tank.min_nm3 + room_nm3)
        most_nm3 = np.clip(tank.initial_nm3, tank.capacity_nm3 - room_nm3, tank.capacity_nm3)
        final_nm3 = tank.final_nm3 + room_nm3 if tank.final_nm3 > tank.min_nm3 else least_nm3
        final_nm3 = min(final_nm3, tank.capacity_nm3)
        levels = {
            "min_nm3": least_nm3,
            "capacity_nm3": max(most_nm3, final_nm3),
            "final_nm3": final_nm3,
        }
        return replace(site, storage=replace(tank, **{k: float(v) for k, v in levels.items()}))

    def in_demands(self, site: Site) -> Site:
        """With no tank to make up for real flows, a little more is owed as each period ends."""
        if site.storage is not None or not self.seen:
            return site
        demands = []
        for demand in site.demands:
            most_nm3 = np.minimum(demand.range_nm3[0], self._hours * self._top_flows.sum())
            most_nm3[-1] *= not demand.later_nm3
            share_nm3 = demand.share_nm3.copy()
            share_nm3[demand.edges[1:] - 1] += self.seen * most_nm3
            firm = demand.shortfall_price_per_nm3 is None
            demands.append(replace(demand, share_nm3=share_nm3) if firm else demand)
        return replace(site, demands=tuple(demands))


def within_share(site: Site, step_hours: float) -> Site:
    """The renewable share must hold over all hours so far, since later power may not come.

    A plan has rows for that only at its two ends. In between, other power is capped at what each
    step's renewable power and the present spare energy allow.
    """
    if not 0 < (least := site.share.least) < 1:
        return site
    renewable_mw = sum(own.available_mw for own in site.supplies if own.renewable)
    most_mw = ((1 - least) * renewable_mw + site.share.spare_mwh / step_hours) / least
    supplies = (
        own if own.renewable else replace(own, available_mw=np.minimum(own.available_mw, most_mw))
        for own in site.supplies
    )
    grid = replace(site.grid, import_limit_mw=np.minimum(site.grid.import_limit_mw, most_mw))
    return replace(site, supplies=tuple(supplies), grid=grid)
