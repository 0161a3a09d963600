"""The backward pass of a unit with operating rules.

It tells standby from production, so that entering has a price, and has `layers`. A state that
cannot keep a rule pays for breaking it, which unlike `FORBIDDEN` can be interpolated.
"""

from typing import Any

import numpy as np

from decomp import kernel
from plants.arrays import Array
from plants.methods.dp.pricing import actions, backward, lanes
from plants.methods.dp.pricing.actions import WISHES, act
from plants.methods.dp.pricing.backward import FORBIDDEN, after_rest, value_at, value_index
from plants.methods.dp.pricing.earnings import earning, terms_of
from plants.methods.dp.pricing.lanes import LANES, larger, load, store
from plants.methods.dp.pricing.layers import Layers, is_spent, layer_offset, leading_to
from plants.methods.model.signals import AMBIENT, CAP, FLOOR, LEAST_STATE, START
from plants.methods.model.step import passive_response
from plants.units.unit import PRODUCTION

# The slots after the last flows. Beside two states, they hold what it is worth to spend this step
# in standby, and to enter production in it, with the layer's counts after that.
_IDLE, STANDBY_SLOT, _PAUSING, _ENTERING, MORE_SLOTS = range(5)

_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@kernel()
def fill_ruled_values(
    model: Any,
    hto_lanes: Any,
    dead_end: float,
    breach: float,
    layers: Layers,
    work: Any,
    holding: Any,
) -> None:
    """As `fill_values`."""
    unit, signals = model[0], model[5]
    # Of a rule that is broken in one step. A start or an entry must not be dearer.
    slip = 7 * dead_end + unit.start_cost + unit.entry_cost
    slip += 2 * unit.move_cost * unit.rectifier_mw
    tabulated, counts = (1e9, 0), (layers.starts + 1) * (layers.entries + 1)
    for layer in range(counts * layers.run):
        starts, entries = divmod(layer // layers.run, layers.entries + 1)
        first = leading_to(model, layers, 0, 0, (starts, entries, layer % layers.run))
        last = model[:6] + (model[6][first:],)
        backward.fill_last_values(last, work)
    for step in range(signals.shape[1] - 1, 0, -1):
        tried, slots, tabulated = backward.prepare_step(model, step, tabulated, work)
        for number in range(counts):
            at = step, number // (layers.entries + 1), number % (layers.entries + 1)
            _fill_halting(model, layers, at, slip, breach, work[1])
            _fill_producing(
                model, hto_lanes, layers, at, (tried, slots), dead_end, slip, work, holding
            )
        for number in range(counts):
            at = step, number // (layers.entries + 1), number % (layers.entries + 1)
            _fill_stopped(model, layers, at, slip, breach, work[1])


@kernel()
def _decayed(value: Any, kept: float, scratch: Any) -> Any:
    """A value by the HTO after a stop, as one by the HTO before it."""
    if kept > 0.99999:
        return value
    store(scratch, 0, value)
    return lanes.interpolate(scratch, 0, load(_LANE_NUMBERS, 0) * kept)


@kernel(inline=True)
def _freezes(signals: Array, step: int, start_c: float, end: int, end_c: float) -> bool:
    """A node under the floor stands for the states just over it, so it only has to keep up."""
    under_k = max(signals[FLOOR, step - 1] - start_c, 0.0)
    return end_c + under_k < signals[FLOOR, end - 1] - 1e-6


@kernel()
def _rested(model: Any, at: tuple[int, int], start_c: float, slip: float, scratch: Any) -> Any:
    """The value of being idle from a step on, for so many of them."""
    (unit, _, grid, _, _, signals, values), (step, rest) = model, at
    end, end_c = after_rest(unit, signals, step, rest, start_c)
    value = value_at(grid, values, end, end_c, grid.memories + _IDLE)
    frozen = slip * (end - step) * _freezes(signals, step, start_c, end, end_c)
    return _decayed(value, unit.idle_kept ** float(rest), scratch) - frozen


@kernel()
def _fill_halting(
    model: Any, layers: Layers, at: tuple[int, int, int], slip: float, breach: float, scratch: Any
) -> None:
    """The value of standby, and in its own slot for now the better of that and going idle."""
    (unit, limits_mw, grid, _, _, signals, values), (step, starts, entries) = model, at
    following = model[6][leading_to(model, layers, step, step + 1, (starts, entries, 0)) :]
    first = leading_to(model, layers, step, step + unit.rest_steps, (starts, entries, 0))
    resting = model[:6] + (model[6][first:],)
    terms, cap_mw = terms_of(signals, step), signals[CAP, step]
    stop_cost = breach * actions.pinned_steps(signals, step, unit.rest_steps)
    pause_cost = breach * (signals[LEAST_STATE, step] == PRODUCTION)
    for row in range(grid.temperatures):
        start_c, pausing = grid.first_c + row * grid.step_k, lanes.spread(FORBIDDEN)
        response = passive_response(unit, start_c, signals[AMBIENT, step])
        for wish in range(actions.wish_count(unit, signals, step)):
            _, end_c, power_mw, excess_mw, _ = act(
                unit, limits_mw, response, start_c, False, WISHES[wish], cap_mw
            )
            if excess_mw <= 0:
                cost = pause_cost + slip * _freezes(signals, step, start_c, step + 1, end_c)
                future = value_at(grid, following, step + 1, end_c, grid.standby)
                pausing = larger(pausing, future + (earning(terms, 0.0, power_mw) - cost))
        pausing = _decayed(pausing, unit.standby_kept, scratch)
        stopped = _rested(resting, (step, unit.rest_steps), start_c, slip, scratch) - stop_cost
        here = layer_offset(model, layers, starts, entries, 0) + value_index(grid, step, row)
        store(values, here + grid.memories + _PAUSING, pausing)
        store(values, here + grid.standby, larger(pausing, stopped))


@kernel()
def _fill_producing(
    model: Any,
    hto_lanes: Any,
    layers: Layers,
    at: tuple[int, int, int],
    sizes: Any,
    dead_end: float,
    slip: float,
    work: Any,
    holding: Any,
) -> None:
    """The offers that leave some steps owed serve the states that owe one more, or none at all."""
    (step, starts, entries), (tried, slots) = at, sizes
    grid, values, terms = model[2], model[6], terms_of(model[5], step)
    free, barred = layer_offset(model, layers, starts, entries, 0), lanes.spread(FORBIDDEN)
    for left in range(layers.run):
        first = leading_to(model, layers, step, step + 1, (starts, entries, left))
        following = model[:6] + (model[6][first:],)
        backward.land_impurity(following, hto_lanes, step, tried[0], work[1])
        for row in range(grid.temperatures):
            highest = backward.make_offers(
                model, hto_lanes, (step, row, terms), tried, barred, work, holding
            )
            place = value_index(grid, step, row)
            halting = load(values, free + place + grid.standby)
            for owed in range(left + 1 if left else 0, min(left + 1, layers.run - 1) + 1):
                here = layer_offset(model, layers, starts, entries, owed) + place
                backward.choose_offers(
                    model,
                    (here, row, slots),
                    highest,
                    halting - slip * owed,
                    dead_end,
                    work,
                    holding,
                )
            if left == layers.run - 1:
                entering = backward.from_standstill(model, row, highest, work[1], holding)
                store(values, free + place + grid.memories + _ENTERING, entering)


@kernel()
def _fill_stopped(
    model: Any, layers: Layers, at: tuple[int, int, int], slip: float, breach: float, scratch: Any
) -> None:
    """The values of a unit in standby and of an idle one, which may enter production."""
    (unit, _, grid, _, _, signals, values), (step, starts, entries) = model, at
    first = leading_to(model, layers, step, step + 1, (starts, entries, 0))
    following = model[:6] + (model[6][first:],)
    entry_cost = -FORBIDDEN if is_spent(layers.entries, entries) else unit.entry_cost
    for row in range(grid.temperatures):
        start_c = grid.first_c + row * grid.step_k
        place = value_index(grid, step, row) + grid.memories
        here = layer_offset(model, layers, starts, entries, 0) + place
        entered = layer_offset(model, layers, starts, entries + 1, 0) + place + _ENTERING
        standby = larger(load(values, here + STANDBY_SLOT), load(values, entered) - entry_cost)
        store(values, here + STANDBY_SLOT, standby)

        idle = _rested(following, (step, 1), start_c, slip, scratch)
        idle = idle - breach * (signals[LEAST_STATE, step] > 0)
        if not is_spent(layers.starts, starts):
            entered = layer_offset(model, layers, starts + 1, entries + 1, 0) + place + _ENTERING
            paused = layer_offset(model, layers, starts + 1, entries, 0) + place + _PAUSING
            started = larger(load(values, paused), load(values, entered) - entry_cost)
            if unit.start_up_steps or unit.start_mw:
                ready = step + unit.start_up_steps
                first = leading_to(model, layers, step, ready, (starts + 1, entries, 0))
                later = model[:6] + (model[6][first:],)
                started = backward.start_value(later, step, start_c, started)
                started = _decayed(
                    started, unit.standby_kept ** float(unit.start_up_steps), scratch
                )
            idle = larger(idle, started - (unit.start_cost + signals[START, step]))
        store(values, here + _IDLE, idle)
