"""One yardstick for every planner: the replay of what the plant would run."""

from dataclasses import asdict
from typing import Any

import pandas as pd

import plants
from experiments.control.protection import Controller, LoadPlan
from experiments.framework.journal import Row

_ACCOUNT = ("profit", "hydrogen_nm3", "power_cost", "start_cost")


def fixed_temperatures_c(quick: bool) -> tuple[float, ...]:
    """What a planner without dynamics may assume. It sets the efficiency and the most load."""
    return (80.0,) if quick else (65.0, 80.0, 95.0)


def controllers(quick: bool) -> list[Controller]:
    """The settings that a baseline may choose from. The first only trims."""
    thresholds_c = (60.0,) if quick else (None, 60.0, 80.0)
    return [Controller(), *(Controller(threshold_c, reuse=True) for threshold_c in thresholds_c)]


def account(case: plants.Case, schedule: pd.DataFrame) -> Row:
    """Profit, hydrogen and costs by the replay.

    Raises:
        RuntimeError: The schedule breaks a limit, so it has no profit to compare.
    """
    verdict = plants.verify(case, schedule)
    if not verdict.passed:
        raise RuntimeError("an unsafe schedule: " + "; ".join(map(str, verdict.violations)))
    return {key: getattr(verdict, key) for key in _ACCOUNT}


def protected_account(case: plants.Case, plan: LoadPlan, controller: Controller) -> Row:
    """The `account` of a plan under a controller, and the energy by which it changed the plan."""
    schedule = controller.protect(case, plan)
    changed_mw = abs(schedule["stack_mw"].to_numpy() - plan.stack_mw.ravel()).sum()
    changed = {"changed_mwh": changed_mw * case.horizon.step_hours}
    return asdict(controller) | account(case, schedule) | changed


def best_rows(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The most profitable row of each group, in the order of the table."""
    return table.loc[table.groupby(by, sort=False)["profit"].idxmax()].reset_index(drop=True)


def gain_percent(value: Any, baseline: Any) -> Any:
    """How much more than the baseline."""
    return 100 * (value - baseline) / abs(baseline)
