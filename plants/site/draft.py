"""The site's linear programme while its parts fill it in.

Flows are in MW, hydrogen's by `MW_PER_NM3_H`, and amounts in MW for one step. Bounds are cut to a
little over what can be used, which keeps the numbers tame.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from plants.arrays import Array, Indices
from plants.site.rows import MW_PER_NM3_H, Rows


class Size(NamedTuple):
    """The most that all units together can draw, give, make and consume."""

    draw_mw: float
    output_mw: float
    made_nm3_h: float
    consumed_nm3_h: float


class Load(NamedTuple):
    """Power drawn beside the units: a factor on the excess of some columns over others."""

    factor: float
    on: Indices
    off: Indices
    least_mw: float = -np.inf


class Bargain(NamedTuple):
    """The first ``width_mw`` of a flow of power earn ``more`` than its own column says."""

    flow: str
    width_mw: Array
    more: Array | float


class Draft:
    """Columns come in named groups, whose places are in ``columns``.

    Attributes:
        firm_price: The cost of each MW for a step by which a firm promise is missed. That keeps
            the programme feasible, and it is a relaxation of the site as given.
        planning: Whether the units' set-points are still open.
        paid: The steps in which consuming power may pay.
        final_per_nm3: What hydrogen that is left at the end is worth.
        delay_prices: By step, for each MW and step that a part is still outside its range.
        most_made, most_taken, most_drawn, most_own, most_sold: Hydrogen from the units and in all;
            power consumed, to be had without buying, and exported. Parts raise them for later ones.
        exclusions: See `exclude`.
        loads, base_load_mw: Power drawn beside the units.
        bargains, ceilings, priced_rows: How a part's own rows bear on the price of power, for the
            merit order. A ceiling is some columns, and those that say how far they can still rise.
        outlets: Columns that take more hydrogen, or less if ``False``, with their steps.
        carriers: Columns by step that carry hydrogen on to the next, while inside their bounds.
        promises: The columns of missed promises, their rows, and what is owed in each.
        loans: Columns by (tier, step) that are shut, but which the polish may open. They lend room
            at more than any bid could earn with it.
        joined: The steps whose hydrogen can always be moved to the next.
    """

    def __init__(self, rows: Rows, hours: float, size: Size, firm_price: float) -> None:
        self.rows, self.hours, self.size, self.firm_price = rows, hours, size, firm_price
        self.planning = True
        self.steps = np.arange(rows.steps)
        self.paid, self.joined = np.zeros((2, rows.steps), bool)
        self.final_per_nm3, self.delay_prices = 0.0, np.zeros(rows.steps)
        self.most_made = self.most_taken = 1.1 * MW_PER_NM3_H * size.made_nm3_h
        self.most_drawn = size.draw_mw
        self.most_own: Any = 1.1 * size.output_mw
        self.most_sold: Any = 0.0
        self.columns: dict[str, Indices] = {}
        self.exclusions: list[Sequence[np.ndarray]] = []
        self.loads: list[Load] = []
        self.base_load_mw = np.zeros(rows.steps)
        self.bargains: list[Bargain] = []
        self.ceilings: list[tuple[Indices, Indices]] = []
        self.priced_rows: list[Indices] = []
        self.outlets: list[tuple[Indices, Indices, bool]] = []
        self.loans: list[Indices] = []
        self.carriers: list[Indices] = []
        self.promises: list[tuple[Indices, Indices, Any]] = []
        self._flows: dict[str, tuple[Indices, float]] = {}
        self._groups: list[tuple[Array, ...]] = []
        self._credits: list[tuple[Indices, Array]] = []
        self._entries: list[Sequence[Array]] = []
        self.linking_rhs = np.zeros(rows.size)
        self._rhs, ends = [self.linking_rhs], np.array(rows.share_ends, int)
        self._row_steps = [self.steps, self.steps[: rows.hydrogen_steps]]
        self._row_steps += [*[self.steps] * len(rows.tiers), ends - 1]

    def amount(self, nm3: Any) -> Any:
        return nm3 * MW_PER_NM3_H / self.hours

    def per_amount(self, price_per_nm3: Any) -> Any:
        return price_per_nm3 * self.hours / MW_PER_NM3_H

    def add(
        self, name: str, gain: Any, upper: Any, lower: Any = 0.0, firm: bool = False
    ) -> Indices:
        """Columns that earn ``gain``. ``firm`` ones are missed promises."""
        group = np.broadcast_arrays(*map(np.atleast_1d, (gain, lower, upper, float(firm))))
        first = sum(own.size for own in self.columns.values())
        self._groups.append(tuple(group))
        self.columns[name] = first + np.arange(group[0].size)
        return self.columns[name]

    def add_power(self, name: str, price_per_mwh: Array, most_mw: Array, sign: float) -> Indices:
        """A flow that takes power and earns the price, or for a sign of -1 gives it and pays."""
        self.put(self.steps, self.add(name, sign * self.hours * price_per_mwh, most_mw), sign)
        return self.name_flow(name, self.columns[name])

    def add_hydrogen(self, name: str, price_per_nm3: Any, most: Any, sign: float = 1.0) -> Indices:
        """The same for hydrogen."""
        gain = self.per_amount(sign * price_per_nm3 + 0.0 * self.steps)
        self.put(self.steps + self.rows.hydrogen.start, self.add(name, gain, most), sign)
        return self.name_flow(name, self.columns[name], MW_PER_NM3_H)

    def name_flow(self, name: str, columns: Indices, unit: float = 1.0) -> Indices:
        """Make a column for each step one of the `Flows`, where a value of ``unit`` is 1."""
        self._flows[name] = columns, unit
        return columns

    def add_constant(self, name: str, gain: float) -> None:
        """Money that no choice changes."""
        self.add(name, gain, 1.0, 1.0)

    def credit(self, columns: Indices, gain: Array) -> None:
        """Let columns of an earlier part earn more."""
        self._credits.append((columns, gain))

    def upper_of(self, columns: Indices) -> Array:
        return np.concatenate([group[2] for group in self._groups])[columns]

    def exclude(
        self,
        kind: Literal["trade", "cycle", "lump"],
        first: Indices,
        second: Indices,
        tempting: Any,
        steps: Indices | None = None,
    ) -> None:
        """Of two columns in each step, only one may be used. Where ``tempting``, both would pay.

        They buy and sell, fill and empty a store, or are an amount and what it lacks of its least.
        """
        at = self.steps if steps is None else steps
        self.exclusions.append(np.broadcast_arrays(np.array(kind), first, second, tempting, at))

    def add_shortfall(
        self, name: str, rows: Indices, owed: Any, most: Any, weight: float = 1.0
    ) -> Indices:
        """Columns by which a firm promise of ``owed`` in each row is missed, at the firm price."""
        short = self.add(name, -weight * self.firm_price, most, firm=True)
        self.put(rows, short, 1.0)
        self.promises.append((short, rows, owed))
        return short

    def add_rows(self, rhs: Array, steps: Indices) -> Indices:
        """Equations of a part's own, with the last step that each concerns."""
        first = sum(own.size for own in self._rhs)
        self._rhs.append(rhs)
        self._row_steps.append(steps)
        return first + np.arange(rhs.size)

    def put(self, rows: Any, columns: Indices, number: Any) -> None:
        self._entries.append(np.broadcast_arrays(rows, columns, number))
