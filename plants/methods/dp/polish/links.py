"""The rows that join the units, with the site's columns, in the interior-point method.

Every row is elastic: breaking it costs a steep price, so that unit states which cannot fit the
site give a usable answer that says so. Eliminating everything else leaves a system in the rows'
prices. With the rows in order of time, it is kept as a skyline: each row from its first link on.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from decomp import kernel
from plants.arrays import Array, Indices
from plants.dispatch.programme import Programme

# ``level`` is what the units and columns add to a row, less its right-hand side.
_ROW = ("rhs", "floor", "price", "level", "spare", "overdrawn", "move")
ROW = np.dtype([(name, np.float64) for name in _ROW] + [("first", np.int64), ("end", np.int64)])

# A column's value is its lower bound plus ``above``; ``below`` is its distance from the upper one.
_COLUMN = ("cost", "above", "below", "lower_pull", "upper_pull", "ease", "slope")
COLUMN = np.dtype(
    [(name, np.float64) for name in _COLUMN] + [("first", np.int64), ("end", np.int64)]
)


class Links(NamedTuple):
    """Rows and columns as the kernels read them. A polish uses them up.

    Attributes:
        places, kinds: Where each step's row of each kind is, and the kind's own place in a usage:
            0 for power, 1 for hydrogen, and then the tiers of reserves.
        entry_rows, entry_numbers: The entries of the columns, from each one's first to its end.
    """

    rows: Any
    places: Indices
    kinds: Indices
    columns: Any
    entry_rows: Indices
    entry_numbers: Array


def supply_links(available_mw: Array) -> Links:
    """In each step, the units draw at most what is available."""
    rows = np.zeros(available_mw.size, ROW)
    rows["rhs"] = available_mw
    places = np.arange(available_mw.size)[None]
    power, none = np.zeros(1, np.int64), np.zeros(0, np.int64)
    return Links(rows, places, power, np.zeros(0, COLUMN), none, np.zeros(0))


class SiteLinks:
    """A site's programme, with its rows in order of time.

    With the states fixed, no start is at stake, so a missed promise need cost no more than
    ``most_price``. Far higher prices would jam the method.
    """

    def __init__(self, programme: Programme, most_price: float) -> None:
        self._relief = min(most_price / programme.firm_price, 1.0)
        self._most_price = most_price if self._relief < 1 else np.inf
        self._programme, layout = programme, programme.rows
        self._order = np.argsort(programme.row_steps, kind="stable")
        self._back = self._order.argsort()
        self._places = self._back[: layout.room.stop].reshape(-1, layout.steps)
        self._kinds = np.delete(np.arange(2 + len(layout.tiers)), [1] * (not layout.hydrogen_steps))
        self._matrix = programme.matrix[self._order].tocsc()
        self._matrix.sort_indices()
        self._rhs = programme.rhs - programme.matrix @ programme.lower

    def links(self, upper: Array, prices: Array, point: Array, reserve: Array | float) -> Links:
        """Links that start near prices and a point, and keep a reserve in the linking rows."""
        programme, matrix = self._programme, self._matrix
        widths = upper - programme.lower
        free = widths > 1e-9
        rows, columns = np.zeros(self._rhs.size, ROW), np.zeros(free.sum(), COLUMN)
        rhs = self._rhs.copy()
        rhs[: programme.rows.size] -= reserve
        rows["rhs"], rows["floor"] = rhs[self._order], -1.0
        rows["price"] = np.pad(prices, (0, rhs.size - prices.size))[self._order]
        rows["price"] = rows["price"].clip(-self._most_price, self._most_price)
        columns["cost"] = -(programme.objective * np.where(programme.firm, self._relief, 1.0))[free]
        columns["above"] = np.clip(point - programme.lower, 0.0, widths)[free]
        columns["below"] = widths[free] - columns["above"]
        columns["first"], columns["end"] = matrix.indptr[:-1][free], matrix.indptr[1:][free]
        return Links(
            rows, self._places, self._kinds, columns, matrix.indices.astype(np.int64), matrix.data
        )

    def read(self, links: Links, upper: Array) -> tuple[Array, Array]:
        """The prices of all rows and the point, after a polish."""
        point = self._programme.lower.copy()
        point[upper - point > 1e-9] += links.columns["above"]
        return links.rows["price"][self._back], point


@kernel()
def lay_out(links: Links, busy: Indices, reach: int) -> int:
    """Set where each row's skyline begins, and where it ends in memory. Returns the whole size.

    ``busy`` holds the steps in which any unit is on.
    """
    rows, places = links.rows, links.places
    for row in range(rows.size):
        rows[row].first = row
    for turn in range(busy.size):
        for kind in range(places.shape[0]):
            rows[places[kind, busy[turn]]].first = places[0, busy[max(turn - reach + 1, 0)]]
    for column in links.columns:
        for entry in range(column.first, column.end):
            own = rows[links.entry_rows[entry]]
            own.first = min(own.first, links.entry_rows[column.first])
    size = 0
    for row in range(rows.size):
        size += row + 1 - rows[row].first
        rows[row].end = size
    return size


@kernel(inline=True)
def _at(rows: Any, row: int, other: int) -> int:
    """Where an entry of the symmetric system is."""
    later, earlier = max(row, other), min(row, other)
    return rows[later].end - 1 - (later - earlier)


@kernel(inline=True)
def longest(length: float, level: float, move: float) -> float:
    """Shorten a step so that a positive level stays so."""
    return -0.995 * level / move if length * move < -0.995 * level else length


@kernel(inline=True)
def _reduced_cost(links: Links, column: Any) -> float:
    cost = column.cost
    for entry in range(column.first, column.end):
        cost += links.entry_numbers[entry] * links.rows[links.entry_rows[entry]].price
    return cost


@kernel()
def start_columns(links: Links, barrier: float, size_mw: float) -> None:
    """Move each column inside its bounds, with multipliers that match its reduced cost."""
    for column in links.columns:
        width, cost = column.above + column.below, _reduced_cost(links, column)
        inset = min(0.05 * size_mw, 0.25 * width)
        column.above = min(max(column.above, inset), width - inset)
        column.below = width - column.above
        column.lower_pull = max(cost, 0.0) + barrier / column.above
        column.upper_pull = max(-cost, 0.0) + barrier / column.below


@kernel()
def survey(links: Links, usage: Array, first_barrier: float, size_mw: float, ceiling: float) -> Any:
    """Take in the units' usage, by (kind, step), and start the rows if a barrier is given.

    Returns:
        The columns' profit, what the Lagrangian adds to it, the worst row, and the worst beyond
        what is paid for, both in MW.
    """
    rows, profit, room, violation, unsettled = links.rows, 0.0, 0.0, 0.0, 0.0
    for row in rows:
        row.level = -row.rhs
    for kind in range(links.places.shape[0]):
        for step in range(links.places.shape[1]):
            rows[links.places[kind, step]].level += usage[links.kinds[kind], step]
    for column in links.columns:
        profit -= column.cost * column.above
        room += column.lower_pull * column.above + column.upper_pull * column.below
        for entry in range(column.first, column.end):
            rows[links.entry_rows[entry]].level += links.entry_numbers[entry] * column.above
    for row in rows:
        equation = row.floor < 0
        if first_barrier > 0 and equation:
            row.floor, row.price = -ceiling, min(max(row.price, -ceiling / 2), ceiling / 2)
            row.spare = row.overdrawn = first_barrier / ceiling
        elif first_barrier > 0:
            row.spare = max(abs(row.level), 0.005 * size_mw)
            row.price, row.overdrawn = first_barrier / row.spare, first_barrier / ceiling
        room -= row.price * row.level
        violation = max(violation, abs(row.level) if equation else row.level)
        unsettled = max(unsettled, row.level - row.overdrawn, -(row.level + row.spare) * equation)
    return profit, room, violation, unsettled


@kernel()
def assemble(
    links: Links,
    busy: Indices,
    band: Array,
    moves: Array,
    barrier: float,
    ceiling: float,
    system: Array,
) -> None:
    """Build the system, given the units' elasticities and their moves at the present prices.

    ``band`` is that of `riccati.add_elasticity`. The right-hand side goes to the rows' ``move``.
    """
    rows, places, width = links.rows, links.places, band.shape[3]
    system[:] = 0.0
    for row in rows:
        low, high = row.price - row.floor, ceiling - row.price
        system[row.end - 1] = row.spare / low + row.overdrawn / high
        row.move = row.level + barrier / low - barrier / high
    for kind in range(places.shape[0]):
        for turn in range(busy.size):
            row = places[kind, busy[turn]]
            rows[row].move += moves[links.kinds[kind], busy[turn]]
            for other in range(places.shape[0]):
                for earlier in range(max(turn - width + 1, 0), turn + (other <= kind)):
                    link = band[kind, other, turn, earlier - turn + width - 1]
                    system[_at(rows, row, places[other, busy[earlier]])] += link
    for column in links.columns:
        column.ease = 1 / (column.lower_pull / column.above + column.upper_pull / column.below)
        column.slope = _reduced_cost(links, column) - barrier * (
            1 / column.above - 1 / column.below
        )
        for entry in range(column.first, column.end):
            row, weight = links.entry_rows[entry], links.entry_numbers[entry] * column.ease
            rows[row].move -= weight * column.slope
            for other in range(column.first, entry + 1):
                system[_at(rows, row, links.entry_rows[other])] += (
                    weight * links.entry_numbers[other]
                )


@kernel(inline=True)
def flush(number: float) -> float:
    """Decaying links would end as subnormal numbers, on which arithmetic is very slow."""
    return number if abs(number) > 1e-100 else 0.0


@kernel(inline=True, reorder=True)
def solve_system(rows: Any, system: Array, right: Array) -> None:
    """Solve by Cholesky's method, in place, for the rows' ``move``. ``right`` is scratch."""
    for row in range(rows.size):
        first = rows[row].first
        own = system[_at(rows, row, first) :]
        for column in range(first, row + 1):
            common = max(first, rows[column].first)
            mine, other = own[common - first :], system[_at(rows, column, common) :]
            entry = total = own[column - first]
            for k in range(column - common):
                total -= mine[k] * other[k]
            if column < row:
                own[column - first] = flush(total * other[column - common])
            else:
                own[column - first] = 1 / math.sqrt(max(total, 1e-13 * entry))
        total, known = rows[row].move, right[first:]
        for k in range(row - first):
            total -= own[k] * known[k]
        right[row] = total * own[row - first]
    for row in range(rows.size - 1, -1, -1):
        first = rows[row].first
        own, known = system[_at(rows, row, first) :], right[first:]
        move = rows[row].move = right[row] * own[row - first]
        for k in range(row - first):
            known[k] -= own[k] * move


@kernel()
def take_step(links: Links, barrier: float, ceiling: float) -> Any:
    """Move every row and column as far as its own bounds allow.

    Returns:
        The summed complementarity after the step, and the largest move that was cut off (MW).
    """
    rows, products, cut_mw = links.rows, 0.0, 0.0
    for column in links.columns:
        slope = column.slope
        for entry in range(column.first, column.end):
            slope += links.entry_numbers[entry] * rows[links.entry_rows[entry]].move
        move = -column.ease * slope
        lower_move = (barrier - column.lower_pull * (column.above + move)) / column.above
        upper_move = (barrier - column.upper_pull * (column.below - move)) / column.below
        length = longest(longest(1.0, column.above, move), column.below, -move)
        cut_mw = max(cut_mw, abs(move) * (1 - length))
        column.above, column.below = column.above + length * move, column.below - length * move
        column.lower_pull += lower_move * longest(1.0, column.lower_pull, lower_move)
        column.upper_pull += upper_move * longest(1.0, column.upper_pull, upper_move)
        products += column.above * column.lower_pull + column.below * column.upper_pull
    for row in rows:
        low, high, move = row.price - row.floor, ceiling - row.price, row.move
        spare_move = (barrier - row.spare * (low + move)) / low
        overdrawn_move = (barrier - row.overdrawn * (high - move)) / high
        row.spare += spare_move * longest(1.0, row.spare, spare_move)
        row.overdrawn += overdrawn_move * longest(1.0, row.overdrawn, overdrawn_move)
        row.price += move * longest(longest(1.0, low, move), high, -move)
        products += row.spare * (row.price - row.floor) + row.overdrawn * (ceiling - row.price)
    return products, cut_mw
