"""The MILP blocks of a whole plant, and their solutions as arrays."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from decomp import MilpBlock, Plan, Problem
from plants.arrays import Array, Indices, Mask
from plants.case.case import Case
from plants.errors import InputError
from plants.methods.milp.options import MilpOptions
from plants.methods.milp.planes import Planes
from plants.methods.milp.unit_model import UnitModel
from plants.methods.model import step
from plants.methods.model.problem import FIRMNESS, linked_problem, site_programme
from plants.methods.model.tables import tabulate
from plants.site.rows import MW_PER_NM3_H

MOST_UNIT_STEPS = 200_000

# Stack power this far above its curve, as a share of the rectifier limit, counts as wasted.
_WASTE = 1e-4


class Solution(NamedTuple):
    """What the linearised model says a plant does. Arrays are by (unit, step) or by trajectory.

    ``site`` holds the values of the site's block, if there is one.
    """

    profit: float
    trajectories: Array
    hto_percent: Array
    wasting: Mask
    site: Array | None = None


class MilpPlant:
    """``problem`` holds one block per unit, and one for the site unless that is plain.

    Args:
        exact: The steps of each unit in which binaries rule out wasted power. By default those
            in which power is free or paid for.
        check: Called after each unit is built; it may raise to give up.
    """

    def __init__(
        self,
        case: Case,
        options: MilpOptions,
        solver: Any,
        exact: Mask | None = None,
        check: Callable[[], None] = lambda: None,
        firmness: float = FIRMNESS,
    ) -> None:
        if case.in_outage.size > MOST_UNIT_STEPS:
            raise InputError(
                f"the MILP model takes at most {MOST_UNIT_STEPS:,} units times steps, and this "
                f"case has {case.in_outage.size:,}; use the dp method"
            )
        self._tables, self._steps = tabulate(case), case.horizon.steps
        free = np.broadcast_to(case.price_per_mwh <= 0, case.in_outage.shape)
        self.exact = free if exact is None else exact
        self.firmness, rows = firmness, case.site.rows
        self.blocks: list[MilpBlock] = []
        self._planes: list[Planes] = []
        for index in range(len(case.units)):
            unit = UnitModel(case, self._tables, index, options, self.exact[index])
            self._planes.append(unit.planes)
            made_mw = [-MW_PER_NM3_H * flow for flow in unit.hydrogen_nm3_h[: rows.hydrogen_steps]]
            self.blocks.append(
                MilpBlock.from_pyomo(
                    unit.model,
                    [*unit.power_mw, *made_mw, *(-mw for mw in unit.room_mw), *[0] * rows.shares],
                    solver=solver,
                    time_limit_s=options.block_time_limit_s,
                )
            )
            check()
        programme = site_programme(case, self._tables, firmness)
        self.problem: Problem = linked_problem(
            case, self._tables, self.blocks, programme, exact_pricing=True, solver=solver
        )

    def state_values(
        self, states: Array | Indices, with_production: bool = True
    ) -> list[dict[str, float]]:
        """The binaries that give these states, by block and name."""
        levels = {"on": 1, "producing": 2} if with_production else {"on": 1}
        return [
            {
                f"{name}[{t}]": float(own[t] >= level)
                for name, level in levels.items()
                for t in range(own.size)
            }
            for own in states
        ] + [{}] * (self.problem.shared is not None)

    def read(self, plans: Sequence[Plan]) -> Solution:
        """A solution of `problem` in the plant's terms."""
        units = [
            self._read_unit(index, plan) for index, plan in enumerate(plans[: len(self.blocks)])
        ]
        trajectories, hto_percent, wasting = map(np.array, zip(*units, strict=True))
        profit = sum(plan.objective for plan in plans)
        site = plans[-1].data if self.problem.shared else None
        return Solution(profit, trajectories, hto_percent, wasting, site)

    def _read_unit(self, index: int, plan: Plan) -> tuple[Array, Array, Mask]:
        values, planes = self.blocks[index].values(plan), self._planes[index]
        unit = self._tables.constants[index]

        def series(name: str) -> Array:
            return np.array([values[f"{name}[{t}]"] for t in range(self._steps)])

        producing, heating_mw, cooling_mw = map(series, ("producing", "heating_mw", "cooling_mw"))
        trajectory = np.zeros((step.TRAJECTORY_ROWS, self._steps))
        trajectory[step.STATE] = series("on") + producing
        flows = trajectory[step.FLOW] = series("flow_nm3_h") * producing
        trajectory[step.STACK] = series("stack_mw") * producing
        cooling_mw *= not unit["thermostat_mw_per_k"]
        trajectory[step.HEAT] = (heating_mw - cooling_mw) * series("on")
        trajectory[step.POWER] = plan.usage[: self._steps]
        trajectory[step.TEMPERATURE] = series("temperature_c")
        curve_mw = (np.c_[flows, series("producing_c"), producing] @ planes.stack.T).max(axis=1)
        drawn_mw = unit["hydrogen_sign"] * trajectory[step.STACK]
        wasting = drawn_mw - curve_mw > _WASTE * unit["rectifier_mw"]

        # The model's purity is only a floor wherever the limit is far, so its planes are run here.
        hto_percent, hto = np.empty(self._steps), float(unit["initial_hto"])
        for t in range(self._steps):
            if producing[t] and planes.purity.size:
                before = planes.purity_of(hto / unit["hto_limit"])
                after = min((planes.purity @ [before, flows[t], 1]).min(), planes.most_purity)
                hto = unit["hto_limit"] * np.exp(-after)
            elif not producing[t]:
                hto *= unit["standby_kept" if trajectory[step.STATE, t] else "idle_kept"]
            hto_percent[t] = hto if planes.purity.size else np.nan
        return trajectory, hto_percent, wasting
