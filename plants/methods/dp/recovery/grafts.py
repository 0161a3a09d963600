"""Join the better stretches of two candidates.

What a plant does in one lull hardly bears on the next, so a schedule that is worse on the whole
often has a stretch that is better.
"""

import numpy as np

from plants.arrays import Array
from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.model.signals import PRICE, REVENUE
from plants.methods.model.step import FLOW, POWER, STATE

# Differences this many steps apart are judged together, with as many steps on either side.
_REACH = 2
_MOST_TRIES = 3
# A stretch is tried if it seems to lose less than this share of what a unit turns over in a step.
_DOUBT = 0.01


def grafted(plant: Plant, one: Candidate, other: Candidate) -> tuple[Candidate, int]:
    """The better candidate with those stretches of the other that pay, and the polishes spent."""
    best, donor = sorted((one, other), key=lambda candidate: -candidate.profit)
    differ = (best.trajectories[:, STATE] != donor.trajectories[:, STATE]).any(axis=0)
    near = np.convolve(differ, np.ones(2 * _REACH + 1))[_REACH:-_REACH] > 0
    windows = [slice(*ends) for ends in np.flatnonzero(np.diff(np.r_[0, near, 0])).reshape(-1, 2)]
    if len(windows) < 2:
        return best, 0
    gain = _earnings(plant, donor.trajectories, best) - _earnings(plant, best.trajectories, best)
    hopeful = [own for own in windows if gain[own].sum() > -_DOUBT * plant.turnover]
    tried = sorted(hopeful, key=lambda own: -gain[own].sum())[:_MOST_TRIES]
    for window in tried:
        trial = best.trajectories.copy()
        trial[:, :, window] = donor.trajectories[:, :, window]
        if plant.keeps_waits(trial[:, STATE]):
            best = plant.better(best, trial, best.quote, may_refit=False) or best
    return best, len(tried)


def _earnings(plant: Plant, trajectories: Array, at: Candidate) -> Array:
    """By step. A site with choices of its own counts at a candidate's prices."""
    constants, flows, power_mw = (
        plant.tables.constants,
        trajectories[:, FLOW],
        trajectories[:, POWER],
    )
    earned = plant.signals[:, REVENUE] * flows - plant.signals[:, PRICE] * power_mw
    earned -= constants["start_cost"][:, None] * plant.starts(trajectories[:, STATE])
    if at.quote.point.size:
        earned -= at.quote.prices[plant.rows.power] * power_mw
        earned += (
            constants["hydrogen_sign"][:, None] * flows * plant.rows.worth_of_flow(at.quote.prices)
        )
    return earned.sum(axis=0) - plant.own_costs(trajectories)
