"""Build a site from its tables of a case."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from plants.errors import InputError
from plants.site.base_load import BaseLoad
from plants.site.battery import BatteryKeys
from plants.site.demand import DemandKeys
from plants.site.grid import GridKeys
from plants.site.keys import PartKeys, Saved
from plants.site.matching import MatchingKeys
from plants.site.reserve import ReserveKeys
from plants.site.sales import SalesKeys
from plants.site.share import ShareKeys
from plants.site.site import Site
from plants.site.storage import StorageKeys
from plants.site.supply import SupplyKeys
from plants.tables.keys import declare
from plants.tables.series import Power, SeriesReader
from plants.tables.values import tables

SITE_TABLES: dict[str, type[PartKeys]] = {
    "supply": SupplyKeys,
    "grid": GridKeys,
    "hydrogen": SalesKeys,
    "storage": StorageKeys,
    "demand": DemandKeys,
    "battery": BatteryKeys,
    "matching": MatchingKeys,
    "reserve": ReserveKeys,
}
# The tables that may come more than once, and how often.
MOST_TABLES = {"supply": 20, "demand": 20, "reserve": 8}


class WholeSiteKeys(ShareKeys):
    """The keys of ``[site]`` that make parts."""

    base_load_mw: Power | None = declare("Drawn whatever the units do", None)


def read_site(
    data: Mapping[str, Any],
    general: WholeSiteKeys,
    series: SeriesReader,
    saved: Saved,
    valued: bool,
) -> tuple[Site, Site | None]:
    """The site, and its forecast if any table has one. ``valued`` if stored hydrogen is."""

    def one(name: str) -> Any:
        return SITE_TABLES[name].read(name, data.get(name, {}), series)

    def many(name: str) -> list[Any]:
        listed, most = tables(name, data[name]) if name in data else [], MOST_TABLES[name]
        if len(listed) > most:
            raise InputError(f"{name}: {len(listed)} tables are past the limit of {most}")
        return [SITE_TABLES[name].read(f"{name}[{k}]", t, series) for k, t in enumerate(listed, 1)]

    if "supply" not in data and "grid" not in data:
        raise InputError("the key 'supply' is missing; a site needs a [[supply]] or a [grid]")
    supply_keys, grid_keys, sales = many("supply"), one("grid"), one("hydrogen").part()
    supplies, grid = [keys.part(k) for k, keys in enumerate(supply_keys)], grid_keys.part()
    sources, load_mw = [*supplies, grid.source(len(supplies))], general.base_load_mw
    site = Site(
        tuple(supplies),
        grid,
        sales,
        one("storage").part(saved, valued) if "storage" in data else None,
        tuple(keys.part(k, sales.price_per_nm3, saved) for k, keys in enumerate(many("demand"))),
        general.part(sources),
        one("battery").part(saved) if "battery" in data else None,
        None if load_mw is None else BaseLoad(load_mw),
        grid_keys.peak(sources[-1].flow, saved),
        one("matching").part(sources, load_mw is not None, saved) if "matching" in data else None,
        tuple(keys.part(k, grid) for k, keys in enumerate(many("reserve"))),
    )
    check_names("supply", (supply.name for supply in supplies))
    check_names("demand", (demand.name for demand in site.demands))
    check_names("reserve", (reserve.name for reserve in site.reserves))
    forecasts = [keys.forecast for keys in (*supply_keys, grid_keys)]
    if all(own is None for own in forecasts):
        return site, None
    pairs = zip((*supplies, grid), forecasts, strict=True)
    *supplies, grid = (replace(part, **(own or {})) for part, own in pairs)
    return site, replace(site, supplies=tuple(supplies), grid=grid)


def check_names(key: str, names: Iterable[str], kind: str = "") -> None:
    for name, uses in Counter(names).most_common(1):
        if uses > 1:
            raise InputError(f"{key}: {uses} {kind}are named {name!r}; names must differ")
