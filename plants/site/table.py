"""The columns of ``plant.csv``."""

import numpy as np

from plants.case import Array, Case
from plants.replay.verdict import Replay
from plants.site.rows import ShadowPrices


def site_columns(case: Case, replay: Replay, shadow: ShadowPrices) -> dict[str, Array]:
    """Power and hydrogen balance in every step; docs/results.md gives the two sums."""
    site, flows, none = case.site, replay.flows, np.zeros(case.horizon.steps)
    available_mw = sum((supply.available_mw for supply in site.supplies), none)
    made_nm3_h, delivered_nm3_h = replay.trace.hydrogen_nm3_h.sum(0), flows.delivered_nm3_h.sum(0)
    shortfall_nm3 = none.copy()
    for demand, short_nm3 in zip(site.demands, flows.shortfalls_nm3(case), strict=True):
        shortfall_nm3[demand.edges[1:] - 1] += np.where(short_nm3 > 1e-3, short_nm3, 0.0)
    columns = {
        "available_mw": available_mw,
        "used_mw": replay.power_mw.sum(axis=0),
        "curtailed_mw": np.maximum(available_mw - flows.source_mw[:-1].sum(axis=0), 0.0),
        "bought_mw": flows.source_mw[-1],
        "sold_mw": flows.sold_mw,
        "compression_mw": flows.compression_mw(case),
        "hydrogen_nm3_h": made_nm3_h,
        # The trace that is left over when no more can be sold or stored goes to the customer.
        "delivered_nm3_h": made_nm3_h - flows.sales_nm3_h - flows.stored_nm3_h
        if site.demands
        else delivered_nm3_h,
        "sales_nm3_h": flows.sales_nm3_h if site.demands else made_nm3_h - flows.stored_nm3_h,
        "storage_nm3": flows.storage_nm3(case),
        "shortfall_nm3": shortfall_nm3,
        "price_per_mwh": site.lowest_price_per_mwh,
        "shadow_price_per_mwh": shadow.per_mwh,
        "shadow_price_per_nm3": shadow.per_nm3,
    }
    if len(site.supplies) > 1:
        columns |= {f"supply_{k}_mw": mw for k, mw in enumerate(flows.source_mw[:-1], start=1)}
    if len(site.demands) > 1:
        columns |= {
            f"demand_{k}_nm3_h": own for k, own in enumerate(flows.delivered_nm3_h, start=1)
        }
    return columns
