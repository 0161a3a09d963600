"""Time zones: their names, what files say of them, and the hours that clocks skip or repeat."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from plants.arrays import Array
from plants.errors import InputError, suggest
from plants.tables.stamps import DAY_S, offset_s
from plants.tables.titles import spaced

_EPOCH = datetime(1970, 1, 1)
# CST, BST and IST each name several zones, so they count only where the given zone uses them.
_ABBREVIATION_HOURS = {
    **{"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AEST": 10, "AEDT": 11, "JST": 9, "KST": 9},
}
_WITH_SUMMER_TIME = {
    "CET/CEST": "Europe/Brussels",
    "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Helsinki",
    "WET/WEST": "Europe/Lisbon",
    "EPT": "America/New_York",
    "CPT": "America/Chicago",
}
_REGION = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|Etc|US)/[\w/+-]+"


class Stated(NamedTuple):
    """A zone that a file names. Not ``certain`` if, like CET, it may include summer time."""

    zone: tzinfo
    certain: bool
    words: str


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


def stated_zone(text: str) -> Stated | None:
    """The zone in a title such as "MTU (CET/CEST)" or "datetime_utc"."""
    if region := re.search(_REGION, text):
        try:
            return Stated(ZoneInfo(region[0]), True, region[0])
        except (KeyError, ValueError, OSError):
            return None
    text = spaced(text).upper()
    for words, name in _WITH_SUMMER_TIME.items():
        if re.search(rf"\b{words.replace('/', ' ?/ ?')}\b", text):
            return Stated(ZoneInfo(name), True, words)
    if found := re.search(r"\b(?:UTC|GMT)(?![A-Z])( ?[+-]\d\d?(?::?\d\d)?)?", text):
        seconds = offset_s(found[0])
        if seconds is not None:
            return Stated(timezone(timedelta(seconds=seconds)), "BST" not in text, found[0])
    for words in ("CET", "MEZ", "EET", "WET", "EST", "PST", "MST", "AEST"):
        if re.search(rf"\b{words}\b", text):
            return Stated(timezone(timedelta(hours=_ABBREVIATION_HOURS[words])), False, words)
    return None


def zone_mark(cell: str) -> int | str | None:
    """A cell of a zone column as a stamp's zone: an offset in seconds, or an abbreviation."""
    if cell in _ABBREVIATION_HOURS or cell in ("CST", "BST", "IST"):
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
    return 3600 * _ABBREVIATION_HOURS[name] if name in _ABBREVIATION_HOURS else None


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
