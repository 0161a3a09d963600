"""The cost of moving stack power, in the interior-point method.

A move is a rise less a fall, both positive and each at the unit's cost. They are eliminated, which
leaves one row, the first after a stage's limits, whose multiplier lies within that cost.
"""

from typing import Any

from decomp import kernel
from plants.methods.dp.polish.links import longest
from plants.methods.dp.polish.stages import VARIABLES


@kernel()
def start(unit: Any, stage: Any, barrier: float) -> None:
    move_mw = stage.value[stage.rows]
    least_mw = max(barrier / unit.move_cost, 0.005 * unit.rectifier_mw)
    stage.rise_mw, stage.fall_mw = max(move_mw, 0.0) + least_mw, max(-move_mw, 0.0) + least_mw
    stage.multiplier[stage.rows] = unit.move_cost * move_mw / (stage.rise_mw + stage.fall_mw)


@kernel()
def weigh(unit: Any, stage: Any, barrier: float) -> None:
    row, price = stage.rows, stage.multiplier[stage.rows]
    above, below = unit.move_cost - price, unit.move_cost + price
    stage.weight[row] = weight = 1 / (stage.rise_mw / above + stage.fall_mw / below)
    stage.pull[row] = price + weight * (stage.value[row] - barrier / above + barrier / below)


@kernel()
def longest_steps(unit: Any, stage: Any, barrier: float, primal: float, dual: float) -> Any:
    """Find the Newton moves, and shorten the two step lengths to what they allow."""
    row, price, change = stage.rows, stage.multiplier[stage.rows], 0.0
    above, below = unit.move_cost - price, unit.move_cost + price
    for variable in range(VARIABLES):
        change += stage.gradient[row, variable] * stage.move[variable]
    stage.multiplier_move[row] = move = stage.pull[row] + stage.weight[row] * change - price
    stage.rise_move = (barrier + stage.rise_mw * move) / above - stage.rise_mw
    stage.fall_move = (barrier - stage.fall_mw * move) / below - stage.fall_mw
    primal = longest(
        longest(primal, stage.rise_mw, stage.rise_move), stage.fall_mw, stage.fall_move
    )
    return primal, longest(longest(dual, above, -move), below, move)


@kernel()
def advance(unit: Any, stage: Any, primal: float, dual: float) -> float:
    """Returns the summed complementarity after the step."""
    stage.rise_mw += primal * stage.rise_move
    stage.fall_mw += primal * stage.fall_move
    stage.multiplier[stage.rows] += dual * stage.multiplier_move[stage.rows]
    price = stage.multiplier[stage.rows]
    return stage.rise_mw * (unit.move_cost - price) + stage.fall_mw * (unit.move_cost + price)
