"""Notes on values that are possible, but more likely given in another unit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plants.case.case import Case
from plants.site.site import Site
from plants.units.stack import KG_PER_NM3

# Kilo for mega is a factor of 1,000, and no plant is a tenth of that off its site.
_FAR = 100
# About what a MWh makes, which is near enough for a factor like that.
_NM3_PER_MWH = 200
_LEAST_PRICE_PER_MWH = 1.0
_HOTTEST_AIR_C = 60.0


def with_doubts(case: Case) -> Case:
    """The case with a note on each series that is far from the plant's size, or from its like."""
    plant_mw = sum(unit.rated_mw for unit in case.units)
    doubts = [*_on_sizes(case, plant_mw), *_on_prices(case.site)]
    if case.forecast is not None:
        doubts += _on_forecasts(case.site, case.forecast)
    if (hottest_c := case.ambient_c.max()) > _HOTTEST_AIR_C:
        doubts.append(f"ambient_c reaches {hottest_c:.4g}; if that is in °F or K, give it in °C")
    return replace(case, notes=(*case.notes, *doubts)) if doubts else case


def _on_sizes(case: Case, plant_mw: float) -> Iterator[str]:
    site, plant = case.site, f"the units' {plant_mw:,.6g} MW"
    powers_mw = {
        f"supply[{n}].available_mw": s.available_mw for n, s in enumerate(site.supplies, 1)
    }
    if site.base_load:
        powers_mw["site.base_load_mw"] = site.base_load.load_mw
    if site.grid.position_mw is not None:
        powers_mw["grid.position_mw"] = site.grid.position_mw
    for key, own_mw in powers_mw.items():
        if (peak_mw := np.abs(own_mw).max()) >= _FAR * plant_mw:
            yield (
                f"{key}: reaches {peak_mw:,.0f} MW, {peak_mw / plant_mw:,.0f} times {plant}; "
                "if it is in kW or W, convert it, for a file with the key unit"
            )
    offered_mw = sum(source.available_mw for source in site.sources)
    if 0 < (peak_mw := np.max(offered_mw)) <= plant_mw / _FAR:
        yield (
            f"the supplies and the grid offer at most {peak_mw:.3g} MW for {plant}; if that is "
            "in GW or per unit of capacity, convert it, for a file with the key unit or scale"
        )
    most_nm3 = _NM3_PER_MWH * plant_mw * case.horizon.step_hours * case.horizon.steps
    for demand in site.demands:
        if (times := demand.share_nm3.sum() / most_nm3) >= _FAR / 10:
            yield (
                f"demand {demand.name!r} is about {times:,.0f} times what the units can make; "
                "check its unit"
            )


def _on_prices(site: Site) -> Iterator[str]:
    prices = {f"supply[{n}].price_per_mwh": s.price_per_mwh for n, s in enumerate(site.supplies, 1)}
    prices["grid.buy_price_per_mwh"] = site.grid.buy_price_per_mwh
    prices["grid.sell_price_per_mwh"] = site.grid.sell_price_per_mwh
    paid = (site.sales.price_per_nm3, *(demand.price_per_nm3 for demand in site.demands))
    per_nm3 = max(float(np.abs(price).mean()) for price in paid)
    worth_per_mwh = _NM3_PER_MWH * per_nm3
    for key, own in prices.items():
        highest, usual = np.abs(own).max(), np.median(np.abs(own))
        if 0 < highest < _LEAST_PRICE_PER_MWH:
            yield f"{key}: never passes {highest:.3g}; if that is per kWh, multiply it by 1,000"
        elif worth_per_mwh and (
            0 < 2 * _FAR * highest < worth_per_mwh or usual > _FAR * worth_per_mwh
        ):
            yield (
                f"{key}: is about {usual:,.4g}, while hydrogen at {per_nm3 / KG_PER_NM3:,.4g} "
                f"per kg earns about {worth_per_mwh:,.3g} per MWh; check both units"
            )


def _on_forecasts(site: Site, forecast: Site) -> Iterator[str]:
    for number, (real, expected) in enumerate(
        zip(site.supplies, forecast.supplies, strict=True), 1
    ):
        low_mw, high_mw = sorted((real.available_mw.max(), expected.available_mw.max()))
        if 0 < _FAR * low_mw <= high_mw:
            yield (
                f"supply[{number}]: one of available_mw and its forecast peaks at "
                f"{high_mw / low_mw:,.0f} times the other; check their units"
            )
