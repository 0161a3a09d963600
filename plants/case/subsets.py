"""Some of a case's units or steps, and which of its units are equal."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from plants.arrays import Indices
from plants.case.case import Case
from plants.site.site import Site


def sub_case(case: Case, units: Indices, site: Site) -> Case:
    """Some of the units, with a site of their own."""
    return replace(
        case,
        names=tuple(case.names[unit] for unit in units),
        units=tuple(case.units[unit] for unit in units),
        site=site,
        scenarios=None,
        **_by_unit_and_step(case, units),
    )


def window(case: Case, steps: slice) -> Case:
    """Some of the steps. The initial state is not brought up to date."""
    horizon = case.horizon
    start = horizon.start + timedelta(minutes=horizon.step_minutes * steps.start)
    return replace(
        case,
        horizon=replace(horizon, start=start, steps=len(range(horizon.steps)[steps])),
        site=case.site.window(steps),
        scenarios=None,
        forecast=case.forecast and case.forecast.window(steps),
        **_by_unit_and_step(case, np.s_[:, steps]),
    )


def _by_unit_and_step(case: Case, index: Any) -> dict[str, Any]:
    return {
        "ambient_c": case.ambient_c[index],
        "in_outage": case.in_outage[index],
        "pins": case.pins and case.pins.part(index),
        "tripped": None if case.tripped is None else case.tripped[index],
    }


def first_equals(case: Case) -> list[int]:
    """For each unit, the first one that has the same parameters, ambient, outages and pins."""
    first: dict[object, int] = {}
    grids = [case.ambient_c, case.in_outage, *(case.pins or ())]
    grids += [] if case.tripped is None else [case.tripped]
    return [
        first.setdefault((unit, *(grid[index].tobytes() for grid in grids)), index)
        for index, unit in enumerate(case.units)
    ]
