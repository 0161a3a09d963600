"""The bid of someone who takes one course of the series for certain."""

from dataclasses import replace

import numpy as np

from plants.case.case import Case
from plants.operation.bidding.curves import by_period
from plants.operation.bidding.terms import Offer, Terms
from plants.results.result import Result


def as_certain(case: Case) -> Case:
    """With no imbalance, so that all power trades at the day-ahead price."""
    grid = case.site.grid
    if grid.short_price_per_mwh is not None:
        grid = replace(grid, sell_price_per_mwh=grid.buy_price_per_mwh, position_mw=None)
    return replace(case, site=replace(case.site, grid=grid), forecast=None, scenarios=None)


def offer_of(terms: Terms, plan: Result) -> Offer:
    """What the plan imports, at any price, and the reserves that it holds."""
    flows, site = plan.replay.flows, plan.case.site
    net_mw = by_period(site.net_import_mw(flows), terms.period)
    quantities_mw = net_mw.repeat([own.size for own in terms.levels.falling])
    reserves_mw = np.array([flows[own.flow] for own in site.reserves])
    return terms.offer(terms.decisions(Offer(quantities_mw, reserves_mw)))
