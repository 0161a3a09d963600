"""What all reserves share: the room of the units, and that of the grid connection."""

from dataclasses import dataclass

import numpy as np

from plants.arrays import Array
from plants.site.draft import Draft
from plants.site.grid import Grid
from plants.site.part import Part
from plants.site.reserve import Reserve
from plants.site.rows import Rows

# A long reserve that earns under this share of a short one's price must not hold that one back.
_WORTH_SHARING = 0.15


@dataclass(frozen=True, eq=False)
class StandingBy(Part):
    """``bought`` names the flow of imports. A call must show at the meter in full."""

    reserves: tuple[Reserve, ...]
    grid: Grid
    bought: str

    def add_to(self, draft: Draft) -> None:
        bought, sold = draft.columns[self.bought], draft.columns["sold"]
        most_mw = 1.1 * draft.size.draw_mw + sum(np.abs(own.called_mw) for own in self.reserves)
        prices = np.array([own.price_per_mw_h for own in self.reserves])
        for number, tier in enumerate(draft.rows.tiers):
            rows = draft.rows.room.start + number * draft.steps.size + draft.steps
            best = prices[list(tier.members)].max(axis=0)
            for reserve, weight in zip(self.reserves, tier.weights, strict=True):
                # Settled set-points have the room of whole calls, which allows for the others.
                shared = draft.planning & (best > _WORTH_SHARING * reserve.price_per_mw_h.clip(0))
                weights = weight * (shared | (reserve.number in tier.members))
                draft.put(rows, draft.columns[reserve.flow][reserve.bid_of_step], weights)
                draft.linking_rhs[rows] += weights * reserve.called(tier.up)
            draft.put(rows, draft.add(f"spare_room{number}", 0.0, most_mw), 1.0)
            gain = sum(self.reserves[member].most_gain(draft) for member in tier.members)
            draft.loans.append(draft.add(f"lent_room{number}", -1.2 * gain, 0.0))
            draft.put(rows, draft.loans[-1], -1.0)
        own_mw = draft.most_own - draft.base_load_mw
        for up, way, back, limit_mw, reach_mw in (
            (True, sold, bought, self.grid.export_limit_mw, own_mw),
            (False, bought, sold, self.grid.import_limit_mw, draft.most_drawn),
        ):
            members = [reserve for reserve in self.reserves if up in reserve.sides]
            # No call takes the units under no load, or over their most.
            if not (members and (steps := np.flatnonzero(limit_mw < reach_mw)).size):
                continue
            room_mw = (limit_mw + sum(reserve.called(up) for reserve in members))[steps]
            rows = draft.add_rows(room_mw, steps)
            for reserve in members:
                draft.put(rows, draft.columns[reserve.flow][reserve.bid_of_step[steps]], 1.0)
            spare_mw = 1.1 * (room_mw + draft.upper_of(back[steps]))
            spare = draft.add(f"spare_grid{int(up)}", 0.0, spare_mw)
            for columns, sign in ((way[steps], 1.0), (back[steps], -1.0), (spare, 1.0)):
                draft.put(rows, columns, sign)
            draft.ceilings.append((way[steps], spare))


def room_prices(reserves: tuple[Reserve, ...], rows: Rows) -> Array:
    """A guess at what room is worth for an hour, by (tier, step): each product just breaks even."""
    prices = np.zeros((len(rows.tiers), rows.steps))
    for reserve in sorted(reserves, key=lambda reserve: len(reserve.sides)):
        own = [k for k, tier in enumerate(rows.tiers) if reserve.number in tier.members]
        mean = np.add.reduceat(reserve.price_per_mw_h, reserve.firsts)[reserve.bid_of_step]
        mean /= np.bincount(reserve.bid_of_step)[reserve.bid_of_step]
        lack = (mean - prices[own].sum(axis=0)).clip(0) / len(reserve.sides)
        for up in reserve.sides:
            prices[next(k for k in own if rows.tiers[k].up == up)] += lack
    return prices
