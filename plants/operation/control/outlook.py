"""What to expect of the site, given its forecast and how wrong that is now."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from plants.arrays import Array
from plants.site.part import Part
from plants.site.site import Site

# A series is known by the position of its part among the supplies and the grid, and its field.
Series = tuple[int, str]

_FADING_HOURS = 4.0
_MEMORY_HOURS = 48.0
# Until errors are seen they are taken at this size, with the weight of so many hours.
_FIRST_ERROR, _FIRST_HOURS = 0.14, 6.0
# The share of a series' peak from which its errors grow, as the root of the forecast.
_FLOOR = 0.01


def uncertain_parts(site: Site) -> tuple[Part, ...]:
    return *site.supplies, site.grid


def uncertain_series(part: Part) -> dict[str, Array]:
    """A position is known a day ahead."""
    return {name: own for name, own in part.series.items() if name != "position_mw"}


def with_series(site: Site, changes: Sequence[Mapping[str, Any]]) -> Site:
    """The site with other series, given for each of its `uncertain_parts`."""
    supplies = (replace(own, **new) for own, new in zip(site.supplies, changes, strict=False))
    return replace(site, supplies=tuple(supplies), grid=replace(site.grid, **changes[-1]))


class Outlook:
    """The present error of each series fades into its forecast, while the spread around that grows.

    Errors of power are taken relative to the root of the forecast, so none is carried into a night.
    """

    _remembered = ("_peaks", "_squares")

    def __init__(self, forecast: Site, step_hours: float) -> None:
        self._hours = step_hours
        self._peaks: dict[Series, float] = {}
        self._squares: dict[Series, tuple[float, float]] = {}
        self._present: Mapping[Series, float] = {}
        self._errors: dict[Series, float] = {}
        self.expect(forecast)

    def expect(self, forecast: Site) -> None:
        """Take a new forecast, and keep what is known of the size of errors."""
        self._forecast = forecast
        self._series = {
            (position, name): values
            for position, part in enumerate(uncertain_parts(forecast))
            for name, values in uncertain_series(part).items()
        }
        for key, values in self._series.items():
            self._peaks[key] = max(self._peaks.get(key, 1e-9), float(values.max()))

    def observe(self, step: int, present: Mapping[Series, float]) -> None:
        self._present, self._errors = present, {}
        for key, value in present.items():
            self._peaks[key] = max(self._peaks[key], value)
            forecast = self._series[key][step]
            if error := float((value - forecast) / self._scale(key, forecast)):
                self._errors[key] = error
                self._squares.setdefault(key, (_FIRST_ERROR**2, _FIRST_HOURS))
            if key in self._squares and (value or forecast):
                square, hours = self._squares[key]
                hours = min(hours + self._hours, _MEMORY_HOURS)
                self._squares[key] = square + (error**2 - square) * self._hours / hours, hours

    def site(self, steps: slice, spreads: Array | float = 0.0) -> tuple[Site, Array]:
        """The site from the present step on, with so many spreads more power; and that spread."""
        site, variance = self._forecast.window(steps), np.zeros(steps.stop - steps.start)
        kept = np.exp(-np.arange(variance.size) * self._hours / _FADING_HOURS)
        changes: list[dict[str, Array]] = [{} for _ in uncertain_parts(site)]
        for key in self._squares:
            (position, name), forecast = key, self._series[key][steps]
            values = forecast + self._errors.get(key, 0.0) * kept * self._scale(key, forecast)
            if name.endswith("_mw"):
                values = values.clip(0.0, self._peaks[key])
            if name in ("available_mw", "import_limit_mw"):
                spread = self._scale(key, values) * np.sqrt(self._squares[key][0] * (1 - kept**2))
                values = (values + spreads * spread).clip(0.0)
                variance += spread**2
            values[0] = self._present[key]
            changes[position][name] = values
        return with_series(site, changes), np.sqrt(variance)

    def averaging(self, steps: int) -> Array:
        """About the share of each step's spread that adds to the spread of the sum up to it."""
        return 1 / np.sqrt(1 + np.arange(steps) * self._hours / _FADING_HOURS)

    def _scale(self, key: Series, values: Array) -> Array:
        peak = self._peaks[key]
        return (
            np.sqrt((values + _FLOOR * peak) * peak) if key[1].endswith("_mw") else 1.0 + 0 * values
        )
