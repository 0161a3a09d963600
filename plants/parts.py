"""Facts about a case as a set of units: parts of it, equal units, and its identity."""

import hashlib
from dataclasses import replace

import numpy as np

from plants.case import Array, Case, Indices


def sub_case(case: Case, units: Indices, available_mw: Array) -> Case:
    """Some of the units, with a supply of their own."""
    return replace(
        case,
        names=tuple(case.names[unit] for unit in units),
        units=tuple(case.units[unit] for unit in units),
        available_mw=available_mw,
        ambient_c=case.ambient_c[units],
        in_outage=case.in_outage[units],
    )


def first_equals(case: Case) -> list[int]:
    """For each unit, the first one that has the same parameters, ambient and outages."""
    first: dict[object, int] = {}
    rows = zip(case.units, case.ambient_c, case.in_outage, strict=True)
    return [
        first.setdefault((unit, ambient_c.tobytes(), in_outage.tobytes()), index)
        for index, (unit, ambient_c, in_outage) in enumerate(rows)
    ]


def digest(case: Case) -> str:
    """A fingerprint of everything that a schedule depends on."""
    # Defaults are left out, so that a parameter added in a later release changes no fingerprint.
    units = "".join(unit.model_dump_json(exclude_defaults=True) for unit in case.units)
    found = hashlib.sha256(units.encode())
    series = (case.available_mw, case.price_per_mwh, case.hydrogen_price_per_nm3)
    for values in (case.horizon.edges_s, *series, case.ambient_c, case.in_outage):
        found.update(np.ascontiguousarray(values, dtype="<f8").tobytes())
    return found.hexdigest()
