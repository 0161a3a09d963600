"""The units and their site as a problem for the coordinator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from decomp import Block, Problem
from plants.arrays import Array
from plants.case.case import Case
from plants.dispatch.prices import dearest_price, delay_prices
from plants.dispatch.programme import Programme
from plants.methods.model.tables import TOLERANCE, Tables
from plants.site.draft import Size
from plants.units.wear import entry_cost

# What missing a firm promise costs, in the site's dearest price.
FIRMNESS = 10.0
# A promise that was missed may only have been dear, as when it takes a start for a few kg. Missing
# it is then made this much dearer.
FIRMER = 100.0


def site_programme(
    case: Case, tables: Tables, firmness: float = FIRMNESS, left_over: float | None = None
) -> Programme | None:
    """``None`` for a plain site, whose rows say only that the units draw at most the supply.

    ``left_over`` is the share of the most that the units make which the site need not take.
    """
    if case.site.is_plain:
        return None
    size, ones = size_of(tables), np.ones(case.horizon.steps)
    most = np.abs(case.site.rows.usage(size.output_mw * ones, size.made_nm3_h * ones))
    spare = None if left_over is None else left_over * most
    return Programme(case, size, firm_price(case, firmness), spare)


def firm_price(case: Case, firmness: float) -> float:
    """What a promise costs for each MW and step by which it is missed.

    Where little else has a price, a unit's step at full load must still be worth its start. A
    promise also goes before a tank's return to its range.
    """
    start_per_mw = max(
        (unit.start_cost + entry_cost(unit)) / unit.rectifier_limit_mw + 2 * unit.move_cost_per_mw
        for unit in case.units
    )
    others = max(start_per_mw, 3 * float(delay_prices(case).sum()))
    return firmness * max(dearest_price(case), others / FIRMNESS)


def size_of(tables: Tables) -> Size:
    units = tables.constants
    cooling_mw = units["cooler_mw_per_k"] * np.maximum(units["hottest_c"] - units["coolant_c"], 0)
    thermal_mw = np.maximum(
        units["heater_mw"] * units["heating_draw"], cooling_mw * units["cooling_draw"]
    )
    makes = units["hydrogen_sign"] > 0
    fixed_mw = units["auxiliary_mw"] + units["start_mw"]
    return Size(
        (units["rectifier_mw"] * makes + fixed_mw + thermal_mw).sum(),
        units["most_output_mw"].sum(),
        units["top_flow"][makes].sum(),
        units["top_flow"][~makes].sum(),
    )


def linked_problem(
    case: Case,
    tables: Tables,
    blocks: Sequence[Block],
    programme: Programme | None,
    *,
    exact_pricing: bool,
    solver: Any = "highs",
    upper: Array | None = None,
) -> Problem:
    """The problem of maximising the profit of a case's units, given as blocks.

    ``upper`` replaces the upper bounds of the site's columns.
    """
    unit_mw = float(tables.constants["rectifier_mw"].mean())
    available_mw = case.available_mw + tables.constants["most_output_mw"].sum()
    # A step with little power needs steep prices, so its row gets a smaller scale.
    scale = np.clip(available_mw / (len(blocks) * unit_mw), 1e-3, 1.0) ** 0.25
    rhs, shared = case.available_mw, None
    if programme is not None:
        rows = programme.rows
        rhs, shared = (
            programme.rhs[: rows.size],
            programme.block(programme.tempting, solver=solver, upper=upper),
        )
        scale = np.r_[
            scale, np.ones(rows.room.stop - rows.steps), np.full(rows.shares, rows.steps**0.5)
        ]
    return Problem(
        blocks,
        rhs,
        "<=" if shared is None else "=",
        maximize=True,
        exact_pricing=exact_pricing,
        row_scale=unit_mw * scale,
        # The polish leaves a trace in every unit, which settling removes.
        tolerance=TOLERANCE * unit_mw * (1 if exact_pricing else len(blocks)),
        shared=shared,
    )
