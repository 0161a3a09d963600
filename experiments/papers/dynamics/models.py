"""The four scheduling models of Table 4, and their scores on the real units."""

from typing import Any

import pandas as pd

from experiments.control.protection import LoadPlan
from experiments.control.scoring import (
    account,
    controllers,
    fixed_temperatures_c,
    protected_account,
)
from experiments.framework.cases import Day, named_day, units_of
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, effort_of, solve_serially

TRADITIONAL, FULL = "traditional", "with both"

# Name: (thermal dynamics, HTO dynamics).
MODELS = {
    TRADITIONAL: (False, False),
    "with temperature": (True, False),
    "with HTO": (False, True),
    FULL: (True, True),
}


def tried_settings(study: Study, case: str, model: str) -> pd.DataFrame:
    """A model on a named case: a row for each fixed temperature and controller it may choose."""
    temperatures_c = [None] if MODELS[model][0] else fixed_temperatures_c(study.quick)
    jobs = [{"case": case, "model": model, "fixed_c": fixed_c} for fixed_c in temperatures_c]
    return study.measure(_on_named_case, jobs, parallel=True)


def _on_named_case(settings: Settings, case: str, model: str, fixed_c: float | None) -> list[Row]:
    return scores(settings, named_day(settings, case), units_of(case), model, fixed_c)


def scores(
    settings: Settings, day: Day, units: int, model: str, fixed_c: float | None, effort: float = 1.0
) -> list[Row]:
    """Plan with a model, and run the plan on units that have both dynamics.

    A plan that knows the temperature keeps every limit, so no controller has anything to trim.
    Any other gets a row for each controller. ``planned_profit`` is what the model itself expects.
    """
    thermal, hto = MODELS[model]
    parameters: dict[str, Any] = {"thermal_dynamics": thermal, "hto_dynamics": hto}
    parameters |= {} if thermal else {"fixed_temperature_c": fixed_c}
    result = solve_serially(day.case(units, **parameters), effort=effort * effort_of(settings))
    real = day.case(units)
    if thermal:
        accounts = [account(real, result.schedule)]
    else:
        plan = LoadPlan.of(result)
        accounts = [protected_account(real, plan, choice) for choice in controllers(settings.quick)]
    planned = {"planned_profit": result.profit, "gap_percent": 100 * (result.gap or 0.0)}
    return [day.labels | planned | row for row in accounts]
