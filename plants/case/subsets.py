"""Some of a case's units or steps, and which of its units are equal."""

from dataclasses import replace
from datetime import timedelta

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
        ambient_c=case.ambient_c[units],
        in_outage=case.in_outage[units],
    )


def window(case: Case, steps: slice) -> Case:
    """Some of the steps. The initial state is not brought up to date."""
    horizon = case.horizon
    start = horizon.start + timedelta(minutes=horizon.step_minutes * steps.start)
    return replace(
        case,
        horizon=replace(horizon, start=start, steps=len(range(horizon.steps)[steps])),
        site=case.site.window(steps),
        ambient_c=case.ambient_c[:, steps],
        in_outage=case.in_outage[:, steps],
        forecast=case.forecast and case.forecast.window(steps),
    )


def first_equals(case: Case) -> list[int]:
    """For each unit, the first one that has the same parameters, ambient and outages."""
    first: dict[object, int] = {}
    rows = zip(case.units, case.ambient_c, case.in_outage, strict=True)
    return [
        first.setdefault((unit, ambient_c.tobytes(), in_outage.tobytes()), index)
        for index, (unit, ambient_c, in_outage) in enumerate(rows)
    ]
