"""The site as a linear programme, for the coordinator, the polish and the final dispatch.

With ``x`` between ``lower`` and ``upper``, the site earns ``gain @ x`` and keeps
``matrix @ x = rhs``, less what the units add to the first rows (see `Rows`).
"""

from typing import Any

import numpy as np
import scipy

from decomp import MilpBlock
from plants.arrays import Array, Mask
from plants.case.case import Case
from plants.dispatch.prices import dearest_price, delay_prices
from plants.site.draft import Draft, Size
from plants.site.part import GRACE, Flows
from plants.site.rows import MW_PER_NM3_H

# In the dearest price: more than a departure from a plan could gain.
_DEPARTURE = 3.0


class Programme(Draft):
    """The draft, once every part of a case's site has added to it.

    Args:
        left_over: If given, the linking rows may be broken too, at still higher prices. A surplus
            of up to this much in a row comes cheaper.
        near: Flows from which to depart no more than the rows and the promises need.

    Attributes:
        row_steps: The last step that each row concerns.
        firm, owed: Whether each column is a missed promise, and the whole of that promise.
        pairs: Columns of which only one may be used, by (pair, side).
        pair_steps, tempting: Each pair's step, and whether using both sides is known to pay.
        trading, cycling, lumpy: Whether it is of each kind of `Draft.exclude`.
    """

    def __init__(
        self,
        case: Case,
        size: Size,
        firm_price: float,
        left_over: Array | None = None,
        near: Flows | None = None,
    ) -> None:
        super().__init__(case.site.rows, case.horizon.step_hours, size, firm_price)
        self.paid, self.final_per_nm3 = case.price_per_mwh < 0, case.final_value.hydrogen_per_nm3
        self.delay_prices, self.planning = delay_prices(case), left_over is None
        self.most_own += sum(supply.available_mw for supply in case.site.sources[:-1])
        for part in case.site.parts:
            part.add_to(self)
        if left_over is not None:
            self._add_excesses(size, left_over)
        if near is not None:
            self._add_departures(near, _DEPARTURE * dearest_price(case))

        self.gain, self.lower, self.upper, firm = map(
            np.concatenate, zip(*self._groups, strict=True)
        )
        for columns, gain in self._credits:
            self.gain[columns] += gain
        self.firm: Mask = firm > 0
        self.owed = np.zeros(firm.size)
        for columns, _, owed in self.promises:
            self.owed[columns] = owed
        self.rhs, self.row_steps = np.concatenate(self._rhs), np.concatenate(self._row_steps)
        rows, columns, numbers = map(np.concatenate, zip(*self._entries, strict=True))
        shape = (self.rhs.size, self.gain.size)
        self.matrix = scipy.sparse.csr_array((numbers, (rows, columns)), shape=shape)
        self.matrix.eliminate_zeros()
        self.usage = self.matrix[: self.rows.size]
        kind, first, second, tempting, at = map(np.concatenate, zip(*self.exclusions, strict=True))
        real = (self.upper[first] > 0) & (self.upper[second] > 0)
        self.pairs, self.tempting = np.c_[first, second][real], tempting[real]
        self.pair_steps = at[real]
        self.trading, self.cycling, self.lumpy = (
            kind[real] == k for k in ("trade", "cycle", "lump")
        )

        # The units pay and earn prices of their own. The site's objective makes up the difference.
        self.own_prices = np.zeros(self.rows.size)
        self.own_prices[self.rows.power] = self.hours * case.price_per_mwh
        worth = self.per_amount(case.hydrogen_price_per_nm3)
        self.own_prices[self.rows.hydrogen] = worth[: self.rows.hydrogen_steps]
        self.objective = self.gain - self.usage.T @ self.own_prices

    def block(
        self,
        exclusive: Mask,
        *,
        objective: Array | None = None,
        upper: Array | None = None,
        load: Array | None = None,
        solver: Any = "highs",
    ) -> MilpBlock:
        """The programme with a last binary column for each of the ``exclusive`` pairs.

        Args:
            load: What the units add to the linking rows. These then become the block's own.
        """
        upper = self.upper if upper is None else upper
        pairs, first = self.pairs[exclusive], 0 if load is not None else self.rows.size
        count, columns = len(pairs), self.gain.size
        own, rhs = self.matrix[first:], self.rhs[first:].copy()
        if load is not None:
            rhs[: load.size] -= load
        sides = scipy.sparse.eye_array(columns, format="csr")[pairs.T.ravel()]
        binaries = np.tile(np.arange(count), 2)
        limits = np.r_[-upper[pairs[:, 0]], upper[pairs[:, 1]]]
        switches = scipy.sparse.csr_array(
            (limits, (np.arange(2 * count), binaries)), (2 * count, count)
        )
        names = [f"{name}[{k}]" for name, own in self.columns.items() for k in range(own.size)]
        return MilpBlock.from_arrays(
            np.pad(self.objective if objective is None else objective, (0, count)),
            (np.pad(self.lower, (0, count)), np.pad(upper, (0, count), constant_values=1)),
            (
                scipy.sparse.block_array([[own, None], [sides, switches]]),
                np.r_[rhs, np.full(2 * count, -np.inf)],
                np.r_[rhs, np.zeros(count), upper[pairs[:, 1]]],
            ),
            scipy.sparse.hstack([self.usage, scipy.sparse.csr_array((self.rows.size, count))]),
            integer=np.arange(columns + count) >= columns,
            maximize=True,
            name="site",
            variables=[*names, *(f"first_of_pair[{k}]" for k in range(count))],
            solver=solver,
        )

    def overlaps(self, point: Array, least: float) -> Mask:
        """The pairs that use more than ``least`` of both sides."""
        return point[self.pairs].min(axis=1, initial=np.inf) > least

    def closed(self, upper: Array, point: Array, pairs: Mask) -> Array:
        """Upper bounds that shut the less used side of some pairs."""
        upper, sides = upper.copy(), self.pairs[pairs]
        upper[np.where(point[sides[:, 0]] >= point[sides[:, 1]], sides[:, 1], sides[:, 0])] = 0.0
        return upper

    def side_load_mw(self, point: Array) -> Array:
        """What the site's own parts draw."""
        loads = (
            own.factor * (point[own.on] - point[own.off]).clip(own.least_mw) for own in self.loads
        )
        return sum(loads, self.base_load_mw)

    def flows(self, point: Array) -> Flows:
        """A point in the site's own units."""
        point = np.clip(point[: self.gain.size], self.lower, self.upper)
        return Flows(
            self.hours, {name: point[own] / unit for name, (own, unit) in self._flows.items()}
        )

    def _add_departures(self, near: Flows, price: float) -> None:
        for name, (columns, unit) in self._flows.items():
            if name not in near:
                continue
            rows, most = self.add_rows(unit * near[name], self.steps), self.upper_of(columns)
            self.put(rows, columns, 1.0)
            self.put(rows, self.add(f"more_{name}", -price, most), -1.0)
            self.put(rows, self.add(f"less_{name}", -price, unit * near[name]), 1.0)

    def _add_excesses(self, size: Size, left_over: Array) -> None:
        """Priced so that a share is broken before the supply, and a promise before either."""
        rows, price = np.arange(self.rows.size), self.firm_price
        prices = np.where(rows < self.rows.share.start, 30 * price, 5 * price)
        each = 2 * (size.draw_mw + size.output_mw + MW_PER_NM3_H * sum(size[2:])) + 1
        most = each * np.where(rows < self.rows.share.start, 1, self.steps.size)
        most += np.abs(self.linking_rhs)
        self.put(rows, self.add("excess", -prices, most, firm=True), -1.0)
        self.put(rows, self.add("surplus", -prices, most, firm=True), 1.0)
        self.put(rows, self.add("left_over", -0.1 * price, left_over), 1.0)
        # Within their grace, promises give way first, and so share out a trace that is lacking.
        for number, (_, own, owed) in enumerate(self.promises):
            self.put(
                own, self.add(f"grace{number}", -0.01 * price, 0.98 * GRACE * owed, firm=True), 1.0
            )
