"""The operating rules and running costs of a unit, as rows of its Pyomo model."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from plants.case.case import Case
from plants.methods.milp.planes import Planes


def add_rules(model: Any, case: Case, index: int, unit: Any, planes: Planes) -> Any:
    """Add those that the unit has, given its constants. Returns the sum of the costs."""
    if not unit.ruled:
        return 0.0
    steps, rows = range(case.horizon.steps), pyo.ConstraintList()
    model.rules, model.entry = rows, pyo.Var(steps, bounds=(0, 1))
    before = [unit.initially_producing, *model.producing.values()]
    for step in steps:
        rows.add(model.entry[step] >= model.producing[step] - before[step])
        # Rajan and Takriti's least up time.
        recent = range(max(step - int(unit.run_steps) + 1, 0), step + 1)
        rows.add(sum(model.entry[earlier] for earlier in recent) <= model.producing[step])
    _limit_by_day(rows, case, model.start, unit.most_starts, unit.initial_starts)
    _limit_by_day(rows, case, model.entry, unit.most_entries, unit.initial_entries)
    if case.frost_floor_c is not None and case.units[index].frost_limit_c is not None:
        for step, floor_c in enumerate(case.frost_floor_c[index].tolist()):
            rows.add(model.temperature_c[step] >= floor_c)
    costs = unit.entry_cost * pyo.quicksum(model.entry.values())
    if unit.move_cost:
        model.move_mw = pyo.Var(steps, bounds=(0, 2 * unit.rectifier_mw))
        last_mw = [unit.initial_stack_mw, *model.stack_mw.values()]
        for step in steps:
            rows.add(model.move_mw[step] >= model.stack_mw[step] - last_mw[step])
            rows.add(model.move_mw[step] >= last_mw[step] - model.stack_mw[step])
        costs += unit.move_cost * pyo.quicksum(model.move_mw.values())
    if unit.wears:
        model.wear_cost = pyo.Var(steps, domain=pyo.NonNegativeReals)
        for step in steps:
            for by_flow, by_c, level in planes.wear.tolist():
                plane = by_flow * model.flow_nm3_h[step] + by_c * model.producing_c[step]
                rows.add(model.wear_cost[step] >= plane + level * model.producing[step])
        costs += pyo.quicksum(model.wear_cost.values())
    return costs


def _limit_by_day(rows: Any, case: Case, events: Any, most: float, so_far: float) -> None:
    days = case.horizon.days[:-1]
    for day in np.unique(days).tolist() if most else ():
        today = sum(events[step] for step in np.flatnonzero(days == day).tolist())
        rows.add(today <= max(most - so_far * (day == 0), 0))
