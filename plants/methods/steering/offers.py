"""What each unit can do in the first step, within all its own limits on the step model."""

from typing import Any, NamedTuple

import numpy as np

from decomp import kernel
from plants.arrays import Array, Indices
from plants.methods.dp.pricing import actions
from plants.methods.dp.pricing.actions import WISHES, act
from plants.methods.dp.pricing.forward import WORTH, flow_range
from plants.methods.dp.pricing.layers import is_spent
from plants.methods.model import step as model
from plants.methods.model.rules import rests_clear_of_frost
from plants.methods.model.signals import AMBIENT, CAP, FLOOR, LEAST_STATE, STACK_CAP
from plants.methods.model.step import FLOW, HEAT, POWER, STACK, STATE, TEMPERATURE
from plants.methods.model.tables import Tables
from plants.units.unit import IDLE, PRODUCTION, STANDBY

_FLOWS = 16
_MOST_OFFERS = 2 + (_FLOWS + 2) * (len(WISHES) + 1)

# Kept clear of the temperature limit for each share of the flow that is kept clear.
_CAUTION_K = 60.0


class Offers(NamedTuple):
    """``steps`` is by (unit, offer, row), and ``counts`` says how many each unit has."""

    steps: Array
    counts: Indices

    def of(self, unit: int) -> Array:
        return self.steps[unit, : self.counts[unit]]


def offers_of(tables: Tables, signals: Array, caution: Array, aims: Array) -> Offers:
    """Idling, standby and even steps through the flows, each with and without heating.

    Args:
        caution: The share of its most flow by which each unit stays clear of its limits.
        aims: By (unit, row), a step that is to be among them if it can be.
    """
    offers = Offers(np.zeros((len(aims), _MOST_OFFERS, WORTH + 1)), np.zeros(len(aims), np.int64))
    constants = tables.constants.copy()
    constants["hottest_c"] -= _CAUTION_K * caution * (constants["warming_k_per_mw"] > 1e-6)
    _fill(tables._replace(constants=constants), signals, caution, aims, offers)
    return offers


@kernel()
def _step(
    unit: Any,
    surface: Array,
    limits_mw: Array,
    signals: Array,
    flow: float,
    wish: float,
    out: Array,
) -> float:
    """Write a step of production, or of standby at no flow. Returns its excess, in MW."""
    start_mw = 0.0 if unit.initially_on else unit.start_mw
    start_c, ambient_c, cap_mw = unit.initial_c, signals[AMBIENT, 0], signals[CAP, 0] - start_mw
    heat_mw, line = 0.0, model.passive_response(unit, start_c, ambient_c)
    for _ in range(3 if flow > 0 else 1):
        if flow > 0:
            line = model.production_response(unit, surface, start_c, ambient_c, flow, heat_mw)[0]
        heat_mw, end_c, power_mw, excess_mw, set_mw = act(
            unit, limits_mw, line, start_c, flow > 0, wish, cap_mw
        )
    out[STATE], out[FLOW], out[HEAT] = PRODUCTION if flow > 0 else STANDBY, flow, set_mw
    out[STACK] = line.stack_mw + line.stack_per_mw * heat_mw
    out[POWER], out[TEMPERATURE] = power_mw + start_mw, end_c
    if end_c < max(unit.coldest_c if flow > 0 else -np.inf, signals[FLOOR, 0]) - 1e-9:
        return np.inf
    return max(excess_mw, out[STACK] - signals[STACK_CAP, 0])


@kernel()
def _flows(
    unit: Any, surface: Array, limits_mw: Array, signals: Array, caution: float, scratch: Array
) -> tuple[float, float]:
    """The least and the most flow; the wrong way round if the unit cannot produce."""
    waits = unit.initial_start_up_steps if unit.initially_on else unit.start_up_steps
    spent = is_spent(unit.most_entries, unit.initial_entries) and not unit.initially_producing
    if waits or spent or unit.initial_c < unit.coldest_c - 1e-9 or signals[STACK_CAP, 0] <= 0:
        return 1.0, 0.0
    lowest, highest = flow_range(
        unit, surface, unit.initial_c, unit.initial_hto, unit.initial_flow, unit.initial_stack_mw
    )
    lowest += caution * unit.top_flow
    leeway_mw = actions.MODEL_LEEWAY * unit.rectifier_mw
    if leeway_mw < _step(unit, surface, limits_mw, signals, lowest, 0.0, scratch) < np.inf:
        return 1.0, 0.0
    if 0 < _step(unit, surface, limits_mw, signals, highest, 0.0, scratch) < np.inf:
        fitting = min(lowest, highest)
        for _ in range(22):
            middle = (fitting + highest) / 2
            if 0 < _step(unit, surface, limits_mw, signals, middle, 0.0, scratch) < np.inf:
                highest = middle
            else:
                fitting = middle
        highest = fitting
    return lowest, highest - caution * unit.top_flow


@kernel()
def _wish_for(unit: Any, heat_mw: float) -> float:
    cooler_mw = unit.cooler_mw_per_k * (unit.initial_c - unit.coolant_c)
    return min(max(heat_mw / max(unit.heater_mw if heat_mw > 0 else cooler_mw, 1e-12), -1.0), 1.0)


@kernel()
def _fill(tables: Tables, all_signals: Array, caution: Array, aims: Array, offers: Offers) -> None:
    for i in range(len(aims)):
        unit, surface, limits_mw = tables.constants[i], tables.surfaces[i], tables.limits_mw[i]
        signals, out, count = all_signals[i], offers.steps[i], 0
        may_stop = unit.initial_flow <= unit.ramp_down + 1e-9
        may_stop &= unit.initial_stack_mw <= unit.stop_limit_mw + 1e-10
        may_stop &= signals[LEAST_STATE, 0] < PRODUCTION
        rest = unit.rest_steps if unit.initially_on else 1
        may_rest = may_stop and rests_clear_of_frost(unit, signals, 0, rest, unit.initial_c)
        if may_rest and not actions.pinned_steps(signals, 0, rest):
            cooled = model.passive_response(unit, unit.initial_c, signals[AMBIENT, 0])
            out[0, STATE], out[0, TEMPERATURE], count = IDLE, cooled.end_c, 1
        may_run = unit.initially_on or not is_spent(unit.most_starts, unit.initial_starts)
        if may_run and unit.initial_rest_steps == 0 and signals[CAP, 0] >= 0:
            lowest, highest = _flows(unit, surface, limits_mw, signals, caution[i], out[count])
            wishes = actions.wish_count(unit, signals, 0)
            for place in range(-int(may_stop), (_FLOWS + 1) * (lowest <= highest)):
                flow = 0.0 if place < 0 else lowest + (highest - lowest) * place / (_FLOWS - 1)
                if place == _FLOWS:
                    flow = min(max(aims[i, FLOW], lowest), highest)
                for choice in range(wishes + 1):
                    wish = WISHES[choice] if choice < wishes else _wish_for(unit, aims[i, HEAT])
                    excess_mw = _step(unit, surface, limits_mw, signals, flow, wish, out[count])
                    count += excess_mw <= actions.MODEL_LEEWAY * unit.rectifier_mw
        offers.counts[i] = count
