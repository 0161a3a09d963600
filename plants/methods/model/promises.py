"""Firm promises: prove that they cannot be kept, and say where they are missed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from plants.arrays import Array
from plants.case.case import Case
from plants.case.final_value import FinalValue
from plants.dispatch.programme import Programme
from plants.methods.model.problem import size_of
from plants.methods.model.tables import Tables, tabulate
from plants.site.draft import Size
from plants.site.grid import Grid
from plants.site.part import Flows
from plants.site.reserve import Reserve
from plants.site.rows import MW_PER_NM3_H
from plants.units import stack
from plants.units.unit import Fleet

# The ceiling on hydrogen is sampled, so it is raised by far more than can lie between samples.
_MARGIN = 1.005
_POWERS, _TEMPERATURES, _SLOPES = 48, 12, 8
_UNITS_AT_ONCE = 500

# More is promised by so many times the shortfall.
_OVERSTATED = 4

_MOST_LISTED = 3


class Emphasis(NamedTuple):
    """The least and the most share by which promises are raised, and the worth of any surplus.

    A start costs ``start_hours`` of a unit's output.
    """

    least_more: float
    most_more: float
    surplus_worth: float
    start_hours: float = 0.0


# A surplus at full worth gives every step a clear price. But a large one in one step can then
# outweigh a small shortfall in the next, so the later tries value it less. The last keeps units
# running, where free starts would let them stop for a trace of hydrogen.
EMPHASES = (
    Emphasis(0.0, 0.02, 1.0),
    Emphasis(0.005, 0.005, 0.15),
    Emphasis(0.005, 0.005, 0.15, 0.06),
)


def proven_shortfall(case: Case) -> str | None:
    """Say by how much the promises must be missed, if a relaxation proves that they must.

    It keeps the whole site, and lets every unit make hydrogen at its best temperature at once.
    """
    if case.site.is_plain or not Programme(case, Size(0, 0, 0, 0), firm_price=1.0).firm.any():
        return None
    tables = tabulate(case)
    size = size_of(tables)
    programme = Programme(case, size, firm_price=1.0)
    rows, steps = programme.rows, case.horizon.steps
    slopes, ceilings_mw = _ceiling(case, tables)
    # More columns in each step, all in MW: what the units draw, what they make, and their room.
    more = (2 + len(rows.tiers)) * steps
    linked = np.r_[: steps + rows.hydrogen_steps, 2 * steps : more]
    entries = np.where(linked < steps, 1.0, -1.0), (np.arange(linked.size), linked)
    signs = scipy.sparse.csr_array(entries, shape=(programme.rhs.size, more))
    cuts = scipy.sparse.kron(
        np.c_[-slopes, np.ones_like(slopes), np.zeros((slopes.size, len(rows.tiers)))],
        scipy.sparse.eye_array(steps),
    )
    # Of equal shortfalls, the report should name the storage before a customer.
    cost = np.where(programme.firm, 1.0, 0.0)
    cost[programme.columns.get("unfilled", [])] -= 1e-6
    least = np.repeat([-size.output_mw, -MW_PER_NM3_H * size.consumed_nm3_h], rows.steps)
    most = np.repeat([size.draw_mw, np.inf, *[size.draw_mw] * len(rows.tiers)], rows.steps)
    found = scipy.optimize.linprog(
        np.pad(cost, (0, more)),
        A_ub=scipy.sparse.hstack([scipy.sparse.csr_array((cuts.shape[0], cost.size)), cuts]),
        b_ub=(ceilings_mw + slopes[:, None] * size.output_mw).ravel(),
        A_eq=scipy.sparse.hstack([programme.matrix, signs]),
        b_eq=programme.rhs,
        bounds=np.c_[
            np.r_[programme.lower, _MARGIN * least, np.zeros(more - least.size)],
            np.r_[programme.upper, _MARGIN * most],
        ],
    )
    if found.status != 0 or found.fun < 1e-6 * max(size.draw_mw, 1.0):
        return None
    return shortfall_words(case, programme.flows(found.x), "at least ")


def _ceiling(case: Case, tables: Tables) -> tuple[Array, Array]:
    """Lines above the plant's hydrogen against its power, in MW: slopes, and heights by step."""
    constants = tables.constants
    makers = np.flatnonzero(constants["hydrogen_sign"] > 0)
    parts = [_curves(case, tables, units) for units in _batches(makers)]
    if not parts:
        return np.zeros(1), np.zeros((1, case.horizon.steps))
    drawn_mw, made_mw = map(np.concatenate, zip(*parts, strict=True))
    yields = (made_mw / np.maximum(drawn_mw, 1e-300)).max(axis=1)
    slopes = yields.max() * np.r_[0.0, np.linspace(0.65, 1.0, _SLOPES)]
    steps_on = 1 + np.arange(case.horizon.steps) - constants["initial_rest_steps"][:, None]
    ramped = constants["initial_flow"][:, None] + constants["ramp_up"][:, None] * steps_on.clip(0)
    reach_mw = (_MARGIN * MW_PER_NM3_H * ramped * ~case.in_outage)[makers]
    heights_mw = [
        np.minimum(
            (made_mw - slope * drawn_mw).max(axis=1).clip(0)[:, None],
            reach_mw * (1 - slope / np.maximum(yields, 1e-300)).clip(0)[:, None],
        ).sum(axis=0)
        for slope in slopes
    ]
    return slopes, np.array(heights_mw)


def _batches(units: np.ndarray) -> list[np.ndarray]:
    return [units[first : first + _UNITS_AT_ONCE] for first in range(0, units.size, _UNITS_AT_ONCE)]


def _curves(case: Case, tables: Tables, units: np.ndarray) -> tuple[Array, Array]:
    """Power drawn and hydrogen made at many loads and temperatures, by (unit, sample)."""
    fleet = Fleet([case.units[unit] for unit in units], dimensions=3)
    own = tables.constants[units].reshape(-1, 1, 1)
    temperatures_c = own["table_first_c"] + own["table_span_k"] * np.linspace(0, 1, _TEMPERATURES)
    # The highest limit is allowed at every temperature, which leaves no corner to miss.
    top_mw = np.minimum(tables.limits_mw[units].max(axis=1)[:, None, None], own["rectifier_mw"])
    stack_mw = top_mw * np.linspace(0, 1, _POWERS + 1)[1:, None] ** 2 + 0 * temperatures_c
    flows = np.minimum(stack.flow_at_power_nm3_h(fleet, stack_mw, temperatures_c), own["top_flow"])
    drawn_mw, made_mw = stack_mw + own["running_mw"], _MARGIN * MW_PER_NM3_H * flows
    return drawn_mw.reshape(units.size, -1), made_mw.reshape(units.size, -1)


def hydrogen_only(case: Case, flows: Flows, emphasis: Emphasis) -> Case:
    """The case in which only hydrogen counts, with more promised, most where flows fall short."""
    site, none, demands = case.site, np.zeros(case.horizon.steps), []
    least, most, surplus_worth, start_hours = emphasis
    for demand in site.demands:
        firm, short_nm3 = demand.shortfall_price_per_nm3 is None, demand.shortfall_nm3(flows)
        owed_nm3 = demand.range_nm3[0]
        more_nm3 = np.clip(_OVERSTATED * short_nm3, least * owed_nm3, most * owed_nm3)
        more_nm3 *= firm / np.diff(demand.edges)
        share_nm3 = demand.share_nm3 + more_nm3[demand.period - demand.period[0]]
        own = replace(demand, share_nm3=share_nm3, price_per_nm3=none + 1)
        demands.append(own if firm else replace(own, shortfall_price_per_nm3=none))
    if (storage := site.storage) is not None:
        more = _OVERSTATED * max(storage.owed_nm3 - storage.level_nm3(flows)[-1], 0.0)
        more = min(more, most * storage.final_nm3)
        (low, high), final = storage.reach_nm3, min(storage.owed_nm3 + more, storage.capacity_nm3)
        storage = replace(storage, min_nm3=low, capacity_nm3=high, final_nm3=final)
    site = replace(
        site,
        supplies=tuple(replace(supply, price_per_mwh=none) for supply in site.supplies),
        grid=Grid(site.grid.import_limit_mw, site.grid.export_limit_mw, none, none, none),
        peak=None,
        battery=site.battery and replace(site.battery, cost_per_mwh=0.0),
        reserves=tuple(map(_unpaid, site.reserves)),
        sales=replace(site.sales, price_per_nm3=none + surplus_worth),
        storage=storage,
        demands=tuple(demands),
    )
    starts = ({"start_cost": start_hours * unit.rated_mw / MW_PER_NM3_H} for unit in case.units)
    free = dict.fromkeys(
        ("production_start_cost", "move_cost_per_mw", "stack_replacement_cost"), 0.0
    )
    pairs = zip(case.units, starts, strict=True)
    units = tuple(unit.model_copy(update=own | free) for unit, own in pairs)
    return replace(case, site=site, units=units, final_value=FinalValue())


def _unpaid(reserve: Reserve) -> Reserve:
    prices = {name: 0 * own for name, own in reserve.series.items() if "price" in name}
    return replace(reserve, **prices)  # type: ignore[arg-type]


def shortfall_words(case: Case, flows: Flows, qualifier: str = "") -> str:
    """The total by which flows miss the promises, and the first places."""
    places = [miss for part in case.site.parts for miss in part.missed(flows, case.horizon)]
    places.sort(key=lambda place: place.time_s)
    others = [
        f"{own.place} falls short by {qualifier}{_number(own.amount)} {own.symbol}"
        for own in places
        if own.symbol
    ]
    missed = [(own.amount, own.place) for own in places if not own.symbol]
    return "; ".join([_hydrogen_words(missed, qualifier)] * (bool(missed) or not others) + others)


def _hydrogen_words(missed: list[tuple[float, str]], qualifier: str) -> str:
    total_nm3 = sum(nm3 for nm3, _ in missed)
    total = f"{qualifier}{_number(total_nm3 * stack.KG_PER_NM3)} kg ({_number(total_nm3)} Nm3)"
    if len(missed) == 1:
        return f"{missed[0][1]} falls short by {total}"
    listed = [f"{where} by {_number(nm3 * stack.KG_PER_NM3)} kg" for nm3, where in missed]
    more = f" and {len(listed) - _MOST_LISTED} more" if len(listed) > _MOST_LISTED else ""
    return f"hydrogen falls short by {total} in all: {', '.join(listed[:_MOST_LISTED])}{more}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
