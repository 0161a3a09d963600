"""The steps that every series is brought onto, and the ``[horizon]`` table that gives them."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from functools import cached_property
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import numpy as np

from plants.arrays import Array, Indices
from plants.errors import InputError
from plants.tables.keys import Keys, as_given, declare, whole
from plants.tables.source import Zone
from plants.tables.values import instant

MOST_STEPS = 110_000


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

    @cached_property
    def days(self) -> Indices:
        """The local day of each edge, counted from the first. A step has that of its start."""
        days = np.maximum.accumulate([self.local(edge_s).toordinal() for edge_s in self.edges_s])
        return days - days[0]

    def local(self, seconds: float) -> datetime:
        """An instant, in seconds since 1970, as the plant's clocks show it."""
        return datetime.fromtimestamp(seconds, self.local_zone)

    @property
    def years(self) -> range:
        """The calendar years that it touches, in any zone."""
        first, last = (
            self.local(edge_s).year for edge_s in self.edges_s[[0, -1]] + [-86_400, 86_400]
        )
        return range(first, last + 1)

    def steps_covering(self, hours: float) -> int:
        """The fewest whole steps that last at least ``hours``."""
        return max(math.ceil(hours / self.step_hours - 1e-9), 0)


class HorizonKeys(Keys):
    """A start with a number of steps, or whole local days of 23, 24 or 25 hours."""

    start: Annotated[Any, as_given(str)] = declare(
        "A time with its offset, or a local time or date"
    )
    step_minutes: Annotated[int, whole(5, 60)] = declare("The length of a step")
    steps: Annotated[int, whole(1, MOST_STEPS)] | None = declare("The number of steps", None)
    days: Annotated[int, whole(1, MOST_STEPS)] | None = declare("Or that of local days", None)
    timezone: Zone | None = declare("The plant's zone, such as Europe/Berlin", None)

    def horizon(self, days_later: int = 0) -> Horizon:
        given, minutes, zone = self.start, self.step_minutes, getattr(self.start, "tzinfo", None)
        zone = self.timezone or (zone if isinstance(zone, ZoneInfo) else None)
        start = instant("horizon.start", given, zone)
        if days_later:
            start = instant("horizon.start", _days_on(start, days_later, zone), zone)
        if self.steps:
            if self.days:
                raise InputError("horizon: give either steps or days")
            return Horizon(start, minutes, self.steps, zone)
        is_date = isinstance(given, date | str) and re.fullmatch(r"[\d-]{10}", str(given))
        if not (self.days or is_date):
            raise InputError("horizon: the key 'steps' is missing; give it, or days")
        end = _days_on(start, self.days or 1, zone)
        steps = (end.timestamp() - start.timestamp()) / (60 * minutes)
        if steps % 1 or steps > MOST_STEPS:
            raise InputError(
                f"horizon: that makes {steps:,g} steps of {minutes} minutes, but it must be a "
                f"whole number up to {MOST_STEPS:,}; change step_minutes or days"
            )
        return Horizon(start, minutes, int(steps), zone)


def _days_on(start: datetime, days: int, zone: tzinfo | None) -> datetime:
    """The same local time some days later."""
    local = start.astimezone(zone or start.tzinfo)
    # Where clocks skip midnight a day begins at 01:00, but the next one does not.
    midnight = local.replace(hour=0, minute=0, second=0, fold=0)
    return (midnight if midnight.timestamp() == start.timestamp() else local) + timedelta(days=days)
