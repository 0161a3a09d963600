"""Facts about a case as a set of units: parts of it, equal units, and its identity."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from datetime import timedelta

import numpy as np

from plants.case import Case, Indices
from plants.site.parts import Site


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


def digest(case: Case) -> str:
    """A fingerprint of everything that a schedule depends on."""
    # Defaults are left out, so that a parameter added in a later release changes no fingerprint.
    units = "".join(type(u).__name__ + u.model_dump_json(exclude_defaults=True) for u in case.units)
    found = hashlib.sha256(units.encode())
    for values in (case.horizon.edges_s, case.ambient_c, case.in_outage):
        found.update(np.ascontiguousarray(values, dtype="<f8").tobytes())
    for piece in _pieces((case.site, case.final_value)):
        found.update(piece)
    return found.hexdigest()


def _pieces(value: object) -> Iterator[bytes]:
    if is_dataclass(value):
        for field in fields(value):
            own = getattr(value, field.name)
            if isinstance(own, np.ndarray) or own != field.default:
                yield field.name.encode()
                yield from _pieces(own)
    elif isinstance(value, tuple):
        for part in value:
            yield from _pieces(part)
    elif isinstance(value, str | None):
        yield repr(value).encode()
    else:
        yield np.ascontiguousarray(value, dtype="<f8").tobytes()
