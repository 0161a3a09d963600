"""The powers and prices that hold in the present step."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from plants.errors import InputError, suggest
from plants.operation.control.outlook import Series, uncertain_parts, uncertain_series, with_series
from plants.site.site import Site
from plants.tables.values import number_between

BySupply = float | Sequence[float] | Mapping[str, float] | None

_LARGEST = 1e12


def present_values(site: Site, step: int, given: Mapping[str, Any]) -> dict[Series, float]:
    """The site's own values in a step, with those given by their key in their place."""
    parts = uncertain_parts(site)
    found = {
        (position, name): float(values[step])
        for position, part in enumerate(parts)
        for name, values in uncertain_series(part).items()
    }
    for name, value in given.items():
        if value is not None:
            if name.startswith(("short", "long")) and site.grid.position_mw is None:
                raise InputError(f"{name}: the case's grid has no position_mw")
            own = (
                {len(parts) - 1: value}
                if name in site.grid.series
                else _by_supply(site, name, value)
            )
            least = 0.0 if name.endswith("_mw") else -_LARGEST
            found |= {(k, name): number_between(name, v, least, _LARGEST) for k, v in own.items()}
    return found


def as_arguments(site: Site, step: int) -> dict[str, Any]:
    """A step's values, as `Controller.step` takes them."""
    found: dict[str, Any] = {
        name: values[step] for name, values in uncertain_series(site.grid).items()
    }
    found["activation"] = {
        own.name: own.real_activation[step] * (-1 if own.direction == "down" else 1)
        for own in site.reserves
        if own.real_activation is not None
    }
    names = site.supplies[0].series if site.supplies else ()
    return found | {name: [supply.series[name][step] for supply in site.supplies] for name in names}


def with_values(site: Site, present: Mapping[Series, float]) -> Site:
    """A site of one step with these values."""
    parts = enumerate(uncertain_parts(site))
    return with_series(
        site, [{n: np.array([present[k, n]]) for n in uncertain_series(own)} for k, own in parts]
    )


def _by_supply(site: Site, key: str, value: Any) -> dict[int, Any]:
    names = [supply.name for supply in site.supplies]
    if isinstance(value, Mapping):
        for name in value.keys() - set(names):
            raise InputError(f"{key}: the case has no supply {name!r}; {suggest(str(name), names)}")
        return {names.index(name): own for name, own in value.items()}
    values = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if len(values) != len(names):
        raise InputError(
            f"{key}: give one value for each of the {len(names)} supplies, not {len(values)}"
        )
    return dict(enumerate(values))
