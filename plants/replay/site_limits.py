"""The balances and limits of the site, checked on its flows alone."""

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.replay.limits import Limit
from plants.site.part import GRACE, LEFT_OVER, Flows

SITE_LIMITS = {
    "supply": Limit("the plant draws more than is available", "MW", 1e-5),
    "surplus_power": Limit("power is made that nothing can take", "MW", 1e-5),
    "grid": Limit(
        "a source or the export is over its limit, or power is bought and sold", "MW", 1e-5
    ),
    "surplus_hydrogen": Limit("hydrogen is made that nothing can take", "Nm3/h", 1e-3),
    "lack_of_hydrogen": Limit("more hydrogen is used than there is", "Nm3/h", 1e-3),
    "hydrogen_flow": Limit("a sale or the storage's flow is over its limit", "Nm3/h", 1e-3),
    "storage": Limit("the storage is outside its range", "Nm3", 1e-3),
    "final_storage": Limit("the storage ends under its final level", "Nm3", 1e-3),
    "demand": Limit("a firm demand is not met", "Nm3", 1e-3),
    "delivery": Limit("more is delivered than a customer takes", "Nm3", 1e-3),
    "renewable_share": Limit("too much of the energy is not renewable", "MWh", 1e-5),
}
PROMISES = ("demand", "final_storage")

# Flows that come from a linear programme are only this exact.
_ROUNDING_MW, _ROUNDING_NM3 = 1e-6, 2e-4
# A horizon that is replayed whole and in parts gives flows that differ by less than this share.
_INTEGRATION = 1e-7


def site_excesses(
    case: Case, power_mw: Array, hydrogen_nm3_h: Array, flows: Flows
) -> dict[str, Array]:
    """The excess over each limit that the site has, by step, given arrays by (unit, step).

    One over a period stands at the period's first step.
    """
    site, load_mw = case.site, power_mw.sum(axis=0)
    if site.is_plain:
        return {"supply": load_mw - site.available_mw}
    source_mw, sold_mw = np.array([flows[source.flow] for source in site.sources]), flows["sold"]
    lack_mw = load_mw + site.total(flows, "compression_mw") + sold_mw - source_mw.sum(axis=0)
    over_mw = (
        *(source_mw - [source.available_mw for source in site.sources]),
        *-source_mw,
        sold_mw - site.grid.export_limit_mw,
        np.minimum(sold_mw, source_mw[-1]),
        -sold_mw,
    )
    excess = {
        "supply": lack_mw,
        "surplus_power": -lack_mw - LEFT_OVER * np.abs(power_mw).sum(axis=0),
        "grid": np.max(over_mw, axis=0),
    }
    if site.rows.shares:
        other_mw = source_mw[[not source.renewable for source in site.sources]].sum(axis=0)
        allowed_mw = (1 - site.share.least) * (source_mw.sum(axis=0) - sold_mw)
        over_mwh = flows.hours * (other_mw - allowed_mw).cumsum() - site.share.spare_mwh
        last = np.array(site.rows.share_ends) - 1
        excess["renewable_share"] = _at(case, last, over_mwh[last])
    excess = {limit: values - _ROUNDING_MW for limit, values in excess.items()}
    if site.couples_hydrogen:
        hydrogen = _hydrogen_excesses(case, hydrogen_nm3_h, flows)
        excess |= {limit: values - _ROUNDING_NM3 for limit, values in hydrogen.items()}
    return excess


def _hydrogen_excesses(case: Case, hydrogen_nm3_h: Array, flows: Flows) -> dict[str, Array]:
    site, storage = case.site, case.site.storage
    stored_nm3_h = storage.stored_nm3_h(flows) if storage else 0 * flows["sales"]
    delivered_nm3_h = [flows[demand.flow] for demand in site.demands]
    taken_nm3_h = flows["sales"] + stored_nm3_h + sum(delivered_nm3_h)
    lack_nm3_h = taken_nm3_h - hydrogen_nm3_h.sum(axis=0)
    most_in, most_out = (
        (storage.inflow_limit_nm3_h, storage.outflow_limit_nm3_h) if storage else (0, 0)
    )
    over_nm3_h = (
        flows["sales"] - site.sales.limit_nm3_h,
        stored_nm3_h - most_in,
        -stored_nm3_h - most_out,
        -flows["sales"],
        *np.negative(delivered_nm3_h),
    )
    excess = {
        "surplus_hydrogen": -lack_nm3_h - LEFT_OVER * np.abs(hydrogen_nm3_h).sum(axis=0),
        "lack_of_hydrogen": lack_nm3_h - _INTEGRATION * np.abs(hydrogen_nm3_h).sum(axis=0),
        "hydrogen_flow": np.max(over_nm3_h, axis=0),
    }
    if storage is not None:
        level_nm3, (low_nm3, high_nm3) = storage.level_nm3(flows), storage.reach_nm3
        excess["storage"] = np.maximum(level_nm3 - high_nm3, low_nm3 - level_nm3)
        excess["final_storage"] = _at(case, -1, (1 - GRACE) * storage.owed_nm3 - level_nm3[-1])
    for demand in site.demands:
        (due_nm3, most_nm3), short_nm3 = demand.range_nm3, demand.shortfall_nm3(flows)
        found = {"delivery": due_nm3 - short_nm3 - most_nm3}
        if demand.shortfall_price_per_nm3 is None:
            found["demand"] = short_nm3 - GRACE * due_nm3
        for limit, nm3 in found.items():
            excess[limit] = np.maximum(
                excess.get(limit, -np.inf), _at(case, demand.edges[:-1], nm3)
            )
    return excess


def _at(case: Case, steps: np.ndarray | int, values: Array) -> Array:
    by_step = np.full(case.horizon.steps, -np.inf)
    by_step[steps] = values
    return by_step
