"""Times given as the number of an hour or a period within a day."""

import re
from datetime import tzinfo

import numpy as np

from plants.arrays import Array
from plants.tables.stamps import DAY_S
from plants.tables.zones import localize, midnights_s

_LABEL = re.compile(
    r"(?:H|HE|HB|P|SP|Hour|Hour ?Ending|Hora|Stunde|Period)? ?(\d{1,3})(?:\.0+|[ABh*]|Q([1-4]))?",
    re.IGNORECASE | re.ASCII,
)


def period_number(cell: str) -> int | None:
    """The number in a label such as 7, H07, "Hour 3B" or H2Q3, which counts quarter hours."""
    if not (found := _LABEL.fullmatch(cell)):
        return None
    return 4 * (int(found[1]) - 1) + int(found[2]) if found[2] else int(found[1])


def period_lengths_s(days: Array, counts: Array) -> Array | None:
    """Each row's length, from how far its day counts. ``None`` if no day is complete.

    Markets move to shorter periods and never back, so a day cut short keeps the last length.
    """
    distinct, day_of = np.unique(days, return_inverse=True)
    highest = np.zeros(distinct.size)
    np.maximum.at(highest, day_of, counts)
    lengths_s = np.full(distinct.size, np.inf)
    for length_s in (3600, 1800, 900, 600, 300):
        lengths_s[np.isin(highest * length_s / 3600, (23, 24, 25))] = length_s
    if np.isinf(lengths_s).all():
        return None
    lengths_s[0] = lengths_s[np.isfinite(lengths_s)][0]
    return np.minimum.accumulate(lengths_s)[day_of]


def period_starts_s(
    days: Array, counts: Array, lengths_s: Array, zone: tzinfo, repeated: list[bool] | None
) -> Array:
    """When each period starts, counted from 1. NaN for one that its day does not have.

    On the day of a clock change, some publishers count elapsed periods, up to 23 or 25 hours.
    Others follow the clock to 24 hours, and skip or repeat a number.
    """
    midnight_s, next_s = (midnights_s(day, zone) for day in (days, days + 1))
    since_s = (counts - 1) * lengths_s
    starts_s = np.where(midnight_s + since_s < next_s, midnight_s + since_s, np.nan)
    for day in np.unique(days[next_s - midnight_s != DAY_S]):
        rows = days == day
        numbers, moves = counts[rows], np.sign(np.diff(counts[rows]))
        reach_s = (numbers * lengths_s[rows]).max()
        if reach_s == DAY_S or np.unique(numbers).size < numbers.size:
            ends_s = days * DAY_S + since_s + lengths_s
            starts_s[rows] = starts_from_ends_s(ends_s, lengths_s, zone, repeated)[rows]
        elif reach_s > DAY_S and abs(moves.sum()) == moves.size - 2:
            # Hour 25 amid the others is the repeated one, and those after it follow the clock.
            starts_s[rows] = np.nan
    return starts_s


def starts_from_ends_s(
    wall_s: Array, lengths_s: Array, zone: tzinfo, repeated: list[bool] | None
) -> Array:
    """The starts of intervals from the clock times of their ends.

    At a clock change, an end is told either by the clock that ran in the interval or by the one
    that runs after it. Only one of the two readings gives each row an interval of its own.
    """
    readings = (
        localize(wall_s - lengths_s, zone, repeated),
        localize(wall_s, zone, repeated) - lengths_s,
    )
    return max(readings, key=lambda starts_s: np.unique(starts_s[~np.isnan(starts_s)]).size)
