"""Solve the papers' own MILPs, which are written in Pyomo."""

from typing import Any

from pyomo.contrib.appsi.solvers import Highs


def solve_model(model: Any, gap: float, seconds: float) -> bool:
    """Load the best solution into the model. Returns whether there is one."""
    solver = Highs()
    solver.config.mip_gap, solver.config.time_limit = gap, seconds
    solver.config.load_solution = False
    results = solver.solve(model)
    if results.best_feasible_objective is None:
        return False
    results.solution_loader.load_vars()
    return True
