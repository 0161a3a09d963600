"""What a window expects of the site, and mixtures of that with what happens."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from plants.arrays import Array
from plants.errors import InputError
from plants.operation.control.outlook import uncertain_parts, with_series
from plants.site.part import Part
from plants.site.site import Site
from plants.tables.horizon import Horizon


@dataclass(frozen=True)
class Errors:
    """The largest relative error on each day of lead time; the last holds for all later days.

    Each hour's is uniform within that, as in Silva's thesis. A constant series has none.
    """

    power: Sequence[float] = ()
    price: Sequence[float] = ()
    seed: int = 0

    def __post_init__(self) -> None:
        for name, errors in (("power", self.power), ("price", self.price)):
            if not all(0 <= error <= 1 for error in errors):
                raise InputError(
                    f"{name} errors must be fractions from 0 to 1, such as 0.05, not {list(errors)}"
                )

    def applied(self, whole: Site, steps: slice, horizon: Horizon) -> Site:
        """The site in some of its steps, as it is expected at the first of them."""
        hours = np.arange(steps.stop - steps.start) * horizon.step_minutes // 60
        random = np.random.default_rng([self.seed, steps.start])

        def factors(errors: Sequence[float]) -> Array:
            largest = np.array(errors if len(errors) else [0.0]).take(hours // 24, mode="clip")
            return 1 + largest * random.uniform(-1, 1, hours[-1] + 1)[hours]

        def off(part: Any, **by_name: Array) -> Any:
            series = {name: getattr(part, name) for name in by_name}
            return {
                name: values[steps] * (by_name[name] if np.ptp(values) else 1.0)
                for name, values in series.items()
            }

        site, prices = whole.window(steps), factors(self.price)
        supplies = (
            replace(own, **off(supply, available_mw=factors(self.power), price_per_mwh=prices))
            for own, supply in zip(site.supplies, whole.supplies, strict=True)
        )
        market = off(whole.grid, buy_price_per_mwh=prices, sell_price_per_mwh=prices)
        return replace(site, supplies=tuple(supplies), grid=replace(site.grid, **market))


def as_it_happened(expected: Site, real: Site, steps: int) -> Site:
    """The real powers and prices in the first steps, and the expected ones after."""
    return _mixed(expected, real, steps, lambda name, planned, happened: happened)


def at_worst(expected: Site, real: Site, steps: int) -> Site:
    """The expected site, with no more power in the first steps than there really is."""

    def lesser(name: str, planned: Array, happened: Array) -> Array:
        return np.minimum(planned, happened) if name.endswith("_mw") else planned

    return _mixed(expected, real, steps, lesser)


def differ(expected: Site, real: Site, steps: int) -> bool:
    """Whether any power or price does so in the first steps."""
    return any(
        (values[:steps] != happened.series[name][:steps]).any()
        for planned, happened in zip(uncertain_parts(expected), uncertain_parts(real), strict=True)
        for name, values in planned.series.items()
    )


def _mixed(
    expected: Site, real: Site, steps: int, pick: Callable[[str, Array, Array], Array]
) -> Site:
    def mix(planned: Part, happened: Part) -> dict[str, Array]:
        return {
            name: np.r_[pick(name, values, getattr(happened, name))[:steps], values[steps:]]
            for name, values in planned.series.items()
        }

    return with_series(expected, list(map(mix, uncertain_parts(expected), uncertain_parts(real))))
