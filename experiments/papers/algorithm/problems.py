"""The problems on which the methods are compared, each with the step that ADMM needs."""

from typing import Any

import decomp
from decomp.problem import Array
from experiments.framework.cases import named_day, units_of
from experiments.framework.study import Settings
from experiments.papers.algorithm.baselines import Proximal
from experiments.peers.instances import INSTANCES
from plants.methods.dp.block import UnitBlock
from plants.methods.dp.recovery.plant import Plant
from plants.methods.model.signals import KNEE, PENALTY

PLANTS = ("wind-22", "pv-22")
ASSIGNMENT = "gap8_4.txt.lp"

_QUICK_UNITS = 3


def load(settings: Settings, name: str) -> tuple[decomp.Problem, Proximal]:
    """A named plant, or the assignment problem."""
    if name == ASSIGNMENT:
        assert settings.data.instances is not None
        return INSTANCES[name][0](settings.data.instances / name), binary_step
    units = _QUICK_UNITS if settings.quick else units_of(name)
    return Plant(named_day(settings, name).case(units)).problem, _unit_step


def binary_step(block: Any, prices: Array, penalties: Array) -> Array:
    """For usages of 0 or 1, whose squares are themselves."""
    return block.price(prices + penalties / 2).usage


def _unit_step(block: UnitBlock, prices: Array, penalties: Array) -> Array:
    """The dynamic programme takes a quadratic cost of power as it is."""
    signals = block.priced(prices)
    signals[PENALTY], signals[KNEE] = penalties, 0.0
    return block.plan(block.best_trajectory(signals)).usage
