"""The bids for reserves that a run has made, and must then hold."""

from dataclasses import replace

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.site.part import Flows
from plants.site.site import Site


class Commitments:
    """Knows them by the time of their step, so that they outlast a revised case."""

    _remembered = ("_sold_mw",)

    def __init__(self) -> None:
        self._sold_mw: dict[tuple[int, float], float] = {}

    def make(self, whole: Case, steps: slice, flows: Flows | None, share: float = 1.0) -> None:
        """Sell a share of a plan's bids in some steps, and in the rest of their last block."""
        times_s = whole.horizon.edges_s[:-1]
        self._sold_mw = {k: mw for k, mw in self._sold_mw.items() if k[1] >= times_s[steps.start]}
        for own in whole.site.reserves:
            bids_mw = np.zeros(1) if flows is None else flows[own.flow][: steps.stop - steps.start]
            bids_mw = np.maximum(share * bids_mw, np.minimum(bids_mw, own.min_bid_mw))
            end = int(own.block.searchsorted(own.block[steps.stop - 1], side="right"))
            for step, time_s in enumerate(times_s[steps.start : end].tolist()):
                self._sold_mw.setdefault(
                    (own.number, time_s), float(bids_mw.take(step, mode="clip"))
                )

    def within(self, case: Case, more: float = 0.0) -> Case:
        """The case with what is sold, and a share ``more`` of that."""
        times_s, reserves = case.horizon.edges_s[:-1].tolist(), []
        for own in case.site.reserves:
            made_mw = np.array([self._sold_mw.get((own.number, t), np.nan) for t in times_s])
            sold_mw = (1 + more) * np.where(own.is_open, made_mw, own.sold_mw)
            reserves.append(replace(own, sold_mw=sold_mw))
        return (
            replace(case, site=replace(case.site, reserves=tuple(reserves))) if reserves else case
        )


def as_called(site: Site, called_mw: Array) -> Site:
    """The site with real activations by (reserve, step), which count as no imbalance."""
    reserves = (
        replace(own, called_mw=mw, expected_activation=0 * mw)
        for own, mw in zip(site.reserves, called_mw, strict=True)
    )
    grid = site.grid
    if grid.position_mw is not None:
        grid = replace(grid, position_mw=grid.position_mw - called_mw.sum(axis=0))
    return replace(site, reserves=tuple(reserves), grid=grid)
