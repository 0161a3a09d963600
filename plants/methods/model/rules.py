"""The operating rules and running costs of a unit, on the step model."""

from typing import Any

from decomp import kernel
from plants.arrays import Array
from plants.methods.model.signals import AMBIENT, DAY, FLOOR
from plants.methods.model.step import FLOW, STACK, STATE, TEMPERATURE, passive_response, stack_at
from plants.units.unit import IDLE, PRODUCTION

# Bits that name the rules.
SHORT_RUN, MANY_STARTS, MANY_ENTRIES, FROZEN = 1, 2, 4, 8

# An idle unit has nothing with which to make up for the step model's error.
_CLEAR_K = 0.01


@kernel()
def rests_clear_of_frost(unit: Any, signals: Array, step: int, rest: int, celsius: float) -> bool:
    """Whether a unit may be idle for some steps from this temperature."""
    for now in range(step, min(step + rest, signals.shape[1])):
        floor_c, ambient_c = signals[FLOOR, now], signals[AMBIENT, now]
        celsius = passive_response(unit, celsius, ambient_c).end_c
        if celsius < floor_c + (_CLEAR_K if ambient_c < floor_c else -1e-9):
            return False
    return True


@kernel()
def broken_rules(unit: Any, signals: Array, state: Array) -> int:
    """The bits of the rules that some states break. Frost counts until the unit is first on."""
    on, producing = unit.initially_on != 0, unit.initially_producing != 0
    broken, owed, first_on = 0, 0, state.size
    starts, entries = unit.initial_starts, unit.initial_entries
    for step in range(state.size):
        if step and signals[DAY, step] != signals[DAY, step - 1]:
            starts = entries = 0
        if state[step] != IDLE and not on:
            starts += 1
            broken |= MANY_STARTS * (0 < unit.most_starts < starts)
        if state[step] == PRODUCTION and not producing:
            entries, owed = entries + 1, unit.run_steps
            broken |= MANY_ENTRIES * (0 < unit.most_entries < entries)
        on, producing = state[step] != IDLE, state[step] == PRODUCTION
        broken |= SHORT_RUN * (owed > 0 and not producing)
        owed, first_on = producing * (owed - 1), min(first_on, step) if on else first_on
    return broken | FROZEN * (not rests_clear_of_frost(unit, signals, 0, first_on, unit.initial_c))


@kernel()
def keep_rules(constants: Any, signals: Array, trajectories: Array) -> bool:
    """Whether the states of all units do."""
    for i in range(constants.size):
        if constants[i].ruled and broken_rules(constants[i], signals[i], trajectories[i, STATE]):
            return False
    return True


@kernel()
def own_cost(unit: Any, surface: Array, before: tuple[bool, float, float], column: Array) -> float:
    """What a step costs in entry, move and wear, after (producing, stack power, temperature)."""
    was_producing, last_mw, start_c = before
    if column[STATE] != PRODUCTION:
        return unit.move_cost * last_mw
    cost = unit.move_cost * abs(column[STACK] - last_mw) + unit.entry_cost * (not was_producing)
    if unit.wears and column[FLOW] > 0:
        mean_c = start_c + unit.mean_share * (column[TEMPERATURE] - start_c)
        cost += stack_at(unit, surface, column[FLOW], mean_c, 2).value
    return cost


@kernel()
def add_own_costs(constants: Any, surfaces: Array, trajectories: Array, costs: Array) -> None:
    """Add `own_cost` of all units to ``costs``, by step."""
    for i in range(constants.size):
        unit = constants[i]
        before = unit.initially_producing != 0, unit.initial_stack_mw, unit.initial_c
        for step in range(costs.size):
            column = trajectories[i, :, step]
            costs[step] += own_cost(unit, surfaces[i], before, column)
            producing = column[STATE] == PRODUCTION
            before = producing, producing * column[STACK], column[TEMPERATURE]
