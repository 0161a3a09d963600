"""Read the ``[horizon]`` table."""

import re
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from plants.case import Horizon
from plants.errors import InputError
from plants.inputs.keys import check_keys, instant, whole_number
from plants.inputs.zones import read_zone

MOST_STEPS = 110_000

HORIZON_KEYS = ("start", "step_minutes", "steps", "days", "timezone")


def read_horizon(table: Any, days_later: int = 0) -> Horizon:
    """A start with a number of steps, or whole local days of 23, 24 or 25 hours."""
    check_keys("horizon", table, ("start", "step_minutes"), HORIZON_KEYS)
    given = table["start"]
    zone = getattr(given, "tzinfo", None)
    zone = zone if isinstance(zone, ZoneInfo) else None
    if "timezone" in table:
        zone = read_zone("horizon.timezone", table["timezone"])
    start = instant("horizon.start", given, zone)
    if days_later:
        later = start.astimezone(zone or start.tzinfo) + timedelta(days=days_later)
        start = instant("horizon.start", later, zone)
    minutes = whole_number("horizon.step_minutes", table["step_minutes"], 5, 60)
    if "steps" in table:
        if "days" in table:
            raise InputError("horizon: give either steps or days")
        return Horizon(
            start, minutes, whole_number("horizon.steps", table["steps"], 1, MOST_STEPS), zone
        )
    is_date = isinstance(given, date | str) and re.fullmatch(r"[\d-]{10}", str(given))
    if "days" not in table and not is_date:
        raise InputError("horizon: the key 'steps' is missing; give it, or days")
    days = whole_number("horizon.days", table.get("days", 1), 1, MOST_STEPS)
    end: datetime = start.astimezone(zone or start.tzinfo) + timedelta(days=days)
    steps = (end.timestamp() - start.timestamp()) / (60 * minutes)
    if steps % 1 or steps > MOST_STEPS:
        raise InputError(
            f"horizon: that makes {steps:,g} steps of {minutes} minutes, but it must be a whole "
            f"number up to {MOST_STEPS:,}; change step_minutes or days"
        )
    return Horizon(start, minutes, int(steps), zone)
