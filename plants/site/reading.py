"""Build a site from its tables of a case."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from plants.errors import InputError
from plants.site.demand import DemandKeys
from plants.site.grid import GridKeys
from plants.site.keys import PartKeys, Saved
from plants.site.sales import SalesKeys
from plants.site.share import ShareKeys
from plants.site.site import Site
from plants.site.storage import StorageKeys
from plants.site.supply import SupplyKeys
from plants.tables.series import SeriesReader
from plants.tables.values import tables

SITE_TABLES: dict[str, type[PartKeys]] = {
    "supply": SupplyKeys,
    "grid": GridKeys,
    "hydrogen": SalesKeys,
    "storage": StorageKeys,
    "demand": DemandKeys,
}
# The tables that may come more than once, and how often.
MOST_TABLES = {"supply": 20, "demand": 20}


def read_site(
    data: Mapping[str, Any], share: ShareKeys, series: SeriesReader, saved: Saved, valued: bool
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
    site = Site(
        tuple(supplies),
        grid,
        sales,
        one("storage").part(saved, valued) if "storage" in data else None,
        tuple(keys.part(k, sales.price_per_nm3, saved) for k, keys in enumerate(many("demand"))),
        share.part([*supplies, grid.source(len(supplies))]),
    )
    check_names("supply", (supply.name for supply in supplies))
    check_names("demand", (demand.name for demand in site.demands))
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
