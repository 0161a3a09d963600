"""Units without dynamics as a MILP that counts equal units, and so has no symmetry to search.

With only least times on and idle, counts lose nothing: the unit that has waited longest goes
first. A unit's curve is enclosed in polygons, so the model is a relaxation. One polygon holds the
whole curve, which is exact where power is worth saving and the curve is convex. Steps in which
that is not enough get several, each with its own count of units.
"""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy

from decomp import MilpBlock, Plan, Problem
from plants.arrays import Array, Indices, Mask
from plants.case.case import Case
from plants.dispatch.programme import Programme
from plants.methods.model import step
from plants.methods.model.problem import linked_problem
from plants.methods.model.signals import ON_BONUS, PRICE, REVENUE
from plants.methods.model.tables import Tables
from plants.site.part import GRACE
from plants.site.rows import MW_PER_NM3_H, Tier
from plants.units import balances, stack
from plants.units.unit import PRODUCTION, STANDBY

_PIECES, _CHORDS, _SAMPLES = 8, 16, 16
# As shares of a unit's size: a bend that is none, and a distance from the curve that matters.
_STRAIGHT, _ASTRAY = 1e-7, 3e-4

# Multiples of what the replay tolerates: little for a schedule, and more than all for a proof.
FOR_SCHEDULE, FOR_PROOF = 0.05, 3.0


def has_dynamics(case: Case, tables: Tables) -> bool:
    """Whether any unit has an operating rule, or a temperature, HTO or last load that can bind."""
    own = tables.constants
    ramps = np.minimum(own["ramp_up"], own["ramp_down"]) < own["top_flow"]
    room = own["hto_limit"] - own["hto_floor"]
    impure = own["hto_rise"] > (1 + 1e-9) * own["hto_flush"] * own["least_flow"] * room
    warms = any(unit.thermal_dynamics for unit in case.units)
    return bool(warms or (ramps | impure | (own["power_ramped"] + own["ruled"] > 0)).any())


class Group:
    """Equal units.

    Attributes:
        split: The steps in which their curve has several polygons.
        is_whole: Whether the curve reaches as low as the replay lets a unit go.
    """

    def __init__(self, case: Case, tables: Tables, signals: Array, units: Indices) -> None:
        self._case, self._signals, self.units = case, signals[units[0]], units
        unit, self._unit = case.units[units[0]], tables.constants[units[0]]
        celsius = unit.fixed_temperature_c
        least_mw = stack.power_at_flow_mw(unit, self._unit["least_flow"], celsius)
        most_mw = min(stack.power_limit_mw(unit, celsius), unit.rectifier_limit_mw)
        self._mw = np.linspace(min(least_mw, most_mw), most_mw, _CHORDS * _SAMPLES + 1)
        self._flows = stack.flow_at_power_nm3_h(unit, self._mw, celsius)
        own_least = balances.lowest_safe_flow_nm3_h(unit).max()
        self.is_whole = bool(own_least >= (1 - 1e-9) * self._unit["least_flow"])
        self._hull = [self._polygon(0, _CHORDS)]
        each, self._bends = _CHORDS // _PIECES, len(self._hull[0]) > 2
        self._pieces = [self._polygon(k, k + each) for k in range(0, _CHORDS, each)]
        self.split: Mask = (self._signals[PRICE] < 0) & self._bends

    def _polygon(self, first: int, end: int) -> Array:
        """The corners (flow, MW) around some chords, each with the tangents at its ends."""
        flows, mw = self._flows, self._mw
        edges = _SAMPLES * np.arange(first, end + 1)
        points = [(flows[edge], mw[edge]) for edge in edges]
        for edge in edges[:-1]:
            own, ends = slice(edge, edge + _SAMPLES), [edge, edge + _SAMPLES]
            off_mw = mw[own] - np.interp(flows[own], flows[ends], mw[ends])
            bends_mw = (
                off for off in (off_mw.min(), off_mw.max()) if abs(off) > _STRAIGHT * mw[-1]
            )
            points += [(flows[ends].mean(), mw[ends].mean() + 2 * off) for off in bends_mw]
        points.sort()
        return np.array(_chain(points, mw[-1]) + _chain(points[::-1], mw[-1]))

    def block(self) -> MilpBlock:
        """The group's block for the site's rows. `read` takes its plans."""
        unit, rows, count, signals = (
            self._unit,
            self._case.site.rows,
            self.units.size,
            self._signals,
        )
        steps, model = np.arange(rows.steps), _Model()
        least_state, most_mw = self._case.bounds.part(self.units[0])
        may_run = ~self._case.in_outage[self.units[0]] & (steps >= unit["initial_rest_steps"])
        on, starts = model.columns(count * may_run), model.columns(count * may_run)
        making = model.columns(
            count * may_run * (steps >= unit["initial_start_up_steps"]) * (most_mw > 0)
        )
        stops = model.columns(count + 0 * steps)
        before = count * unit["initially_on"] * (steps == 0)
        model.rows(before, before, (on, 1), (on[:-1], -1), (starts, -1), (stops, 1))

        def lately(columns: Indices, length: int) -> list[tuple[Indices, float]]:
            return [(columns[: steps.size - ago], 1) for ago in range(min(length, steps.size))]

        none, waiting = 0.0 * steps, lately(starts, unit["start_up_steps"])
        model.rows(none - np.inf, none + count, (on, 1), *lately(stops, unit["rest_steps"]))
        model.rows(none - np.inf, none, (making, 1), (on, -1), *waiting)
        model.rows(none - np.inf, none, (starts, 1), (on, -1))
        for columns, state in ((on, STANDBY), (making, PRODUCTION)):
            pinned = columns[least_state == state]
            model.rows(count + 0.0 * pinned, np.inf + pinned, (pinned, 1))
        sums = model.rows(none, none, (making, -1))
        draws = [(on, unit["auxiliary_mw"]), (starts, unit["start_mw"])]
        draws += [(making, unit["running_mw"] - unit["auxiliary_mw"])]
        power, flow = [(steps, own, mw) for own, mw in draws], []
        room: list[tuple[Indices, Indices, float]] = []
        self._layout: list[tuple[Indices, Indices, list[Indices], Array]] = []
        for at, polygons in ((steps[~self.split], self._hull), (steps[self.split], self._pieces)):
            for corners in polygons:
                within = model.columns(count + 0 * at)
                shares = [model.columns(count + 0 * at, whole=False) for _ in corners]
                model.put(sums[at], within, 1)
                model.rows(0.0 * at, 0.0 * at, (within, -1), *((own, 1) for own in shares))
                for own, (nm3_h, mw) in zip(shares, unit["hydrogen_sign"] * corners, strict=True):
                    power.append((at, own, mw))
                    flow.append((at, own, nm3_h))
                capped = most_mw[at] < corners[:, 1].max()
                loads = ((own[capped], mw) for own, mw in zip(shares, corners[:, 1], strict=True))
                caps = model.rows(at[capped] - np.inf, 0.0 * at[capped], *loads)
                model.put(caps, within[capped], -most_mw[at[capped]])
                for number, tier in enumerate(rows.tiers * bool(unit["hydrogen_sign"] > 0)):
                    held = self._add_room(model, tier, within, shares, corners[:, 1], most_mw[at])
                    room.append((number * steps.size + at, held, -1.0))
                self._layout.append((at, within, shares, corners))
        self._changes = starts, stops

        power_mw, made_nm3_h = (model.matrix(own, steps.size) for own in (power, flow))
        gain = unit["hydrogen_sign"] * signals[REVENUE] @ made_nm3_h - signals[PRICE] @ power_mw
        gain[starts] -= unit["start_cost"]
        gain[on] += signals[ON_BONUS]
        others = model.matrix([*room, (steps[:0], steps[:0], 0.0)], rows.size - rows.room.start)
        made_mw = -MW_PER_NM3_H * made_nm3_h[: rows.hydrogen_steps]
        return model.block(gain, scipy.sparse.vstack([power_mw, made_mw, others]))

    def _add_room(
        self,
        model: "_Model",
        tier: Tier,
        within: Indices,
        shares: list[Indices],
        corners_mw: Array,
        caps_mw: Array,
    ) -> Indices:
        """What the units ``within`` a polygon hold, given the shares of its corners."""
        held = model.columns(self.units.size * self._mw[-1] + 0.0 * within, whole=False)
        sign, none = 1 if tier.up else -1, 0.0 * within
        loads = ((own, -sign * mw) for own, mw in zip(shares, corners_mw, strict=True))
        rows = model.rows(none - np.inf, none, (held, 1), *loads)
        model.put(rows, within, self._mw[0] if tier.up else -np.minimum(self._mw[-1], caps_mw))
        if (speed_mw := self._unit["response_mw_per_s"] * tier.seconds) < self._mw[-1]:
            model.rows(none - np.inf, none, (held, 1), (within, -speed_mw))
        return held

    def read(self, plan: Plan) -> tuple[Array, Mask]:
        """The units' trajectories, and the steps in which the plan strays from their curve."""
        unit, point, steps = self._unit, plan.data, self.split.size
        flows: list[list[float]] = [[] for _ in range(steps)]
        astray = np.zeros(steps, bool)
        for at, within, shares, corners in self._layout:
            counts, (flow, mw) = point[within], corners.T @ point[np.array(shares)]
            each = flow / counts.clip(1)
            off_mw = np.abs(mw - counts * np.interp(each, self._flows, self._mw))
            astray[at] |= off_mw > _ASTRAY * self._mw[-1] * counts.clip(1)
            for now, count, own in zip(at, counts, each, strict=True):
                flows[now] += [own] * round(count)
        found = np.zeros((self.units.size, step.TRAJECTORY_ROWS, steps))
        found[:, step.TEMPERATURE] = unit["initial_c"]
        running, resting = deque(range(self.units.size)), deque[int]()
        if not unit["initially_on"]:
            running, resting = resting, running
        for now, (starts, stops) in enumerate(point[np.array(self._changes)].T.round().astype(int)):
            resting += [running.popleft() for _ in range(stops)]
            started = [resting.popleft() for _ in range(starts)]
            running += started
            making, own = list(running)[: len(flows[now])], found[:, :, now]
            own[list(running), step.STATE], own[list(running), step.POWER] = (
                STANDBY,
                unit["auxiliary_mw"],
            )
            own[making, step.STATE], own[making, step.FLOW] = PRODUCTION, flows[now]
            own[making, step.STACK] = stack_mw = np.interp(flows[now], self._flows, self._mw)
            own[making, step.POWER] = unit["running_mw"] + unit["hydrogen_sign"] * stack_mw
            own[started, step.POWER] += unit["start_mw"]
        return found, astray & self._bends


def counted_problem(
    case: Case,
    tables: Tables,
    groups: Iterable[Group],
    programme: Programme | None,
    leeway: float | None,
) -> Problem:
    """Promises hold within ``leeway`` times what the replay tolerates, or else have a price."""
    blocks, upper = [group.block() for group in groups], None
    if programme is not None and leeway is not None:
        upper = np.where(programme.firm, leeway * GRACE * programme.owed, programme.upper)
    return linked_problem(case, tables, blocks, programme, exact_pricing=True, upper=upper)


def _chain(points: list[tuple[float, float]], size_mw: float) -> list[tuple[float, float]]:
    """One side of the convex hull of sorted points, less its last: Andrew's monotone chain."""
    chain: list[tuple[float, float]] = []
    for x, y in points:
        while len(chain) > 1:
            (x0, y0), (x1, y1) = chain[-2:]
            if (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0) > _STRAIGHT * size_mw * abs(x - x0):
                break
            chain.pop()
        chain.append((x, y))
    return chain[:-1]


class _Model:
    """Gathers columns, and rows that each take one column from several groups."""

    def __init__(self) -> None:
        self._upper: list[float] = []
        self._whole: list[bool] = []
        self._sides: list[tuple[float, float]] = []
        self._entries: list[tuple[Any, ...]] = []

    def columns(self, upper: Any, whole: bool = True) -> Indices:
        self._upper += upper.tolist()
        self._whole += [whole] * upper.size
        return np.arange(len(self._upper) - upper.size, len(self._upper))

    def rows(self, lower: Any, upper: Any, *terms: tuple[Indices, float]) -> Indices:
        """A term with fewer columns than there are rows goes into the last of them."""
        rows = len(self._sides) + np.arange(lower.size)
        self._sides += zip(lower, upper, strict=True)
        for columns, number in terms:
            self.put(rows[rows.size - columns.size :], columns, number)
        return rows

    def put(self, rows: Indices, columns: Indices, number: Any) -> None:
        self._entries.append((rows, columns, number))

    def matrix(self, entries: list[Any], height: int) -> Any:
        parts = (np.broadcast_arrays(*entry) for entry in entries)
        rows, columns, numbers = map(np.concatenate, zip(*parts, strict=True))
        return scipy.sparse.csr_array((numbers, (rows, columns)), (height, len(self._upper)), float)

    def block(self, gain: Array, usage: Any) -> MilpBlock:
        lower, upper = np.array(self._sides).T
        rows = self.matrix(self._entries, lower.size), lower, upper
        return MilpBlock.from_arrays(
            gain, (0, self._upper), rows, usage, integer=self._whole, maximize=True, name="units"
        )
