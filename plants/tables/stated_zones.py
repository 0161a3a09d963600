"""The time zone that a file states: in a title, a column of its own, or a line around the table."""

import re
from collections.abc import Iterator
from datetime import timedelta, timezone, tzinfo
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from plants.tables.stamps import offset_s
from plants.tables.table import Table
from plants.tables.titles import says, spaced
from plants.tables.zones import ABBREVIATION_HOURS, AMBIGUOUS_HOURS, SUMMER_ABBREVIATIONS

Kind = Literal["certain", "loose", "standard", "summer", "unknown"]

_WITH_SUMMER_TIME = {
    **{"CET/CEST": "Europe/Brussels", "MEZ/MESZ": "Europe/Berlin", "GMT/BST": "Europe/London"},
    **{"EET/EEST": "Europe/Helsinki", "WET/WEST": "Europe/Lisbon", "AEST/AEDT": "Australia/Sydney"},
    **{"EST/EDT": "America/New_York", "CST/CDT": "America/Chicago"},
    **{"MST/MDT": "America/Denver", "PST/PDT": "America/Los_Angeles"},
}
_AMERICAN = {"E": "EST/EDT", "C": "CST/CDT", "M": "MST/MDT", "P": "PST/PDT"}
_REGION = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada)/[\w/+-]+"
_SIDE = r"(?<!ian )\b(E)astern|(?<!ian )\b(C)entral|\b(M)ountain|\b(P)acific"
_NAMES = [
    (re.compile(pattern, re.IGNORECASE), short)
    for pattern, short in (
        (r"coordinated universal time|universal time|greenwich mean time|\bzulu\b|weltzeit", "UTC"),
        (r"central european summer time|mitteleuropäische\w? sommerzeit", "CEST"),
        (r"central european standard time|mitteleuropäische\w? (winter|normal)zeit", "UTC+1"),
        (r"central european time|mitteleuropäische\w? zeit", "CET"),
        (r"eastern european summer time", "EEST"),
        (r"eastern european (standard )?time", "EET"),
        (r"western european (standard )?time", "WET"),
        (r"british summer time", "BST"),
        (r"\b(uk|british) (local |clock )?time", "GMT/BST"),
        (r"australian eastern standard time|\bnem time", "AEST"),
        (r"china standard time|beijing time|北京时间", "UTC+8"),
        (r"(japan|korea) standard time|日本時間", "UTC+9"),
        (r"indian? standard time", "UTC+5:30"),
        (r"moscow time", "UTC+3"),
    )
]
_NO_SUMMER_TIME = re.compile(
    r"standard time|\bLST\b|winter ?time|normalzeit|winterzeit"
    r"|(\bno|without|not adjusted for) (daylight|dst|summer time)|(ohne|keine) sommerzeit",
    re.IGNORECASE,
)
_ZONE_LEAD = r"time[ _-]?zone|zeitzone|fuseau horaire|zona horaria|时区|\btz"
_ZONE_LINE = re.compile(
    rf"(?<!local )(?:{_ZONE_LEAD})(?:[ _]?(?:name|id))?\b\W*?([^,;:=\s].*)", re.IGNORECASE
)
_OFFSET_LINE = re.compile(r"((?:utc|gmt|zone)[ _]?offset\w*)\W*?([+-]?\d[\d:.]*)", re.IGNORECASE)
_TIMES_LINE = re.compile(
    r"\ball (?:times|hours|dates|intervals)\b"
    r"|\b(?:times?|time ?stamps?|hours?|dates)\b[\w -]{0,25}?\b(?:are|is|in)\b"
    r"|\b(?:uhr)?zeit(?:en|angaben|stempel)\b",
    re.IGNORECASE,
)
_STAMP = re.compile(r"\d:\d\d(?::\d\d)?(?: ?[AP]M)?,? ?\(?(?:UTC|GMT|[A-Z]{2,3}T)\b")


class Stated(NamedTuple):
    """A zone that a file names.

    Attributes:
        zones: What it may be. There are several for a name such as CST, and none if it is
            ``unknown``, or only said to be standard time.
        kind: ``loose`` for a name such as CET, which may include summer time; ``standard`` for one
            such as EST, which says that it does not; ``summer`` for one such as EDT.
        firm: Whether it is said of the table's times, and not merely mentioned.
    """

    zones: tuple[tzinfo, ...]
    kind: Kind
    words: str
    firm: bool = True

    @property
    def certain(self) -> bool:
        return self.kind == "certain"


def zone_of(table: Table, column: int) -> Stated | None:
    """The first of the `statements` on a column of times that is firm."""
    return next((stated for stated in statements(table, column) if stated.firm), None)


def statements(table: Table, column: int) -> list[Stated]:
    """What is said of this very column, or else of all times, or else whatever is mentioned."""
    for found in (_of_column(table, column), _of_rows(table), _of_all(table), _mentions(table)):
        stated = list(dict.fromkeys(filter(None, found)))
        if known := [own for own in stated if own.kind != "unknown"] or stated:
            local = says(table.label(column), "local")
            return [own for own in known if own.firm or not local]
    return []


def stated_in_title(table: Table, column: int) -> bool:
    """Whether this very column is said to be in a known zone."""
    return any(stated and stated.zones for stated in _of_column(table, column))


def zones_of_stamps(table: Table) -> list[Stated]:
    """The zones of single times in the remarks, such as that of the download."""
    lines = (line for line in table.remarks if _dates_itself(line))
    return list(filter(None, (_named(line, capitals=True) for line in lines)))


def is_zone_column(title: str) -> bool:
    # Of two such columns, the one for the ends of the intervals is not wanted.
    return says(title, "zone") and not says(title, "end") and not says(title, "local")


def counted_offset_s(title: str, cell: str) -> int | None:
    """An offset as a number of hours, or of the minutes or seconds that only its size tells."""
    if not re.fullmatch(r"[+-]?\d{1,5}(\.\d+)?", cell) or (
        re.fullmatch(r"[+-]\d\d[03]0", cell) and ("sec" not in title.casefold())
    ):
        return offset_s(cell if cell[:1] in "+-" else f"+{cell}")
    count = float(cell)
    seconds = count * (3600 if abs(count) <= 14 else 60 if abs(count) <= 840 else 1)
    return int(seconds) if abs(seconds) <= 14 * 3600 and seconds % 900 == 0 else None


def _of_column(table: Table, column: int) -> Iterator[Stated | None]:
    label, title = table.label(column), re.escape(table.header[column] or "time")
    texts = [label, *re.findall(r"\((.*?)\)$", table.rows[0][column])]
    pattern = re.compile(rf"(?<!\w){title}(?: in |: (?=\D))([^,;]+)", re.IGNORECASE)
    texts += [found[1] for line in table.remarks if (found := pattern.search(line))]
    if named := next(filter(None, map(_named, texts)), None):
        yield named
    for text in () if named else re.findall(r"[\[(]([A-Z]{1,4}T)[\])]", label):
        yield _plain(text)


def _of_rows(table: Table) -> Iterator[Stated | None]:
    """A column of zones that holds one throughout, or one for each season."""
    for column, title in enumerate(table.header):
        if not is_zone_column(title):
            continue
        cells = sorted(set(table.cells(column)) - {""}, key=SUMMER_ABBREVIATIONS.__contains__)
        # A plain "zone" may be a market's, such as WEST or 3.
        if re.search(rf"{_ZONE_LEAD}|utc|gmt", title, re.IGNORECASE) and 0 < len(cells) <= 2:
            yield _plain(cells[0], title) if len(cells) == 1 else _seasons(cells, title)
        elif len(cells) == 1 and re.fullmatch(_REGION, cells[0]):
            yield _named(cells[0])


def _seasons(cells: list[str], title: str) -> Stated:
    """Two offsets name no zone, but one that uses the first will have the second."""
    words = "/".join(cells)
    if words in _WITH_SUMMER_TIME:
        return Stated((ZoneInfo(_WITH_SUMMER_TIME[words]),), "certain", words)
    offsets_s = [counted_offset_s(title, cell) for cell in cells]
    if None in offsets_s:
        return Stated((), "unknown", words)
    return Stated((_fixed(min(own or 0 for own in offsets_s) / 3600),), "loose", words)


def _of_all(table: Table) -> Iterator[Stated | None]:
    for line in table.remarks:
        if found := _OFFSET_LINE.search(line):
            yield _plain(found[2], found[1])
        elif found := _ZONE_LINE.search(line):
            yield _plain(re.split(r"[;,] ", found[1])[0])
        elif (found := _TIMES_LINE.search(line)) and not _dates_itself(line[found.start() :]):
            yield _named(line[found.start() :], capitals=True)


def _mentions(table: Table) -> Iterator[Stated | None]:
    for line in table.remarks:
        named = None if _dates_itself(line) else _named(line, capitals=True)
        # In German, IST means actual.
        if named and named.words not in ("IST", "AST"):
            yield named._replace(firm=False)


def _dates_itself(line: str) -> bool:
    """Whether a line's zone is that of one moment, and not that of a span of the data."""
    return bool(_STAMP.search(line)) and (
        says(line, "issue") or len(re.findall(r"\d:\d\d\b(?!:)", line)) == 1
    )


def _plain(text: str, title: str = "") -> Stated | None:
    """Read a text that is meant to be a zone and nothing else."""
    text = text.strip("\"'{} ")
    if (seconds := counted_offset_s(title, text)) is not None:
        zone = _fixed(seconds / 3600)
        return Stated((zone,), "certain", str(zone))
    if found := re.fullmatch(r"([ECMP])(?:T|astern|entral|ountain|acific)", text):
        text = _AMERICAN[found[1]]
    if text in ("Z", "WEST"):
        return Stated((_fixed(text != "Z"),), "certain" if text == "Z" else "summer", text)
    unsaid = not text or re.match(r"local|lokal|auto|none|null", text, re.IGNORECASE)
    return _named(text) or (None if unsaid else Stated((), "unknown", text[:40]))


def _named(text: str, capitals: bool = False) -> Stated | None:
    """The zone in a text such as "MTU (CET/CEST)" or "datetime_utc".

    In running text only ``capitals`` count, since "est" and "wet" are words too.
    """
    if region := re.search(_REGION, text):
        try:
            return Stated((ZoneInfo(region[0]),), "certain", region[0])
        except (KeyError, ValueError, OSError):
            return None if capitals else Stated((), "unknown", region[0])
    rest, standard = _NO_SUMMER_TIME.subn("", text)
    standard = standard and not re.search("daylight|s[uo]mmer|dst", rest, re.IGNORECASE)
    text = _shortened(text)
    text = text if capitals else spaced(text).upper()
    for words, name in _WITH_SUMMER_TIME.items():
        if all(re.search(rf"\b{word}\b", text) for word in words.split("/")):
            return Stated((ZoneInfo(name),), "certain", words)
    found = re.search(r"\b(?:UTC|GMT)(?![A-Za-z])( ?[+-] ?\d\d?(?::?\d\d)?(?![\d./-]))?", text)
    if found and (seconds := offset_s(found[0].replace(" ", ""))) is not None:
        return Stated((_fixed(seconds / 3600),), "certain", found[0])
    for word in re.findall(r"\b[A-Z]{3,4}\b", text):
        # WEST is more often a hub than a zone.
        if hours := AMBIGUOUS_HOURS.get(word) or (word != "WEST" and _hours(word)):
            kind: Kind = "standard" if standard or word.endswith("ST") else "loose"
            kind = "summer" if word in SUMMER_ABBREVIATIONS else kind
            kind = "standard" if word in ("SGT", "HKT", "MSK") else kind
            return Stated(tuple(map(_fixed, hours)), kind, word)
    return Stated((), "standard", "standard time") if standard else None


def _hours(word: str) -> tuple[float, ...]:
    return (ABBREVIATION_HOURS[word],) if word in ABBREVIATION_HOURS else ()


def _shortened(text: str) -> str:
    """With abbreviations for the names of zones."""
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    for pattern, short in _NAMES:
        text = pattern.sub(f" {short} ", text)

    def american(found: re.Match[str]) -> str:
        side, season = (
            next(filter(None, found.groups())).upper(),
            (found["season"] or "p")[0].upper(),
        )
        return _AMERICAN[side] if season == "P" else f"{side}{season}T"

    seasons = r"(?: (?P<season>standard|daylight|prevailing))?(?: savings?)? time\b"
    text = re.sub(rf"(?:{_SIDE}){seasons}", american, text, flags=re.IGNORECASE)
    return re.sub(r"(?<![A-Z])([ECMP])PT(?![A-Z])", lambda found: f" {_AMERICAN[found[1]]} ", text)


def _fixed(hours: float) -> tzinfo:
    return timezone(timedelta(hours=hours))
