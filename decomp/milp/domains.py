"""The domains of Pyomo variables as integer variables and linear rows."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from decomp.milp.extension import Extension
from decomp.milp.matrices import Milp


class Domain(NamedTuple):
    """Any of ``members``; without those, ``origin`` plus whole steps, or an interval for step 0."""

    origin: float = 0.0
    step: float = 0.0
    members: tuple[float, ...] = ()


def domains_of(variables: Sequence[Any], model_name: str) -> list[Domain]:
    """The domain of each variable. One that linear rows cannot state raises `ValueError`."""
    known: dict[int, Domain] = {}
    for variable in variables:
        if id(variable.domain) not in known:
            if (domain := _described(variable.domain)) is None:
                raise ValueError(
                    f"model {model_name!r}: the domain of {variable.name} is neither an interval, "
                    "nor evenly spaced, nor a finite set of numbers; reformulate it as linear rows"
                )
            known[id(variable.domain)] = domain
    return [known[id(variable.domain)] for variable in variables]


def with_domains(milp: Milp, domains: Sequence[Domain]) -> Milp:
    """Hold each variable to its domain, whose ends are among the programme's bounds already."""
    extension, integer = Extension(milp), np.zeros(len(domains), bool)
    for column, (origin, step, members) in enumerate(domains):
        if members:
            choices = {extension.add_variable(): -member for member in members}
            extension.add_row({column: 1.0, **choices}, 0.0, 0.0)
            extension.add_row(dict.fromkeys(choices, 1.0), 1.0, 1.0)
        elif step:
            integer[column] = origin.is_integer() and step.is_integer()
            if step != 1 or not integer[column]:
                ends = (np.array([milp.lower[column], milp.upper[column]]) - origin) / step
                steps = extension.add_variable(*ends)
                extension.add_row({column: 1.0, steps: -step}, origin, origin)
    extended = extension.milp()
    return replace(extended, integer=np.r_[integer, extended.integer[integer.size :]])


def _described(domain: Any) -> Domain | None:
    if domain is pyo.Any:
        return Domain()
    ranges = list(domain.ranges())
    if not ranges or not all(hasattr(part, "step") for part in ranges):
        return None
    if domain.isfinite() and len(ranges) > 1:
        if not all(isinstance(member, Real) and math.isfinite(member) for member in domain):
            return None
        members = sorted(map(float, domain))
        if len(steps := set(np.diff(members).tolist())) == 1:
            return Domain(members[0], steps.pop())
        return Domain(members=tuple(members))
    step = domain.get_interval()[2]
    if step is None:
        return None
    return Domain(float(ranges[0].start), float(abs(step))) if step else Domain()
