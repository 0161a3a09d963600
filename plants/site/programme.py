"""The site as a linear programme, for the coordinator, the polish and the final dispatch.

Flows are in MW, hydrogen's by `MW_PER_NM3_H`, and amounts in MW for one step. With ``x`` between
``lower`` and ``upper``, the site earns ``gain @ x`` and keeps ``matrix @ x = rhs``, less what the
units add to the first rows (see `Rows`).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from decomp import MilpBlock
from plants.case import Array, Case, Indices, Mask
from plants.site.flows import Flows
from plants.site.parts import MW_PER_NM3_H, Demand, Storage
from plants.site.rows import Rows


class Size(NamedTuple):
    """The most that all units together can draw, give, make and consume."""

    draw_mw: float
    output_mw: float
    made_nm3_h: float
    consumed_nm3_h: float


class Programme:
    """Columns come in named groups, whose places are in ``columns``.

    Args:
        firm_price: The cost of each MW for a step by which a firm promise is missed. That keeps
            the programme feasible, and it is a relaxation of the site as given.
        left_over: If given, the linking rows may be broken too, at still higher prices. A surplus
            of up to this much in a row comes cheaper.

    Attributes:
        compression: The power for each MW of flow into the storage.
        row_steps: The last step that each row concerns.
        firm: Whether each column is a missed promise.
        pairs: Columns of which only one may be used, by (pair, side).
        tempting: Whether using both of a pair is known to pay.
    """

    def __init__(
        self, case: Case, size: Size, firm_price: float, left_over: Array | None = None
    ) -> None:
        self._case, self.rows, self._firm_price = case, Rows.of(case), firm_price
        self._steps, self._hours = np.arange(case.horizon.steps), case.horizon.step_hours
        self.columns: dict[str, Indices] = {}
        self._groups: list[tuple[Array, ...]] = []
        self._entries: list[Sequence[Array]] = []
        self._pairs: list[tuple[Indices, Indices, Mask]] = []
        self._rhs, self._row_steps = [np.zeros(self.rows.size)], [self._steps]
        storage = case.site.storage
        self.compression = storage.compression_mwh_per_nm3 / MW_PER_NM3_H if storage else 0.0
        compression_mw = self._add_hydrogen(size) if self.rows.hydrogen_steps else 0.0
        self._add_power(size.draw_mw + compression_mw, size.output_mw)
        if left_over is not None:
            self._add_excesses(size, left_over)

        self.gain, self.lower, self.upper, firm = map(
            np.concatenate, zip(*self._groups, strict=True)
        )
        self.firm: Mask = firm > 0
        self.rhs = np.concatenate(self._rhs)
        ends = np.array(case.site.share_ends, int) - 1
        self.row_steps = np.concatenate([*self._row_steps[:2], ends, *self._row_steps[2:]])
        rows, columns, numbers = map(np.concatenate, zip(*self._entries, strict=True))
        shape = (self.rhs.size, self.gain.size)
        self.matrix = sparse.csr_array((numbers, (rows, columns)), shape=shape)
        self.matrix.eliminate_zeros()
        self.usage = self.matrix[: self.rows.size]
        first, second, tempting = map(np.concatenate, zip(*self._pairs, strict=True))
        real = (self.upper[first] > 0) & (self.upper[second] > 0)
        self.pairs, self.tempting = np.c_[first, second][real], tempting[real]

        # The units pay and earn prices of their own. The site's objective makes up the difference.
        self.own_prices = np.zeros(self.rows.size)
        self.own_prices[self.rows.power] = self._hours * case.price_per_mwh
        worth = self._per_amount(case.hydrogen_price_per_nm3)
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
        sides = sparse.eye_array(columns, format="csr")[pairs.T.ravel()]
        binaries = np.tile(np.arange(count), 2)
        limits = np.r_[-upper[pairs[:, 0]], upper[pairs[:, 1]]]
        switches = sparse.csr_array((limits, (np.arange(2 * count), binaries)), (2 * count, count))
        names = [f"{name}[{k}]" for name, own in self.columns.items() for k in range(own.size)]
        return MilpBlock.from_arrays(
            np.pad(self.objective if objective is None else objective, (0, count)),
            (np.pad(self.lower, (0, count)), np.pad(upper, (0, count), constant_values=1)),
            (
                sparse.block_array([[own, None], [sides, switches]]),
                np.r_[rhs, np.full(2 * count, -np.inf)],
                np.r_[rhs, np.zeros(count), upper[pairs[:, 1]]],
            ),
            sparse.hstack([self.usage, sparse.csr_array((self.rows.size, count))]),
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

    def flows(self, point: Array) -> Flows:
        """A point in the site's own units."""
        point, site = np.clip(point[: self.gain.size], self.lower, self.upper), self._case.site

        def power_mw(name: str) -> Array:
            return point[self.columns[name]] if name in self.columns else np.zeros(self._steps.size)

        def flow_nm3_h(name: str) -> Array:
            return power_mw(name) / MW_PER_NM3_H

        delivered = [flow_nm3_h(f"delivered{k}") for k in range(len(site.demands))]
        return Flows(
            np.array([power_mw(f"source{k}") for k in range(len(site.sources))]),
            power_mw("sold"),
            flow_nm3_h("sales"),
            flow_nm3_h("inflow") - flow_nm3_h("outflow"),
            np.reshape(delivered, (-1, self._steps.size)),
        )

    def _per_amount(self, price_per_nm3: Any) -> Any:
        return price_per_nm3 * self._hours / MW_PER_NM3_H

    def _amount(self, nm3: Any) -> Any:
        return nm3 * MW_PER_NM3_H / self._hours

    def _add(
        self, name: str, gain: Any, upper: Any, lower: Any = 0.0, firm: bool = False
    ) -> Indices:
        group = np.broadcast_arrays(
            *(np.array(x, float, ndmin=1) for x in (gain, lower, upper, firm))
        )
        first = sum(own.size for own in self.columns.values())
        self._groups.append(tuple(group))
        self.columns[name] = first + np.arange(group[0].size)
        return self.columns[name]

    def _add_rows(self, rhs: Array, steps: Indices) -> Indices:
        first = sum(own.size for own in self._rhs)
        self._rhs.append(rhs)
        self._row_steps.append(steps)
        return first + np.arange(rhs.size)

    def _put(self, rows: Any, columns: Indices, number: float) -> None:
        self._entries.append(np.broadcast_arrays(rows, columns, number))

    def _add_power(self, draw_mw: float, output_mw: float) -> None:
        """Bounds are cut to a little over what can be used, which keeps the numbers tame."""
        site, grid, hours = self._case.site, self._case.site.grid, self._hours
        own_mw = sum(supply.available_mw for supply in site.sources[:-1]) + 1.1 * output_mw
        export_mw = np.minimum(grid.export_limit_mw, own_mw)
        sold = self._add("sold", hours * grid.sell_price_per_mwh, export_mw)
        self._put(self._steps, sold, 1.0)
        allowed = 1 - site.min_renewable_share
        weights = [(sold, allowed)]
        for number, source in enumerate(site.sources):
            onward_mw = 0.0 if source is site.sources[-1] else export_mw
            most_mw = np.minimum(source.available_mw, 1.1 * draw_mw + onward_mw)
            used = self._add(f"source{number}", -hours * source.price_per_mwh, most_mw)
            self._put(self._steps, used, -1.0)
            weights.append((used, (not source.renewable) - allowed))
        self._pairs.append((used, sold, grid.sell_price_per_mwh > source.price_per_mwh))
        for row, end in enumerate(site.share_ends, start=self.rows.share.start):
            self._rhs[0][row] = site.spare_mwh / hours
            for columns, weight in weights:
                self._put(row, columns[:end], weight)
            most = 1.1 * end * draw_mw + max(self._rhs[0][row], 0.0)
            self._put(row, self._add(f"spare{end}", 0.0, most), 1.0)
        if not self.rows.hydrogen_steps:
            self._row_steps.append(self._steps[:0])

    def _add_hydrogen(self, size: Size) -> float:
        """Returns the most power for compression."""
        site, rows = self._case.site, self._steps + self.rows.hydrogen.start
        self._row_steps.append(self._steps)
        made = most = 1.1 * MW_PER_NM3_H * size.made_nm3_h
        compression_mw = 0.0
        if site.storage is not None:
            inflow, outflow = self._add_storage(site.storage, made, rows)
            most += outflow
            compression_mw = inflow * self.compression
        limit = np.minimum(MW_PER_NM3_H * site.sales_limit_nm3_h, most)
        self._put(rows, self._add("sales", self._per_amount(site.hydrogen_price_per_nm3), limit), 1)
        for number, demand in enumerate(site.demands):
            self._add_demand(number, demand, most, rows)
        return compression_mw

    def _add_storage(self, storage: Storage, made: float, rows: Indices) -> tuple[float, float]:
        """Returns the most inflow and outflow."""
        steps, case = self._steps, self._case
        initial, final = self._amount(storage.initial_nm3), self._amount(storage.final_nm3)
        most_in = min(MW_PER_NM3_H * storage.inflow_limit_nm3_h, made)
        floor = self._amount(storage.min_nm3)
        ceiling = min(self._amount(storage.capacity_nm3), initial + 1.1 * most_in * steps.size)
        most_out = min(MW_PER_NM3_H * storage.outflow_limit_nm3_h, 1.1 * (ceiling - floor))
        inflow = self._add("inflow", 0.0 * steps, most_in)
        outflow = self._add("outflow", 0.0 * steps, most_out)
        worth = self._per_amount(case.final_value.hydrogen_per_nm3) * (steps == steps[-1])
        level = self._add("level", worth, ceiling, floor)
        balance = self._add_rows(initial * (steps == 0), steps)
        for columns, sign in ((inflow, 1.0), (outflow, -1.0)):
            self._put(rows, columns, sign)
            self._put(balance, columns, -sign)
        self._put(balance, level, 1.0)
        self._put(balance[1:], level[:-1], -1.0)
        self._put(steps, inflow, self.compression)
        burns = (case.price_per_mwh < 0) & (storage.compression_mwh_per_nm3 > 0)
        self._pairs.append((inflow, outflow, burns))
        if final > floor:
            row = self._add_rows(np.array([final]), steps[-1:])
            self._put(row, level[-1:], 1.0)
            # If either must fall short, the tank does before a customer.
            unfilled = self._add("unfilled", -0.5 * self._firm_price, final - floor, firm=True)
            self._put(row, unfilled, 1.0)
            self._put(row, self._add("overfilled", 0.0, 1.1 * max(ceiling - final, 0.0)), -1.0)
        return most_in, most_out

    def _add_demand(self, number: int, demand: Demand, most: float, rows: Indices) -> None:
        due, taken = map(self._amount, demand.range_nm3)
        period, price = demand.period - demand.period[0], demand.shortfall_price_per_nm3
        gain = self._per_amount(demand.price_per_nm3)
        delivered = self._add(f"delivered{number}", gain, np.minimum(1.1 * taken[period], most))
        cost = self._firm_price if price is None else self._per_amount(demand.mean(price))
        promise = self._add_rows(due, demand.edges[1:] - 1)
        self._put(rows, delivered, 1.0)
        self._put(promise[period], delivered, 1.0)
        self._put(promise, self._add(f"short{number}", -cost, 1.1 * due, firm=price is None), 1.0)
        self._put(promise[-1:], self._add(f"early{number}", 0.0, (taken - due)[-1]), -1.0)

    def _add_excesses(self, size: Size, left_over: Array) -> None:
        """Priced so that a share is broken before the supply, and a promise before either."""
        rows, price = np.arange(self.rows.size), self._firm_price
        prices = np.where(rows < self.rows.share.start, 30 * price, 5 * price)
        each = 2 * (size.draw_mw + size.output_mw + MW_PER_NM3_H * sum(size[2:])) + 1
        most = each * np.where(rows < self.rows.share.start, 1, self._steps.size)
        most += np.abs(self._rhs[0])
        self._put(rows, self._add("excess", -prices, most, firm=True), -1.0)
        self._put(rows, self._add("surplus", -prices, most, firm=True), 1.0)
        self._put(rows, self._add("left_over", -0.1 * price, left_over), 1.0)
