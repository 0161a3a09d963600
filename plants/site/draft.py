"""The site's linear programme while its parts fill it in.

Flows are in MW, hydrogen's by `MW_PER_NM3_H`, and amounts in MW for one step. Bounds are cut to a
little over what can be used, which keeps the numbers tame.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from plants.arrays import Array, Indices
from plants.site.rows import MW_PER_NM3_H, Rows


class Size(NamedTuple):
    """The most that all units together can draw, give, make and consume."""

    draw_mw: float
    output_mw: float
    made_nm3_h: float
    consumed_nm3_h: float


class Draft:
    """Columns come in named groups, whose places are in ``columns``.

    Attributes:
        firm_price: The cost of each MW for a step by which a firm promise is missed. That keeps
            the programme feasible, and it is a relaxation of the site as given.
        paid: The steps in which consuming power may pay.
        final_per_nm3: What hydrogen that is left at the end is worth.
        delay_prices: By step, for each MW and step that a part is still outside its range.
        most_made, most_taken, most_drawn, most_own, most_sold: Hydrogen from the units and in all;
            power consumed, to be had without buying, and exported. Parts raise them for later ones.
        exclusions: Columns by step of which only one may be used, and where using both pays.
        loads: Power drawn beside the units: a factor on the excess of some columns over others.
        outlets: Columns that take more hydrogen, or less if ``False``, with their steps.
        carriers: Columns by step that carry hydrogen on to the next, while inside their bounds.
        promises: The columns of missed promises, their rows, and what is owed in each.
        joined: The steps whose hydrogen can always be moved to the next.
    """

    def __init__(self, rows: Rows, hours: float, size: Size, firm_price: float) -> None:
        self.rows, self.hours, self.firm_price = rows, hours, firm_price
        self.steps = np.arange(rows.steps)
        self.paid, self.joined = np.zeros((2, rows.steps), bool)
        self.final_per_nm3, self.delay_prices = 0.0, np.zeros(rows.steps)
        self.most_made = self.most_taken = 1.1 * MW_PER_NM3_H * size.made_nm3_h
        self.most_drawn = size.draw_mw
        self.most_own: Any = 1.1 * size.output_mw
        self.most_sold: Any = 0.0
        self.columns: dict[str, Indices] = {}
        self.exclusions: list[tuple[Indices, Indices, Any]] = []
        self.loads: list[tuple[float, Indices, Indices]] = []
        self.outlets: list[tuple[Indices, Indices, bool]] = []
        self.carriers: list[Indices] = []
        self.promises: list[tuple[Indices, Indices, Any]] = []
        self._flow_units: dict[str, float] = {}
        self._groups: list[tuple[Array, ...]] = []
        self._entries: list[Sequence[Array]] = []
        self.linking_rhs = np.zeros(rows.size)
        self._rhs, ends = [self.linking_rhs], np.array(rows.share_ends, int)
        self._row_steps = [self.steps, self.steps[: rows.hydrogen_steps], ends - 1]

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
        self._flow_units[name] = 1.0
        return self.columns[name]

    def add_hydrogen(self, name: str, price_per_nm3: Any, most: Any, sign: float = 1.0) -> Indices:
        """The same for hydrogen."""
        gain = self.per_amount(sign * price_per_nm3 + 0.0 * self.steps)
        self.put(self.steps + self.rows.hydrogen.start, self.add(name, gain, most), sign)
        self._flow_units[name] = MW_PER_NM3_H
        return self.columns[name]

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

    def put(self, rows: Any, columns: Indices, number: float) -> None:
        self._entries.append(np.broadcast_arrays(rows, columns, number))
