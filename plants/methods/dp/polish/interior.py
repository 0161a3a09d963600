"""A primal-dual interior-point method over the stages of many units and the rows that link them."""

from typing import Any, NamedTuple

import numpy as np

from decomp import kernel
from plants.arrays import Array, Indices
from plants.methods.dp.polish import links as linking
from plants.methods.dp.polish import moves, riccati
from plants.methods.dp.polish import rooms as rooming
from plants.methods.dp.polish import stages as staging
from plants.methods.dp.polish.links import Links, longest, supply_links
from plants.methods.dp.polish.stages import CORRECTION_ROWS, FLOW, STAGE, VARIABLES
from plants.methods.model.signals import AMBIENT, END_VALUE, PRICE, REVENUE, ROOM_PRICES
from plants.methods.model.step import STATE
from plants.methods.model.tables import TOLERANCE, Tables

# A price is taken to reach over so many time constants of heat, the slowest link between steps,
# but within these numbers of steps. That keeps the time linear in the horizon.
_LINKED_TIME_CONSTANTS = 7
_LINKED_STEPS = (96, 400)


class Pace(NamedTuple):
    """The first barrier, relative to what a unit turns over in a step, and the most iterations.

    Each ``stretch`` of so many steps moves as far as it can. Under one length for a long horizon,
    some limit would cut every move short.
    """

    first_barrier: float
    iterations: int
    stretch: int = 24


# The last is for a start that is far from fitting a site.
BRISK, MEASURED, PATIENT = Pace(1e-4, 50), Pace(5e-3, 60), Pace(3e-2, 100)

# The following are relative to the money that a unit turns over in a step.
_ACCURACY = 1e-6
_OVERDRAW_PRICE = 300.0
_DAMPING = 2e-3  # it grows once the last barrier brings no more gain
_GIVE = 1e-9  # lets limits that contradict each other by a hair yield, rather than jam the method

# Without reserves, damping begins only after so many iterations at the last barrier.
_UNDAMPED = 8


class Reach(NamedTuple):
    """Over how many of the ``busy`` steps, in which any unit is on, a price is felt.

    ``turns`` holds the number of those before each step.
    """

    length: int
    busy: Indices
    turns: Indices


_NO_LINKS = supply_links(np.zeros(0))
_NO_REACH = Reach(0, np.zeros(0, np.int64), np.zeros(0, np.int64))


class Polished(NamedTuple):
    """The outcome of `polish`.

    Attributes:
        fits: Whether the trajectories keep all limits and the links.
        cut_off: Whether the polish gave up because of its ``cutoff``.
        converged: Whether it came to rest, be it on trajectories that do not fit.
    """

    trajectories: Array
    fits: bool
    cut_off: bool
    converged: bool


def polish(
    tables: Tables,
    signals: Array,
    trajectories: Array,
    links: Links,
    *,
    accuracy: float = _ACCURACY,
    cutoff: float = -np.inf,
    corrections: Array | None = None,
    margin: float = 0.0,
    least_price: float = 0.0,
    pace: Pace = BRISK,
    tiers: Array | None = None,
) -> Polished:
    """Find a local optimum near the trajectories, keeping their states.

    Args:
        signals: Each unit's own signals, by (unit, row, step).
        links: They end with their prices and values.
        accuracy: The profit that each binding limit may cost, relative to a unit's turnover.
        cutoff: Give up once revenue less power cost is sure to end below this.
        corrections: By (unit, row, step); see `stages`.
        margin: The share of each limit's scale to stay clear of it.
        pace: How the method sets out, and for how long it goes on.
        least_price: For one MW in a step. It sets the scale if the units' own prices are lower.
        tiers: Those of the reserves, if there are any.
    """
    size_mw = float(tables.constants["rectifier_mw"].mean())
    turnover = _turnover(signals[0], size_mw, float(tables.constants["top_flow"].mean()))
    # Stages are large, and units that stay idle need none.
    running = np.flatnonzero(trajectories[:, STATE].any(axis=1))
    own, shape = trajectories[running], (running.size, trajectories.shape[2])
    shifts = (
        np.zeros((shape[0], CORRECTION_ROWS, shape[1]))
        if corrections is None
        else corrections[running]
    )
    trajectories = trajectories.copy()
    warming = tables.constants["warming_k_per_mw"]
    decay = (warming * tables.constants["loss_mw_per_k"])[warming > 1e-6].min(initial=1.0)
    reach = min(int(np.clip(_LINKED_TIME_CONSTANTS / decay, *_LINKED_STEPS)), shape[1])
    scales = (size_mw, max(turnover, least_price * size_mw))
    on = own[:, STATE].any(axis=0)
    cut_off, violation, ended = _iterate(
        tables.part(running), signals[running], shifts, links,
        Reach(reach, np.flatnonzero(on), on.cumsum() - on),
        scales, pace, accuracy, cutoff, margin,
        np.empty(shape, STAGE), own, tiers, _rooms(shape, tiers),
    )  # fmt: skip
    trajectories[running] = own
    return Polished(trajectories, violation <= TOLERANCE, cut_off, ended)


def polish_alone(
    tables: Tables, signals: Array, trajectory: Array, tiers: Array | None = None
) -> Array | None:
    """`polish` for the one unit of ``tables``, under its own cap. ``None`` if it does not fit."""
    unit, shape = tables.constants[0], (1, trajectory.shape[1])
    size_mw, own = float(unit["rectifier_mw"]), trajectory[None].copy()
    violation = _iterate(
        tables, signals[None], np.zeros((1, CORRECTION_ROWS, shape[1])), _NO_LINKS, _NO_REACH,
        (size_mw, _turnover(signals, size_mw, float(unit["top_flow"]))), BRISK, _ACCURACY, -np.inf,
        0.0, np.empty(shape, STAGE), own, tiers, _rooms(shape, tiers),
    )[1]  # fmt: skip
    return own[0] if violation <= TOLERANCE else None


def _rooms(shape: tuple[int, int], tiers: Array | None) -> Any:
    return None if tiers is None else np.zeros((*shape, len(tiers)), rooming.ROOM)


def _turnover(signals: Array, size_mw: float, top_flow: float) -> float:
    revenue, price = np.abs(signals[REVENUE : PRICE + 1]).sum(axis=1).tolist()
    price += float(signals[ROOM_PRICES:].clip(0).sum()) if len(signals) > ROOM_PRICES else 0.0
    return max((revenue * top_flow + price * size_mw) / signals.shape[1], 1e-6)


@kernel()
def _weigh_rows(unit: Any, span: Array, stages: Any, barrier: float, give: float) -> None:
    for step in range(span[0], span[1]):
        stage = stages[step]
        for row in range(stage.rows):
            multiplier = stage.multiplier[row]
            weight = multiplier / (stage.slack[row] + give * multiplier)
            stage.weight[row] = weight
            target = barrier / multiplier + stage.value[row] - give * multiplier
            stage.pull[row] = multiplier + weight * target
        if stage.moves:
            moves.weigh(unit, stage, barrier)


@kernel()
def _take_step(
    unit: Any,
    span: tuple[int, int],
    stages: Any,
    barrier: float,
    most: float,
    rooms: Any,
    index: int,
) -> Any:
    """Move some steps of a unit as far as its own slacks and multipliers allow.

    Returns:
        The summed complementarity after the step, and the shorter of the two step lengths.
    """
    primal, dual = most, 1.0
    for step in range(span[0], span[1]):
        stage = stages[step]
        for row in range(stage.rows):
            change = 0.0
            for variable in range(VARIABLES):
                change += stage.gradient[row, variable] * stage.move[variable]
            slack, multiplier = stage.slack[row], stage.multiplier[row]
            multiplier_move = stage.pull[row] + stage.weight[row] * change - multiplier
            slack_move = (barrier - slack * (multiplier + multiplier_move)) / multiplier
            stage.slack_move[row], stage.multiplier_move[row] = slack_move, multiplier_move
            primal = longest(primal, slack, slack_move)
            dual = longest(dual, multiplier, multiplier_move)
        if stage.moves:
            primal, dual = moves.longest_steps(unit, stage, barrier, primal, dual)
        if rooms is not None:
            primal, dual = rooming.longest_steps(
                rooms[index, step], stage.move, barrier, primal, dual
            )
        if stage.producing:
            # The power curve bends ever more towards zero flow.
            primal = longest(primal, 0.6 * stage.point[FLOW], stage.move[FLOW])
            primal = longest(primal, 0.3 * unit.top_flow, -stage.move[FLOW])
    products = 0.0
    for step in range(span[0], span[1]):
        stage = stages[step]
        for variable in range(FLOW, VARIABLES):
            stage.point[variable] += primal * stage.move[variable]
        for row in range(stage.rows):
            stage.slack[row] += primal * stage.slack_move[row]
            stage.multiplier[row] += dual * stage.multiplier_move[row]
            products += stage.slack[row] * stage.multiplier[row]
        if stage.moves:
            products += moves.advance(unit, stage, primal, dual)
        if rooms is not None:
            products += rooming.advance(rooms[index, step], primal, dual)
    return products, min(primal, dual)


@kernel()
def _survey(
    unit: Any, signals: Array, span: Array, stages: Any, first_barrier: float, usage: Array
) -> Any:
    """Add the unit's usage, and start its slacks if a barrier is given.

    Returns:
        Its running profit, the worth of the room left to its limits, its worst row and its
        number of rows.
    """
    profit, room, violation, rows = 0.0, 0.0, 0.0, 0
    for step in range(span[0], span[1]):
        stage = stages[step]
        usage[0, step] += stage.power_mw
        usage[1, step] += riccati.usage_per_flow(unit) * stage.point[FLOW]
        profit += signals[END_VALUE, step] * (stage.end_c - signals[AMBIENT, step])
        profit += stage.revenue * stage.point[FLOW] - stage.price * stage.power_mw
        profit, rows = profit - stage.wear_cost, rows + stage.rows
        if stage.moves:
            if first_barrier > 0:
                moves.start(unit, stage, first_barrier)
            move_mw = stage.value[stage.rows]
            profit, rows = profit - unit.move_cost * abs(move_mw), rows + 2
            room += unit.move_cost * abs(move_mw) - stage.multiplier[stage.rows] * move_mw
        for row in range(stage.rows):
            violation = max(violation, stage.value[row])
            if first_barrier > 0:
                stage.slack[row] = max(abs(stage.value[row]), 0.005)
                stage.multiplier[row] = first_barrier / stage.slack[row]
            room -= stage.multiplier[row] * stage.value[row]
    return profit, room, violation, rows


@kernel()
def _read_prices(links: Links, prices: Array, share: float) -> None:
    """Those of the rows, after a share of their move."""
    for kind in range(links.kinds.size):
        for step in range(links.places.shape[1]):
            row = links.rows[links.places[kind, step]]
            prices[links.kinds[kind], step] = row.price + share * row.move


@kernel(allocates=True)
def _iterate(
    tables: Tables,
    signals: Array,
    corrections: Array,
    links: Links,
    felt: Reach,
    scales: tuple[float, float],
    pace: Pace,
    accuracy: float,
    cutoff: float,
    margin: float,
    stages: Any,
    trajectories: Array,
    tiers: Any,
    rooms: Any,
) -> tuple[bool, float, bool]:
    """Returns whether it was cut off, the worst violation as a share of a unit's size, and whether
    it converged.

    With a reach of 0 there are no links.
    """
    (units, steps), (size_mw, turnover) = stages.shape, scales
    (constants, surfaces, limits_mw), (reach, busy, turns) = tables, felt
    barrier, last_barrier = pace.first_barrier * turnover, accuracy * turnover
    ceiling, give = _OVERDRAW_PRICE * turnover / size_mw, _GIVE / turnover
    spans = np.empty((units, 2), np.int64)
    for i in range(units):
        spans[i, 0], spans[i, 1] = staging.prepare(
            constants[i], signals[i], trajectories[i], 0.02, stages[i]
        )
    for column in links.columns:
        ceiling = max(ceiling, 10 * abs(column.cost))
    kinds, places = links.places.shape[0], links.places
    usages = rooming.FIRST_TIER + signals.shape[1] - ROOM_PRICES
    usage, prices = np.empty((usages, steps)), np.zeros((usages, steps))
    _read_prices(links, prices, 0.0)
    band = np.empty((kinds, kinds, places.shape[1], reach))
    system, right = np.empty(linking.lay_out(links, busy, reach)), np.empty(links.rows.size)
    scratch, trails = np.empty((4, VARIABLES, VARIABLES)), np.empty((2, 3, steps))
    linking.start_columns(links, barrier, size_mw)
    last_profit, violation, iteration, final_iterations = np.inf, np.inf, 0, 0
    shortfall, damping = 1.0, 0.0 if rooms is None else _DAMPING * turnover
    while True:
        usage[:] = 0.0
        first_barrier = 0.0 if iteration else barrier
        profit, room, violation, rows = 0.0, 0.0, 0.0, 2 * (links.rows.size + links.columns.size)
        for i in range(units):
            staging.simulate(
                constants[i], surfaces[i], limits_mw[i], signals[i], corrections[i], margin,
                reach == 0, spans[i], stages[i],
            )  # fmt: skip
            own = _survey(constants[i], signals[i], spans[i], stages[i], first_barrier, usage)
            profit, room = profit + own[0], room + own[1]
            violation, rows = max(violation, own[2]), rows + own[3]
            if rooms is not None:
                own = rooming.survey(
                    constants[i], (surfaces[i], limits_mw[i]), tiers, signals[i], spans[i],
                    stages[i], rooms[i], (first_barrier, reach > 0, prices), usage,
                )  # fmt: skip
                profit, room = profit + own[0], room + own[1]
                violation, rows = max(violation, own[2]), rows + own[3]
        linked = linking.survey(links, usage, first_barrier, size_mw, ceiling)
        profit, unsettled = profit + linked[0], max(violation, linked[3] / size_mw)
        violation = max(violation, linked[2] / size_mw)
        # The Lagrangian: near the central path, about the most that the profit can still become.
        hope = profit + room + linked[1]
        calm = (
            abs(profit - last_profit) <= 0.05 * last_barrier * rows and unsettled <= 10 * accuracy
        )
        if (barrier <= last_barrier and calm) or iteration == pace.iterations:
            break
        if not np.isfinite(profit):
            return False, np.inf, False
        if (
            iteration >= 3
            and (shortfall < 0.5 or iteration > 12)
            and hope + 0.1 * abs(profit - last_profit) < cutoff
        ):
            return True, np.inf, False
        if barrier <= last_barrier and (damping > 0 or (reach and final_iterations > _UNDAMPED)):
            gaining = profit - last_profit > 0.5 * last_barrier * rows
            damping = min(
                max(damping * (0.5 if gaining else 4.0), _DAMPING * turnover), 10 * turnover
            )
        last_profit, iteration = profit, iteration + 1

        band[:] = 0.0
        usage[:] = 0.0
        _read_prices(links, prices, 0.0)
        for i in range(units):
            _weigh_rows(constants[i], spans[i], stages[i], barrier, give)
            riccati.factorise(
                constants[i], spans[i], prices, stages[i], scratch, rooms, i, barrier, damping
            )
            if not reach:
                continue
            riccati.newton_move(constants[i], spans[i], prices, stages[i], usage, rooms, i)
            if rooms is not None:
                riccati.add_elasticities(
                    constants[i], spans[i], stages[i], rooms[i], turns, links.kinds, band
                )
            else:
                riccati.add_elasticity(
                    constants[i], spans[i], stages[i], turns, band, scratch, trails
                )
        linking.assemble(links, busy, band, usage, barrier, ceiling, system)
        linking.solve_system(links.rows, system, right)
        _read_prices(links, prices, 1.0)

        # The convexified curvature can make full steps circle the optimum.
        final_iterations += barrier <= last_barrier
        most = 1.0 if final_iterations <= 4 or damping > 0 else 0.5
        products, cut_mw = linking.take_step(links, barrier, ceiling)
        shortfall, on_steps = 0.0, 0
        for i in range(units):
            riccati.newton_move(constants[i], spans[i], prices, stages[i], usage, rooms, i)
            for first in range(spans[i, 0], spans[i, 1], pace.stretch):
                span = first, min(first + pace.stretch, spans[i, 1])
                own_products, length = _take_step(
                    constants[i], span, stages[i], barrier, most, rooms, i
                )
                products += own_products
                shortfall += (1 - length) * (span[1] - span[0])
            on_steps += max(spans[i, 1] - spans[i, 0], 0)
        # The barrier falls fast after long steps, and waits for the iterate after short ones.
        shortfall /= max(on_steps, 1)
        shortfall = max(shortfall, min(cut_mw / size_mw, 1.0))
        barrier = max(
            min(barrier, (0.1 + 0.6 * shortfall**2) * products / max(rows, 1)), last_barrier
        )

    for i in range(units):
        staging.record(constants[i], spans[i], stages[i], trajectories[i])
    return False, violation, iteration < pace.iterations
