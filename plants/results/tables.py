"""The tables of a result: by unit and step, and by step for the whole plant."""

import numpy as np
import pandas as pd

from plants.arrays import Array
from plants.case.case import Case
from plants.dispatch.prices import ShadowPrices
from plants.replay.simulate import DECIMALS, Trace, as_obeyed
from plants.replay.verdict import Replay
from plants.site.reserve import SIDES
from plants.units import stack
from plants.units.unit import STATE_NAMES, Fleet
from plants.units.wear import wears

# The columns that every site has, in their order.
_COLUMNS = """
    available_mw used_mw curtailed_mw bought_mw sold_mw compression_mw hydrogen_nm3_h
    delivered_nm3_h sales_nm3_h storage_nm3 shortfall_nm3
"""


def schedule_table(
    case: Case, replay: Replay, times: pd.DatetimeIndex, part: slice
) -> pd.DataFrame:
    """One row per step for each of some units, as in ``schedule.csv``."""
    points = replay.set_points.part(part)
    trace = Trace(*(grid[part] for grid in vars(replay.trace).values()))
    (units, steps), fleet = points.state.shape, Fleet(case.units[part])
    cooling_mw = as_obeyed(fleet, points).cooling_mw + trace.thermostat_mw
    numbers = {
        "stack_mw": points.stack_mw.round(DECIMALS),
        "heating_mw": points.heating_mw.round(DECIMALS),
        "cooling_mw": cooling_mw.round(DECIMALS),
        "power_mw": replay.power_mw[part].round(9),
        "hydrogen_nm3_h": trace.hydrogen_nm3_h.round(4),
        "temperature_c": trace.cell_c.round(4),
        "hto_percent": trace.hto_percent.round(6),
        "cell_voltage_v": trace.peak_voltage_v.round(6),
    }
    if case.site.reserves:
        numbers |= _share_columns(case, points.shares_mw, (units, steps))
    middle_c = (trace.coldest_c + trace.hottest_c) / 2
    if any(map(wears, case.units)):
        numbers["wear_uv"] = trace.end_wear_uv.round(4)
    first = np.ones((len(case.units), 1))
    readings = stack.readings(fleet, points.stack_mw, middle_c, cooling_mw)
    # Every part has the columns of all models.
    for name in stack.readings(Fleet(case.units), 0 * first, 50 * first, 0 * first):
        numbers[name] = np.broadcast_to(readings.get(name, np.nan), (units, steps)).round(4)
    labels = {
        "time": times[np.tile(np.arange(steps), units)],
        "unit": np.repeat(case.names[part], steps),
        "state": np.array(STATE_NAMES)[points.state.ravel()],
    }
    columns = labels | {name: grid.ravel() + 0.0 for name, grid in numbers.items()}
    if case.tripped is not None:
        columns["tripped"] = case.tripped[part].ravel().astype(int)
    return pd.DataFrame(columns)


def _share_columns(case: Case, shares_mw: Array | None, shape: tuple[int, int]) -> dict[str, Array]:
    """The totals, and each product's share where a direction has several."""
    reserves = case.site.reserves
    shares_mw = np.zeros((len(reserves), 2, *shape)) if shares_mw is None else shares_mw
    columns = {f"{SIDES[up]}_mw": shares_mw[:, up].sum(axis=0).round(10) for up in (1, 0)}
    for up in (1, 0):
        own = [reserve for reserve in reserves if up in reserve.sides]
        for reserve in own * (len(own) > 1):
            columns[f"{SIDES[up]}_{reserve.name}_mw"] = shares_mw[reserve.number, up]
    return columns


def site_columns(case: Case, replay: Replay, shadow: ShadowPrices) -> dict[str, Array]:
    """Power and hydrogen balance in every step; docs/results.md gives the two sums."""
    site, flows, made_nm3_h = case.site, replay.flows, replay.trace.hydrogen_nm3_h.sum(axis=0)
    columns = dict.fromkeys(_COLUMNS.split(), np.zeros(case.horizon.steps))
    columns |= {"used_mw": replay.power_mw.sum(axis=0), "hydrogen_nm3_h": made_nm3_h}
    columns |= {"price_per_mwh": site.lowest_price_per_mwh}
    columns |= {"shadow_price_per_mwh": shadow.per_mwh, "shadow_price_per_nm3": shadow.per_nm3}
    # The columns of power come before those of hydrogen.
    own = [item for part in site.parts for item in part.columns(flows).items()]
    for name, values in sorted(own, key=lambda item: not item[0].endswith("_mw")):
        columns[name] = columns.get(name, 0.0) + values
    # The trace that is left over when no more can be sold or stored goes to the customer.
    left_nm3_h = made_nm3_h - columns["sales_nm3_h"] - columns["delivered_nm3_h"]
    left_nm3_h -= site.storage.stored_nm3_h(flows) if site.storage else 0.0
    left_nm3_h -= columns.get("activation_nm3_h", 0.0)
    columns["delivered_nm3_h" if site.demands else "sales_nm3_h"] += left_nm3_h
    # A numbered column that is the only one of its kind would repeat the sum.
    lone = [n for n in ("supply_1_mw", "demand_1_nm3_h") if n.replace("_1_", "_2_") not in columns]
    return {name: own for name, own in columns.items() if name not in lone}
