"""Decide which columns of a table tell the time."""

import re
from itertools import pairwise
from typing import NamedTuple

from plants.errors import InputError
from plants.tables.decimals import is_number
from plants.tables.periods import period_number
from plants.tables.stamps import Stamp, parse_stamp
from plants.tables.stated_zones import zone_of
from plants.tables.table import Table
from plants.tables.titles import is_only, says

_SAMPLE_ROWS = 400


class TimeColumns(NamedTuple):
    """Positions of columns. ``dated`` holds the date, and the time of day unless another does.

    Attributes:
        period: Numbers the hours or periods of a day, and ``quarter`` the parts of such an hour.
        end: Holds the intervals' ends beside their starts.
        others: Further columns about time, which are not values either.
    """

    dated: int | None = None
    clock: int | None = None
    period: int | None = None
    quarter: int | None = None
    end: int | None = None
    others: tuple[int, ...] = ()

    @property
    def used(self) -> list[int]:
        return [column for column in self[:4] if isinstance(column, int)]


def find_time_columns(table: Table, named: str | None, taken: set[int]) -> TimeColumns:
    """Columns in ``taken`` have another role. ``named`` settles a choice between several."""
    sample, taken = table.rows[:_SAMPLE_ROWS], taken | table.labels
    stamps: dict[int, list[Stamp]] = {}
    for column in set(range(len(table.header))) - taken:
        if 2 * sum(bool(parse_stamp(cells[column])) for cells in sample[:20]) > len(sample[:20]):
            stamps[column] = [stamp for cells in sample if (stamp := parse_stamp(cells[column]))]
    clocks = [c for c in sorted(stamps) if stamps[c][0].parts is None]
    dated = [c for c in sorted(stamps) if c not in clocks]
    rest = sorted(set(range(len(table.header))) - taken - set(stamps))
    periods = [column for column in rest if _titled_period(table, column)]
    if not periods and not clocks:
        periods = [column for column in rest if _counts_up(table, column, dated)][:1]
    others = (*stamps, *periods)
    if named is not None:
        chosen = table.column(named)
        if chosen in dated:
            dated = [chosen]
        elif chosen in clocks:
            clocks, periods = [chosen], []
        elif period_number(sample[0][chosen]) is not None:
            clocks, periods = [], [chosen]
        else:
            raise table.error(0, chosen, "is not a time; check time_column")
        if chosen not in dated:
            dated = [c for c in dated if not any(stamp.clock_s for stamp in stamps[c])] or dated
    dated = [c for c in dated if not says(table.label(c), "issue")] or dated
    # A time that never changes, as that of a forecast's run, is not the time of the rows.
    timed = [c for c in dated if len({stamp.clock_s for stamp in stamps[c]}) > 1]
    if timed or not (clocks or periods):
        start, end = _choose(table, timed or dated, stamps)
        return TimeColumns(start, end=end, others=others)
    date, _ = _choose(table, dated, stamps)
    if clocks:
        start, end = _choose(table, clocks, stamps)
        return TimeColumns(date, clock=start, end=end, others=others)
    hours = [column for column in periods if says(table.label(column), "hour")]
    if len(periods) == 2 and len(hours) == 1:
        (part,) = set(periods) - set(hours)
        if max(period_number(cells[part]) or 0 for cells in sample) <= 12:
            return TimeColumns(date, period=hours[0], quarter=part, others=others)
    if len(periods) > 1:
        raise _undecided(table, periods)
    return TimeColumns(date, period=periods[0], others=others)


def _period_numbers(table: Table, column: int) -> list[int]:
    sample = table.rows[:_SAMPLE_ROWS]
    numbers = [n for cells in sample if (n := period_number(cells[column])) is not None]
    return numbers if len(numbers) >= 0.9 * len(sample) else []


def _titled_period(table: Table, column: int) -> bool:
    label = table.label(column)
    titled = says(label, "hour") or says(label, "period")
    measured = re.search(r"[kMG]W|[€$£/]", label) or says(label, "value")
    return titled and not measured and bool(_period_numbers(table, column))


def _counts_up(table: Table, column: int, dated: list[int]) -> bool:
    """Whatever its title, a column that counts through a repeated date numbers its periods."""
    if len(numbers := _period_numbers(table, column)) < 3:
        return False
    same_day = any(len({cells[c] for cells in table.rows[:3]}) == 1 for c in dated)
    steps = [abs(later - earlier) for earlier, later in pairwise(numbers)]
    counts = steps.count(1) > 0.8 * len(steps) and max(numbers) <= 300 and min(numbers) <= 1
    valued = sum(map(is_number, table.rows[0])) > 1
    return counts and valued and (same_day or is_only(table.label(column), "time"))


def _choose(
    table: Table, columns: list[int], stamps: dict[int, list[Stamp]]
) -> tuple[int | None, int | None]:
    """The one column of starts (or else of ends), and the column of ends that goes with it."""
    if len(columns) < 2:
        return (columns[0] if columns else None), None

    def is_end(column: int) -> bool:
        return says(table.label(column), "end") and not says(table.label(column), "start")

    def zoned(column: int) -> bool:
        stated = zone_of(table, column)
        return isinstance(stamps[column][0].zone, int) or bool(stated and stated.certain)

    most = max(len(set(stamps[column])) for column in columns)
    ends, starts = [c for c in columns if is_end(c)], list(columns)
    for prefer in (
        lambda c: len(set(stamps[c])) > 0.6 * most,
        zoned,
        lambda c: not is_end(c),
        lambda c: says(table.label(c), "start"),
    ):
        starts = list(filter(prefer, starts)) or starts
    first = starts[0]
    # Columns that each know their zone and carry the same words are one time, told twice.
    twice = all(map(zoned, starts)) and len({_wording(table.label(c)) for c in starts}) == 1
    if twice or all(stamps[column] == stamps[first] for column in starts):
        alike = [c for c in ends if c != first and zone_of(table, c) == zone_of(table, first)]
        return first, alike[0] if len(alike) == 1 and not is_end(first) else None
    if len(starts) == 2 and not any(says(table.label(column), "local") for column in starts):
        for start, end in (starts, starts[::-1]):
            one, other = stamps[start][:3], stamps[end][:3]
            if one[0][:3] < other[0][:3] and (one[1:] == other[:-1] or one[:-1] == other[1:]):
                return start, end
    raise _undecided(table, starts)


def _wording(label: str) -> str:
    zones = r"local|utc|gmt|ce?s?t|[ec]pt"
    return re.sub(rf"[\[(].*[\])]|{zones}|[\W_]", "", label.casefold())


def _undecided(table: Table, columns: list[int]) -> InputError:
    return InputError(
        f"{table.path}: the time may be in {table.names(columns)}; set time_column to one of them"
    )
