"""Read one cell as a date, a time of day, both, or a range of them."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from plants.arrays import Array

DAY_S = 86_400
DATE_ORDERS = ("dmy", "mdy", "ymd")

_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = (
    "jan|ene|gen|jän",
    "feb|fév|fev",
    "mar|mär|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mei|mag|maj",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic|des",
)
_WORD = r"[^\W\d_]"
_DATES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4}) ?[-/.年년 ] ?(?P<m>\d\d?) ?[-/.月월 ] ?(?P<d>\d\d?)(?![\d:])[日일.]?",
        r"(?P<y>(19|20)\d\d)(?P<m>0[1-9]|1[0-2])(?P<d>[0-3]\d)(?=$|[ T:_]|\d\d$|\d{4}|\d{6})",
        r"(?P<a>\d\d?)(?P<mark>[-/. ]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{4}|\d\d)(?!\d)\.?",
        rf"(?P<d>\d\d?)[-/. ]*(de )?(?P<name>{_WORD}{{3,10}})[-/., ]*(de )?"
        rf"(?P<y>\d{{4}}|\d\d)(?!\d)",
        rf"(?P<name>{_WORD}{{3,10}})[-/. ]+(?P<d>\d\d?)(st|nd|rd|th)?[-/, ]+(?P<y>\d{{4}})(?!\d)",
    )
]
_WEEKDAY = re.compile(rf"{_WORD}{{2,10}}\.?,? ")
_ZONE = r"(?: ?\(?(?P<zone>(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|Z|[A-Z]{3,4}|[AB])\)?)?"
_TIME = (
    r"(?P<h>\d\d?)(?:[:h.]?(?P<m>[0-5]\d)(?:[:.]?(?P<s>[0-5]\d)(?:[.,]\d+)?)?)?"
    r"(?: ?(?P<half>[AaPp])\.? ?[Mm]\.?)?(?: ?(?:Uhr|h))?"
)
_ASIAN_TIME = re.compile(r"(\d\d?) ?[时時시点](?: ?(\d\d?) ?[分분])?(?: ?(\d\d?) ?[秒초])?")
_CLOCK = re.compile(_TIME + _ZONE)
_RANGE_MARK = re.compile(r" (?:-|to|bis) | ?[\u2013\u2014~] ?|(?<=[\dZ])/(?=\d{4}-)")
_TIGHT_RANGE = re.compile(r"(.*?(\d\d?)(?::(\d\d))?) ?- ?((\d\d?)(?::(\d\d))?)")
_DASHED = re.compile(r"(.{8,} \d\d?:\d\d) ?-(\d\d:\d\d)$")
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|\+\d\d:\d\d|(?<=:\d\d:\d\d)-\d\d:\d\d)?"
)

Parts = tuple[int, int, int]


class Stamp(NamedTuple):
    """What a cell says of time.

    Attributes:
        parts: The three numbers of the date, or ``None`` for a time of day alone.
        orders: The orders that ``parts`` can be in. Empty if it is certainly year, month, day.
        clock_s: The time of day, or ``None`` for a date alone.
        zone: A UTC offset in seconds, or an abbreviation.
        length_s: For a range, the time that the clock shows between its ends.
    """

    parts: Parts | None
    orders: tuple[str, ...]
    clock_s: int | None
    zone: int | str | None = None
    length_s: int | None = None


def parse_stamp(text: str) -> Stamp | None:
    """The stamp in a cell, or ``None``. A plain number of hours is not one."""
    if _ISO.fullmatch(text):
        try:
            time = datetime.fromisoformat(text)
        except ValueError:
            pass  # It may be 24:00.
        else:
            offset = time.utcoffset()
            zone = None if offset is None else int(offset.total_seconds())
            clock_s = 3600 * time.hour + 60 * time.minute + time.second
            return Stamp((time.year, time.month, time.day), (), clock_s, zone)
    if not 3 <= len(text) <= 100:
        return None
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    text = _ASIAN_TIME.sub(lambda found: "{}:{:0>2}:{:0>2}".format(*found.groups("0")), text)
    text = re.sub(r" ?\([A-Z]{3}/[A-Z]{4}\)$", "", text)  # (CET/CEST) is the column's zone.
    if len(ends := _RANGE_MARK.split(text)) == 2:
        return _range(*ends)
    middle = len(text) // 2
    if middle > 7 and text[middle] == "-" and (stamp := _range(text[:middle], text[middle + 1 :])):
        return stamp
    if tight := _TIGHT_RANGE.fullmatch(text):
        # 05:00-06:00 is an hour, unless a T marks it as ISO 8601 with a negative offset.
        stamp = _range(tight[1], tight[4])
        alone = stamp and stamp.parts is None and len(tight[1]) <= 5
        if stamp and (alone or (tight[3] and not re.search(r"\dT\d|:\d\d:", text))):
            return stamp
    stamp = _single(text)
    return stamp if stamp and (stamp.parts or re.search(r"\d[:h]\d\d|[Mm]\.?$", text)) else None


def is_stamp(text: str) -> bool:
    """Whether a cell has the form of a stamp, which for the usual form is quick to tell."""
    return bool(_ISO.fullmatch(text) or parse_stamp(text))


def with_offsets_marked(cells: list[str]) -> list[str]:
    """Tell 04:00-05:00 after a date as a time with its offset, if the column shows it to be one.

    A zone has at most two offsets, while the ends of ranges move on with their starts.
    """
    if not _DASHED.fullmatch(cells[0]):
        return cells
    found = [match for cell in set(cells) if (match := _DASHED.fullmatch(cell))]
    stamps = filter(None, (parse_stamp(match[0]) for match in found))
    if len({match[2] for match in found}) > 2 or all(0 < (s.length_s or 0) <= 3600 for s in stamps):
        return cells
    return [_DASHED.sub(r"\1 UTC-\2", cell) for cell in cells]


def day_number(parts: Parts, order: str) -> int | None:
    """Days since 1970, or ``None`` if there is no such date."""
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    year += 2000 if year < 70 else 1900 if year < 100 else 0
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1900 <= year <= 2200 else None
    except ValueError:
        return None


def day_numbers(stamps: Sequence[Stamp], order: str) -> list[int | None]:
    """The stamps' days, taking those whose order is open to be in this one."""
    dates = [(stamp.parts, order if stamp.orders else "ymd") for stamp in stamps]
    days = {key: key[0] and day_number(key[0], key[1]) for key in dict.fromkeys(dates)}
    return [days[key] for key in dates]


def instants_s(stamps: Sequence[Stamp | None]) -> Array:
    """Seconds since 1970 of the stamps that leave nothing open, and NaN for the others."""
    instants = np.full(len(stamps), np.nan)
    for row, stamp in enumerate(stamps):
        if stamp and stamp.parts and not stamp.orders and isinstance(stamp.zone, int):
            day = day_number(stamp.parts, "ymd")
            instants[row] = (
                np.nan if day is None else day * DAY_S + (stamp.clock_s or 0) - stamp.zone
            )
    return instants


def month_number(name: str) -> int | None:
    """The month that a word begins as, in the languages of western Europe."""
    return next((n for n, names in enumerate(_MONTHS, 1) if re.match(names, name.lower())), None)


def offset_s(text: str) -> int | None:
    """The seconds of an offset such as +01:00, UTC-5 or Z."""
    found = re.fullmatch(r"Z|UTC|GMT|(?:UTC|GMT)? ?([+-])(\d\d?):?([0-5]\d)?", text)
    if not found or not found[1]:
        return 0 if found else None
    seconds = 3600 * int(found[2]) + 60 * int(found[3] or 0)
    return None if seconds > 14 * 3600 else seconds if found[1] == "+" else -seconds


def _range(first: str, second: str) -> Stamp | None:
    start, end = _single(first), _single(second)
    if not start or not end or start.clock_s is None or end.clock_s is None:
        return None
    if end.parts and not start.parts:
        return None
    length_s = (end.clock_s - start.clock_s) % DAY_S
    if end.parts is None and isinstance(end.zone, str) and start.zone is None:
        start = start._replace(zone=end.zone)
    return start._replace(length_s=length_s or None)


def _single(text: str) -> Stamp | None:
    parts, orders, rest = _date(text)
    if parts is None and (weekday := _WEEKDAY.match(text)):
        parts, orders, rest = _date(text[weekday.end() :])
        if parts is None:
            return None
    if parts and not rest:
        return Stamp(parts, orders, None)
    clock = _CLOCK.fullmatch(rest.lstrip(" T:_,") if parts else rest)
    if not clock:
        return None
    hour = int(clock["h"])
    if clock["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (clock["half"] in "Pp")
    clock_s = 3600 * hour + 60 * int(clock["m"] or 0) + int(clock["s"] or 0)
    name = clock["zone"]
    offset = offset_s(name) if name else None
    if clock_s > DAY_S or (name and offset is None and not name.isalpha()):
        return None
    return Stamp(parts, orders, clock_s, name if offset is None else offset)


def _date(text: str) -> tuple[Parts | None, tuple[str, ...], str]:
    for pattern in _DATES:
        if not (found := pattern.match(text)):
            continue
        fields, rest = found.groupdict(), text[found.end() :]
        if "a" in fields:
            # No locale puts the month first between points.
            orders: tuple[str, ...] = ("dmy",) if fields["mark"] == "." else ("dmy", "mdy")
            if len(fields["c"]) == len(fields["a"]) == len(fields["b"]) == 2:
                if fields["mark"] == " ":
                    continue
                orders += ("ymd",) if fields["mark"] != "." else ()
            return (int(fields["a"]), int(fields["b"]), int(fields["c"])), orders, rest
        if "name" in fields:
            if not (month := month_number(fields["name"])):
                continue
            fields["m"] = month
        return (int(fields["y"]), int(fields["m"]), int(fields["d"])), (), rest
    return None, (), text
