"""Compile or load the kernels once, so that it is not counted as solving time."""

from functools import cache

import numpy as np

import decomp
from plants.case.loading import build_case
from plants.methods.dp.recovery.charges import Zones, charge_hydrogen
from plants.methods.dp.recovery.coupling import Quote
from plants.methods.dp.recovery.plant import Plant
from plants.methods.dp.recovery.settle import settle


@cache
def load_kernels() -> None:
    """Run every kernel on a tiny case. The first call on a machine compiles them."""
    case = build_case(
        horizon={"start": "2000-01-01T00:00:00Z", "step_minutes": 5, "steps": 3},
        supply={"available_mw": 1.0},
        hydrogen={"price_per_nm3": 1.0},
        electrolyzer={"model": "alkaline-5mw", "start_cost": 0.0},
    )
    plant = Plant(case)
    decomp.solve(
        plant.problem, decomp.Options(max_iterations=1, max_nodes=0), recovery=lambda _: ()
    )
    trajectories, quote = plant.wind_down(), Quote(np.zeros(3))
    plant.blocks[0].count(plant.blocks[0].plan(trajectories[0]))
    plant.sweep(trajectories, [0], quote, 1.0, None, coarse=False)
    settle(case, plant, trajectories, quote)
    zones = Zones(np.array([0, 3]), *np.ones((4, 3)))
    made_mw, flows = np.ones((2, 3))
    charge_hydrogen(plant.tables.constants, 0, zones, made_mw, flows, plant.signals[0].copy())
