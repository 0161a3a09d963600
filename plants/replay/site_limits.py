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
    "battery_power": Limit("the battery is over a limit, or charges and discharges", "MW", 1e-5),
    "battery": Limit("the battery is outside its range", "MWh", 1e-5),
    "final_battery": Limit("the battery ends under its final level", "MWh", 1e-5),
    "base_load": Limit("the base load is not served", "MWh", 1e-5),
    "must_take": Limit("a supply that cannot be curtailed is neither used nor sold", "MWh", 1e-5),
    "matching": Limit("too little of a period's energy is matched", "MWh", 1e-5),
    "bid": Limit("a bid is not level, not of an allowed size, or more than is held", "MW", 1e-5),
    "reserve_grid": Limit("a call would not fit through the grid connection", "MW", 1e-5),
    "sold_reserve": Limit("a reserve that is sold is not held", "MW h", 1e-5),
}
PROMISES = ("demand", "final_storage", "final_battery", "base_load", "must_take", "matching")
PROMISES += ("sold_reserve",)  # type: ignore[assignment]

# Flows that come from a linear programme are only this exact.
_ROUNDING_MW, _ROUNDING_NM3 = 1e-6, 2e-4
# A horizon that is replayed whole and in parts gives flows that differ by less than this share.
_INTEGRATION = 1e-7


def site_excesses(
    case: Case, power_mw: Array, hydrogen_nm3_h: Array, flows: Flows, held_mw: Array | None = None
) -> dict[str, Array]:
    """The excess over each limit that the site has, by step, given arrays by (unit, step).

    One over a period stands at the period's first step. ``held_mw`` is the sum of the units'
    shares, by (reserve, whether up, step).
    """
    site, load_mw = case.site, power_mw.sum(axis=0)
    if site.is_plain:
        return {"supply": load_mw - site.available_mw}
    source_mw, sold_mw = np.array([flows[source.flow] for source in site.sources]), flows["sold"]
    lack_mw = load_mw + site.total(flows, "compression_mw") + sold_mw - source_mw.sum(axis=0)
    lack_mw += flows.get("base_load", 0.0) + flows.get("charge", 0.0) - flows.get("discharge", 0.0)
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
    excess |= _contract_excesses(case, flows) | _battery_excesses(case, flows)
    if site.reserves:
        excess |= _reserve_excesses(case, flows, held_mw)
    excess = {limit: values - _ROUNDING_MW for limit, values in excess.items()}
    if site.couples_hydrogen:
        hydrogen = _hydrogen_excesses(case, hydrogen_nm3_h, flows)
        excess |= {limit: values - _ROUNDING_NM3 for limit, values in hydrogen.items()}
    return excess


def _contract_excesses(case: Case, flows: Flows) -> dict[str, Array]:
    site, excess = case.site, {}
    if firm := [supply for supply in site.supplies if not supply.curtailable]:
        left_mw = [(1 - GRACE) * supply.available_mw - flows[supply.flow] for supply in firm]
        excess["must_take"] = flows.hours * np.max(left_mw, axis=0)
    if site.base_load is not None:
        off_mw = np.abs(site.base_load.load_mw - flows["base_load"])
        excess["base_load"] = flows.hours * (off_mw - GRACE * site.base_load.load_mw)
    if (matching := site.matching) is not None and matching.least:
        firsts = np.flatnonzero(np.diff(matching.period, prepend=matching.period[0] - 1))
        output_mw = sum((flows[s.flow] for s in site.sources if s.renewable), 0 * flows["sold"])
        used_mw = (
            sum(flows[s.flow] for s in site.sources) - flows["sold"] - flows.get("base_load", 0)
        )
        share = (1 - GRACE) * matching.least
        lack_mwh = flows.hours * np.add.reduceat(share * used_mw - output_mw, firsts)
        lack_mwh[0] += share * matching.consumed_mwh - matching.renewable_mwh
        excess["matching"] = _at(case, firsts, lack_mwh)
    return excess


def _battery_excesses(case: Case, flows: Flows) -> dict[str, Array]:
    if (battery := case.site.battery) is None:
        return {}
    in_mw, out_mw = flows["charge"], flows["discharge"]
    stored_mw = battery.charge_efficiency * in_mw - out_mw / battery.discharge_efficiency
    level_mwh = battery.initial_mwh + flows.hours * stored_mw.cumsum()
    over_mw = in_mw - battery.charge_limit_mw, out_mw - battery.discharge_limit_mw
    return {
        "battery_power": np.max([*over_mw, np.abs(np.minimum(in_mw, out_mw))], axis=0),
        "battery": np.maximum(level_mwh - battery.capacity_mwh, battery.floor_mwh - level_mwh),
        "final_battery": _at(
            case, -1, battery.owed_mwh - GRACE * battery.capacity_mwh - level_mwh[-1]
        ),
    }


def _reserve_excesses(case: Case, flows: Flows, held_mw: Array | None) -> dict[str, Array]:
    site, none = case.site, 0 * flows["sold"]
    wrong_mw, unheld_mw, due_mw = [none], none, [none, none]
    for reserve in site.reserves:
        bid_mw, is_open = flows[reserve.flow], np.isnan(reserve.sold_mw)
        for up in reserve.sides:
            uncalled_mw = bid_mw - reserve.called(up)
            wrong_mw.append(
                uncalled_mw - (0 if held_mw is None else held_mw[reserve.number, int(up)])
            )
            due_mw[up] = due_mw[up] + uncalled_mw
        level = np.r_[False, (np.diff(reserve.block) == 0) & is_open[1:] & is_open[:-1]]
        sized_mw = np.maximum(
            np.minimum(bid_mw, reserve.min_bid_mw - bid_mw), bid_mw - reserve.max_bid_mw
        )
        wrong_mw += [level * np.abs(bid_mw - np.roll(bid_mw, 1)), -bid_mw]
        wrong_mw.append(np.where(is_open, sized_mw, bid_mw - reserve.sold_mw))
        if reserve.shortfall_price_per_mw_h is None:
            unheld_mw = np.fmax(unheld_mw, (1 - GRACE) * reserve.sold_mw - bid_mw)
    net_mw, grid = flows[site.sources[-1].flow] - flows["sold"], site.grid
    return {
        "bid": np.max(wrong_mw, axis=0),
        "reserve_grid": np.maximum(
            due_mw[0] + net_mw - grid.import_limit_mw, due_mw[1] - net_mw - grid.export_limit_mw
        ),
        "sold_reserve": flows.hours * unheld_mw,
    }


def _hydrogen_excesses(case: Case, hydrogen_nm3_h: Array, flows: Flows) -> dict[str, Array]:
    site, storage = case.site, case.site.storage
    stored_nm3_h = storage.stored_nm3_h(flows) if storage else 0 * flows["sales"]
    delivered_nm3_h = [flows[demand.flow] for demand in site.demands]
    taken_nm3_h = flows["sales"] + stored_nm3_h + sum(delivered_nm3_h)
    taken_nm3_h += sum(reserve.lost_nm3_h(flows) for reserve in site.reserves)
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
