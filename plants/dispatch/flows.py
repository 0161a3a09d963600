"""The most profitable flows of the site, given what the units draw and make."""

import numpy as np

from decomp import Hints
from plants.arrays import Array, Mask
from plants.case.case import Case
from plants.dispatch.prices import dearest_price
from plants.dispatch.programme import Programme
from plants.site.draft import Size
from plants.site.part import LEFT_OVER, Flows

# Relative to the dearest price: what a missed promise costs, and what settles ties.
_FIRM, _TIE = 1e3, 1e-5
_MOST_SECONDS, _MOST_BINARIES = 10.0, 48


def dispatch(
    case: Case,
    power_mw: Array,
    hydrogen_nm3_h: Array,
    near: Flows | None = None,
    room_mw: Array | None = None,
    shares_mw: Array | None = None,
) -> Flows:
    """Where the site cannot serve the units or keep a promise, the flows fall short of it.

    Args:
        near: Planned flows, to keep to as far as they can.
        room_mw: What the units can hold in reserve, by (tier, step).
        shares_mw: Or else what they do hold, by (reserve, whether up, step).
    """
    # Absurd set-points are reported as broken limits; here they only have to stay finite.
    power_mw, hydrogen_nm3_h = (
        np.clip(np.nan_to_num(values), -1e9, 1e9) for values in (power_mw, hydrogen_nm3_h)
    )
    if case.site.is_plain:
        return _in_order(case, power_mw, hydrogen_nm3_h)
    size = Size(*(max(x, 0) for own in (power_mw, hydrogen_nm3_h) for x in (own.max(), -own.min())))
    dearest, rows = dearest_price(case), case.site.rows
    if shares_mw is not None:
        room_mw = np.array(
            [shares_mw[list(tier.members), int(tier.up)].sum(axis=0) for tier in rows.tiers]
        )
    if room_mw is not None:
        # The site's rows for reserves are left out where units of its size could not reach them.
        draw_mw, output_mw = (max(float((room_mw + mw).max()), 0.0) for mw in (power_mw, -power_mw))
        size = size._replace(draw_mw=max(draw_mw, float(room_mw.max())), output_mw=output_mw)
    load = rows.usage(power_mw, hydrogen_nm3_h, room_mw)
    programme = Programme(case, size, _FIRM * dearest, 0.9 * LEFT_OVER * np.abs(load), near)
    objective = programme.gain.copy()
    # Of equal profits, the one with the least trade and storing, and then the earliest deliveries.
    objective[programme.pairs[~programme.lumpy]] -= _TIE * dearest
    earliness = np.linspace(1, 0, case.horizon.steps)
    for demand in case.site.demands:
        objective[programme.columns[demand.flow]] += _TIE * dearest * earliness

    def best(exclusive: Mask, upper: Array) -> Array:
        block = programme.block(exclusive, objective=objective, upper=upper, load=load)
        hints = Hints(tolerance=1e-5 * dearest * (1 + size.draw_mw), seconds=_MOST_SECONDS)
        return block.price_with_hints(np.zeros(load.size), hints).data[: upper.size]

    trading = programme.trading
    exclusive, most = programme.tempting & ~programme.cycling, programme.upper.copy()
    for own in case.site.reserves if shares_mw is not None else ():
        held_mw = np.min([shares_mw[own.number, int(up)] + own.called(up) for up in own.sides], 0)  # type: ignore[index]
        np.minimum.at(most, programme.columns[own.flow][own.bid_of_step], held_mw.clip(0))
    upper = most
    point = best(exclusive, upper)
    least_missed = point[programme.firm].sum()
    # Many binaries on the storage make a hard problem for a small gain. Then its net flow stays.
    cycling = programme.tempting & programme.cycling
    if cycling.sum() <= _MOST_BINARIES and (cycling & programme.overlaps(point, 1e-9)).any():
        point = best(exclusive := programme.tempting, upper)
    while (
        both := programme.overlaps(point, 1e-9) & (upper[programme.pairs] > 0).all(axis=1)
    ).any():
        upper = programme.closed(upper, point, both)
        point = best(exclusive, upper)
    if point[programme.firm].sum() > least_missed + 1e-7:
        point = best(np.ones_like(exclusive), most)
    flows = programme.flows(np.minimum(point, programme.closed(programme.upper, point, trading)))
    flows.setdefault("sales", hydrogen_nm3_h)
    return flows


def _in_order(case: Case, power_mw: Array, hydrogen_nm3_h: Array) -> Flows:
    """All power costs the same, so the sources are used in their order."""
    limits_mw = np.array([source.available_mw for source in case.site.sources])
    source_mw = np.clip(power_mw - limits_mw.cumsum(axis=0) + limits_mw, 0.0, limits_mw)
    flows = {source.flow: mw for source, mw in zip(case.site.sources, source_mw, strict=True)}
    return Flows(
        case.horizon.step_hours, flows | {"sold": 0 * source_mw[0], "sales": hydrogen_nm3_h}
    )
