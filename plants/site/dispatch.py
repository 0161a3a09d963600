"""The most profitable flows of the site, given what the units draw and make."""

from dataclasses import replace
from typing import Any

import numpy as np

from decomp import Hints
from plants.case import Array, Case, Mask
from plants.site.flows import LEFT_OVER, Flows
from plants.site.parts import MW_PER_NM3_H
from plants.site.programme import Programme, Size
from plants.site.rows import Rows

# Relative to the dearest price: what a missed promise costs, and what settles ties.
_FIRM, _TIE = 1e3, 1e-5
_MOST_SECONDS = 10.0


def dispatch(case: Case, power_mw: Array, hydrogen_nm3_h: Array) -> Flows:
    """Where the site cannot serve the units or keep a promise, the flows fall short of it."""
    # Absurd set-points are reported as broken limits; here they only have to stay finite.
    power_mw, hydrogen_nm3_h = (
        np.clip(np.nan_to_num(values), -1e9, 1e9) for values in (power_mw, hydrogen_nm3_h)
    )
    if case.site.is_plain:
        return _in_order(case, power_mw, hydrogen_nm3_h)
    size = Size(*(max(x, 0) for own in (power_mw, hydrogen_nm3_h) for x in (own.max(), -own.min())))
    dearest = dearest_price(case)
    load = Rows.of(case).usage(power_mw, hydrogen_nm3_h)
    programme = Programme(case, size, _FIRM * dearest, left_over=0.9 * LEFT_OVER * np.abs(load))
    objective = programme.gain.copy()
    # Of equal profits, the one with the least trade and storing, and then the earliest deliveries.
    objective[programme.pairs] -= _TIE * dearest
    for number in range(len(case.site.demands)):
        delivered = programme.columns[f"delivered{number}"]
        objective[delivered] += _TIE * dearest * np.linspace(1, 0, delivered.size)

    def best(exclusive: Mask, upper: Array) -> Array:
        block = programme.block(exclusive, objective=objective, upper=upper, load=load)
        hints = Hints(tolerance=1e-5 * dearest * (1 + size.draw_mw), seconds=_MOST_SECONDS)
        return block.price_with_hints(np.zeros(load.size), hints).data[: upper.size]

    # Binaries on the storage make a hard problem for a small gain, so its net direction is kept.
    trading = np.isin(programme.pairs[:, 1], programme.columns["sold"])
    exclusive, upper = programme.tempting & trading, programme.upper
    point = best(exclusive, upper)
    least_missed = point[programme.firm].sum()
    while (
        both := programme.overlaps(point, 1e-9) & (upper[programme.pairs] > 0).all(axis=1)
    ).any():
        upper = programme.closed(upper, point, both)
        point = best(exclusive, upper)
    if point[programme.firm].sum() > least_missed + 1e-7:
        point = best(np.ones_like(exclusive), programme.upper)
    flows = programme.flows(np.minimum(point, programme.closed(programme.upper, point, trading)))
    return flows if case.site.couples_hydrogen else replace(flows, sales_nm3_h=hydrogen_nm3_h)


def dearest_price(case: Case) -> float:
    """The largest price at the site, for one MW during one step."""
    site = case.site
    per_nm3: list[Any] = [site.hydrogen_price_per_nm3, case.final_value.hydrogen_per_nm3]
    for demand in site.demands:
        per_nm3 += [demand.price_per_nm3, demand.shortfall_price_per_nm3]
    per_mwh = [source.price_per_mwh for source in site.sources] + [site.grid.sell_price_per_mwh]
    per_mwh += [np.max(price) / MW_PER_NM3_H for price in per_nm3 if price is not None]
    return case.horizon.step_hours * max(1.0, *(float(np.abs(price).max()) for price in per_mwh))


def _in_order(case: Case, power_mw: Array, hydrogen_nm3_h: Array) -> Flows:
    """All power costs the same, so the sources are used in their order."""
    limits_mw = np.array([source.available_mw for source in case.site.sources])
    source_mw = np.clip(power_mw - limits_mw.cumsum(axis=0) + limits_mw, 0.0, limits_mw)
    none = np.zeros_like(power_mw)
    return Flows(source_mw, none, hydrogen_nm3_h, none, np.zeros((0, none.size)))
