"""Time zones: their names, and the hours that clocks skip or repeat."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from plants.arrays import Array
from plants.errors import InputError, suggest
from plants.tables.stamps import DAY_S, offset_s

_EPOCH = datetime(1970, 1, 1)
ABBREVIATION_HOURS = {
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "AWST": 8, "NZST": 12, "NZDT": 13},
    **{"JST": 9, "KST": 9, "SGT": 8, "HKT": 8, "MSK": 3, "SAST": 2},
}
# Each of these names several zones, so it counts only where the given zone uses it.
AMBIGUOUS_HOURS = {"CST": (-6, 8), "BST": (1, 6), "IST": (5.5, 2), "AST": (-4, 3)}
SUMMER_ABBREVIATIONS = {"WEST", "CEST", "MESZ", "EEST", "BST"}
SUMMER_ABBREVIATIONS |= {name for name in ABBREVIATION_HOURS if name.endswith("DT")}


def read_zone(key: str, name: Any) -> tzinfo:
    """A zone from its IANA name, or from an offset such as +01:00."""
    if isinstance(name, tzinfo):
        return name
    if not isinstance(name, str):
        raise InputError(f'{key}: must be a name in quotes, such as "Europe/Berlin"')
    if (seconds := offset_s(name.upper())) is not None:
        return timezone(timedelta(seconds=seconds)) if seconds else UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        names = sorted(available_timezones())
    wanted = name.casefold().replace(" ", "_")
    for known in names:
        if known.casefold() == wanted:
            return ZoneInfo(known)
    cities = [known for known in names if known.casefold().endswith(f"/{wanted}")]
    raise InputError(f"{key}: unknown zone {name!r}; {suggest((*cities, name)[0], names)}")


def zone_mark(cell: str) -> int | str | None:
    """A cell of a zone column as a stamp's zone: an offset in seconds, or an abbreviation."""
    if cell in ABBREVIATION_HOURS or cell in AMBIGUOUS_HOURS:
        return cell
    return offset_s(cell)


def abbreviation_offset_s(name: str, wall_s: float, zone: tzinfo | None) -> float | None:
    """The offset that a mark beside a time stands for. A and B tell a repeated hour apart."""
    wall = _EPOCH + timedelta(seconds=wall_s)
    for fold, letter in enumerate("AB" if zone else ""):
        time = wall.replace(tzinfo=zone, fold=fold)
        if name in (letter, time.tzname()):
            return wall_s - time.timestamp()
    # CET in a Berlin summer may be meant to the letter, or loosely for the local time.
    if zone and name in (wall.replace(month=m, day=1, tzinfo=zone).tzname() for m in (1, 7)):
        return None
    return 3600 * ABBREVIATION_HOURS[name] if name in ABBREVIATION_HOURS else None


def readings_s(wall_s: Array, zone: tzinfo) -> tuple[Array, Array]:
    """The first and second instant at which clocks show each time; NaN if they skip it."""

    def offset(seconds: float, fold: int) -> float:
        time = (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=zone, fold=fold)
        return seconds - time.timestamp()

    days, day_of = np.unique(wall_s // DAY_S * DAY_S, return_inverse=True)
    bounds = np.array([[offset(day - 1, 0), offset(day + DAY_S, 1)] for day in days.tolist()])
    offsets = bounds.reshape(-1, 2)[day_of]
    for row in np.flatnonzero(offsets[:, 0] != offsets[:, 1]):
        offsets[row] = offset(float(wall_s[row]), 0), offset(float(wall_s[row]), 1)
    offsets[offsets[:, 0] < offsets[:, 1]] = np.nan
    return wall_s - offsets[:, 0], wall_s - offsets[:, 1]


def midnights_s(days: Array, zone: tzinfo) -> Array:
    """When each day starts. Where clocks skip midnight, that is at 01:00."""
    return np.fmin(*(readings_s(days * DAY_S + late_s, zone)[0] for late_s in (0, 3600)))


def localize(wall_s: Array, zone: tzinfo, repeated: Sequence[bool] | None = None) -> Array:
    """Clock times as instants. NaN for a time that is skipped, or repeated beyond telling.

    The rows' order tells the two passes of a repeated hour apart, unless ``repeated`` flags them.
    """
    first_s, second_s = readings_s(wall_s, zone)
    twice = np.flatnonzero(first_s < second_s)
    if repeated and any(repeated) and np.isin(np.flatnonzero(repeated), twice).all():
        return np.where(repeated, second_s, first_s)
    moves = np.sign(np.diff(np.delete(wall_s, twice)))
    if abs(moves.sum()) < 0.8 * np.abs(moves).sum():
        first_s[twice] = np.nan
        return first_s
    latest_s: dict[float, float] = {}
    for row in twice[::-1] if moves.sum() < 0 else twice:
        day = wall_s[row] // DAY_S
        if wall_s[row] <= latest_s.get(day, -np.inf):
            first_s[row] = second_s[row]
        else:
            latest_s[day] = wall_s[row]
    return first_s
