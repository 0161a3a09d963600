"""A scheduling case with every series resolved to one value per step."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from plants.unit import Unit

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Horizon:
    """Equal steps of elapsed time from a start that has a fixed UTC offset.

    ``zone`` is the plant's time zone, if the case names one.
    """

    start: datetime
    step_minutes: int
    steps: int
    zone: tzinfo | None = None

    @property
    def local_zone(self) -> tzinfo | None:
        """The zone in which times are shown: the plant's, or else the start's offset."""
        return self.zone or self.start.tzinfo

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @cached_property
    def times(self) -> list[datetime]:
        """The start of each step."""
        step = timedelta(minutes=self.step_minutes)
        return [self.start + index * step for index in range(self.steps)]

    @property
    def edges_s(self) -> Array:
        """The boundaries of the steps, in seconds since 1970."""
        return self.start.timestamp() + 60.0 * self.step_minutes * np.arange(self.steps + 1)

    def local(self, seconds: float) -> datetime:
        """An instant, in seconds since 1970, as the plant's clocks show it."""
        return datetime.fromtimestamp(seconds, self.local_zone)

    def steps_covering(self, hours: float) -> int:
        """The fewest whole steps that last at least ``hours``."""
        return max(math.ceil(hours / self.step_hours - 1e-9), 0)


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A plant and its day. Make one with `load_case` or `build_case`, which check the input.

    Attributes:
        available_mw: Power on offer, by step.
        price_per_mwh: Price of the power used, by step.
        hydrogen_price_per_nm3: Price of the hydrogen made, by step.
        ambient_c: Air temperature, by unit and step.
        in_outage: Whether a unit must be idle, by unit and step.
        notes: What the readers of its files inferred, filled, clipped or left out.
    """

    horizon: Horizon
    names: tuple[str, ...]
    units: tuple[Unit, ...]
    available_mw: Array
    price_per_mwh: Array
    hydrogen_price_per_nm3: Array
    ambient_c: Array
    in_outage: Mask
    notes: tuple[str, ...] = ()

    @cached_property
    def initial_temperature_c(self) -> Array:
        """Each unit's temperature at the start: fixed, given, or else ambient."""
        temperature_c = self.ambient_c[:, 0].copy()
        for index, unit in enumerate(self.units):
            if not unit.thermal_dynamics:
                temperature_c[index] = unit.fixed_temperature_c
            elif unit.initial_temperature_c is not None:
                temperature_c[index] = unit.initial_temperature_c
        return temperature_c

    @cached_property
    def initial_rest_steps(self) -> Indices:
        """The steps for which each unit must still stay idle at the start."""
        return np.array(
            [
                self.horizon.steps_covering(unit.min_idle_hours - unit.initial_state_hours)
                if unit.initial_state == "idle" and unit.initial_state_hours is not None
                else 0
                for unit in self.units
            ]
        )

    def __repr__(self) -> str:
        horizon = self.horizon
        return (
            f"Case({len(self.units)} units, {horizon.steps} steps of {horizon.step_minutes} min "
            f"from {horizon.start.isoformat()})"
        )
