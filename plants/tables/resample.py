"""Bring values that each hold for an interval onto the steps of a horizon."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo

import numpy as np

from plants.arrays import Array, Indices
from plants.errors import InputError
from plants.tables.horizon import Horizon
from plants.tables.stamps import DAY_S

FILL_FIX = 'to fill gaps, set fill = "linear", "hold" or a number'

_MOST_LISTED = 5
# A missing row doubles the spacing. Up to this multiple, the next row is only late.
_LATEST = 1.25


class GapError(InputError):
    """A series has no values for a part of the horizon."""


@dataclass(frozen=True, eq=False)
class Intervals:
    """A series in time order. NaN marks a row without a value.

    Attributes:
        source: Names the series in messages.
        rows: The position that each had in the source.
        lengths_s: NaN if a single row leaves it open.
        repeat_hint: How to settle a time that comes twice.
    """

    source: str
    rows: Indices
    starts_s: Array
    lengths_s: Array
    values: Array
    repeat_hint: str = ""

    def check_once(self, zone: tzinfo | None, span: slice = slice(None)) -> None:
        """Refuse a time that comes twice."""
        starts_s = self.starts_s[span]
        if (repeats := np.diff(starts_s) == 0).any():
            time = clock(starts_s[repeats.argmax()], zone)
            raise InputError(f"{self.source} has {time} more than once{self.repeat_hint}")

    def gaps_s(self, since_s: float, until_s: float) -> list[tuple[float, float]]:
        """The stretches without a value that touch this span."""
        known = ~np.isnan(self.values)
        ends_s = np.append(since_s, (self.starts_s + self.lengths_s)[known])
        starts_s = np.append(self.starts_s[known], until_s)
        gaps = (ends_s < starts_s) & (starts_s > since_s) & (ends_s < until_s)
        return list(zip(ends_s[gaps].tolist(), starts_s[gaps].tolist(), strict=True))


def in_order(
    source: str, starts_s: Array, values: Array, stated_s: Array | None = None, hint: str = ""
) -> Intervals:
    """Sort rows by time, leaving out those that have none, and give each its length."""
    rows = np.argsort(starts_s, kind="stable")[: np.count_nonzero(~np.isnan(starts_s))]
    if not rows.size:
        raise InputError(f"{source} is empty")
    starts_s = starts_s[rows]
    lengths_s = intervals_s(starts_s, np.nan)
    if stated_s is not None:
        # At a clock change, the clock times of a range overstate its length.
        stated_s, room_s = stated_s[rows], np.diff(starts_s, append=np.inf)
        lengths_s = np.where((stated_s <= room_s), stated_s, lengths_s)
    return Intervals(source, rows, starts_s, lengths_s, values[rows], hint)


def clock(seconds: float, zone: tzinfo | None) -> str:
    return datetime.fromtimestamp(seconds, zone or UTC).isoformat()


def describe_gaps(gaps_s: list[tuple[float, float]], zone: tzinfo | None) -> str:
    spans = [f"from {clock(a, zone)} to {clock(b, zone)}" for a, b in gaps_s[:_MOST_LISTED]]
    more = len(gaps_s) - _MOST_LISTED
    return "no values " + ", ".join(spans) + (f", and in {more} more gaps" if more > 0 else "")


def touched(horizon: Horizon, series: Intervals) -> slice:
    """The rows that a horizon needs. Faults elsewhere in a long file do no harm."""
    starts_s, edges_s = series.starts_s, horizon.edges_s
    first = max(int(np.searchsorted(starts_s, edges_s[0], side="right")) - 1, 0)
    first = int(np.searchsorted(starts_s, starts_s[first]))
    return slice(first, int(np.searchsorted(starts_s, edges_s[-1])))


def resample(
    horizon: Horizon,
    series: Intervals,
    fill: str | float | None,
    note: Callable[[str], None],
    fix: str = FILL_FIX,
) -> Array:
    """The time average over each step. ``fill`` is "hold", "linear", or a value for the gaps."""
    zone, edges_s, source = horizon.local_zone, horizon.edges_s, series.source
    step_s = edges_s[1] - edges_s[0]
    series.check_once(zone, touched(horizon, series))
    series = replace(series, lengths_s=np.nan_to_num(series.lengths_s, nan=step_s))
    starts_s, ends_s = series.starts_s, series.starts_s + series.lengths_s
    if starts_s[0] > edges_s[0] or ends_s[-1] < edges_s[-1]:
        raise GapError(
            f"{source} covers {clock(starts_s[0], zone)} to {clock(ends_s[-1], zone)}, which does "
            f"not cover the horizon, {clock(edges_s[0], zone)} to {clock(edges_s[-1], zone)}"
        )
    known = ~np.isnan(series.values)
    starts_s, ends_s, values = starts_s[known], ends_s[known], series.values[known]
    if gaps_s := series.gaps_s(edges_s[0], edges_s[-1]):
        problem = f"{source} has {describe_gaps(gaps_s, zone)}"
        if fill is None:
            raise GapError(f"{problem}; {fix}")
        before = values.size and starts_s[0] <= edges_s[0]
        after = values.size and ends_s[-1] >= edges_s[-1]
        if (
            not values.size
            or (fill == "hold" and not before)
            or (fill == "linear" and not (before and after))
        ):
            raise GapError(f"{problem}, and no value beside that to fill it from")
        note(f"{problem}; filled with fill = {fill!r}")
    pieces_s = np.union1d(np.clip(np.append(starts_s, ends_s), edges_s[0], edges_s[-1]), edges_s)
    row = np.searchsorted(starts_s, pieces_s[:-1], side="right") - 1
    held, in_gap = values[row], (row < 0) | (pieces_s[:-1] >= ends_s[row])
    if fill == "linear":
        middles_s = (pieces_s[:-1] + pieces_s[1:]) / 2
        held[in_gap] = np.interp(middles_s[in_gap], (starts_s + ends_s) / 2, values)
    elif isinstance(fill, float):
        held[in_gap] = fill
    shares = np.diff(pieces_s) / step_s
    return np.add.reduceat(held * shares, np.searchsorted(pieces_s, edges_s[:-1]))


def intervals_s(stamps_s: Array, step_s: float) -> Array:
    """How long each row holds: the file's usual spacing there, so that a missing row shows.

    A file may change its resolution, as markets have. A spacing counts as usual if it is the
    shortest, or if it comes at least four times in a row and is no short spell amid finer ones.
    A row that is a little late leaves no gap.
    """
    spacings_s = np.diff(stamps_s)
    if not (spacings_s > 0).any():
        return np.full_like(stamps_s, step_s)
    run_starts = np.flatnonzero(np.diff(spacings_s, prepend=np.nan))
    lengths, runs_s = np.diff(run_starts, append=spacings_s.size), spacings_s[run_starts]
    finer_before = np.minimum.accumulate(np.where(lengths >= 4, runs_s, np.inf)) < runs_s
    thinned = finer_before & (lengths * runs_s < DAY_S - 7200)
    lasting = np.repeat((lengths >= 4) & ~thinned, lengths) & (spacings_s > 0)
    # A short run is judged by the lasting one before it, or else after it.
    nearest = np.maximum.accumulate(np.where(lasting, np.arange(lasting.size), lasting.argmax()))
    usual_s = (
        spacings_s[nearest] if lasting.any() else np.full_like(spacings_s, _usual_s(spacings_s))
    )
    filled = (spacings_s > 0) & (spacings_s <= _LATEST * usual_s)
    return np.append(np.where(filled, spacings_s, usual_s), usual_s[-1])


def _usual_s(spacings_s: Array) -> float:
    """The shortest spacing, unless that is only a stray row amid even ones."""
    distinct_s, counts = np.unique(spacings_s[spacings_s > 0], return_counts=True)
    common_s = distinct_s[counts.argmax()]
    stray = counts.max() > 1 and (common_s % distinct_s[distinct_s < common_s] > 0).all()
    return common_s if stray else distinct_s[0]
