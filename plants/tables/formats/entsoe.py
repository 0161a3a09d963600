"""The market documents of ENTSO-E (IEC 62325-451), as one row per interval and series."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

from plants.errors import InputError
from plants.tables.decimals import Exact
from plants.tables.formats.sheet import Sheet, check_size

_UNIT_CODES = {"MAW": "MW", "MWH": "MWh", "KWT": "kW", "KWH": "kWh", "GWH": "GWh", "WTT": "W"}
_UNIT_CODES |= {"MAR": "Mvar", "CEL": "°C", "P1": "%"}
_UNIT_TAG = re.compile(r"(.*?)_?(?:[Mm]easure(?:ment)?_)?Unit\.name")
_VALUE_TAG = re.compile(r"(amount|quantity|price)$", re.IGNORECASE)
_RESOLUTION = re.compile(
    r"P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?)?"
)
# Times are in UTC, but days and months are those of the market's clock.
_MARKET_ZONES = ("Europe/Brussels", "Europe/Helsinki", "Europe/Lisbon", "UTC")
_CHUNK = 2**20

_Fields = dict[str, str]


class _Period(NamedTuple):
    """``points`` are by position. Where they are ``held``, each lasts until the next."""

    place: str
    labels: _Fields
    edges: list[str]
    points: dict[int, list[_Fields]]
    held: bool


def read_market_document(path: Path, text: str) -> Sheet:
    """Whatever describes a series, such as its area or its ``psrType``, is a column too."""
    periods: list[_Period] = []
    intervals = 0
    for number, series in enumerate(_series(path, text), start=1):
        for element in series if series.findtext("cancelledTS") != "A01" else ():
            if element.tag.endswith("Period"):
                periods.append(_period(path, f"TimeSeries {number}", series, element, intervals))
                intervals += len(periods[-1].edges) - 1
    fields = [point for p in periods for points in p.points.values() for point in points]
    titles = list(
        dict.fromkeys(key for own in (*fields, *(p.labels for p in periods)) for key in own)
    )
    values = {title for own in fields for title, cell in own.items() if isinstance(cell, Exact)}
    if not values:
        raise InputError(f"{path}: the document has no TimeSeries with values")
    check_size(path, intervals, intervals * (len(titles) + 2))
    # The platform sends some series twice, which says nothing new.
    rows: dict[tuple[str, ...], str] = {("start", "end", *titles): "the header"}
    for period in periods:
        for position, point in _points(period):
            own = period.labels | point
            row = (*period.edges[position - 1 : position + 1], *(own.get(t, "") for t in titles))
            rows.setdefault(row, f"{period.place}, position {position}")
        check_size(path, len(rows), len(rows) * (len(titles) + 2))
    labels = frozenset(titles) - values
    return Sheet(path, list(map(list, rows)), list(rows.values()), headed=True, labels=labels)


def _series(path: Path, text: str) -> Iterator[ElementTree.Element]:
    """Each series as it ends, with no namespaces, so that only one is in memory."""
    if "<!ENTITY" in text:
        raise InputError(f"{path}: declares XML entities, which no market document does")
    check_size(path, text.count("position>") // 2, text.count("<") // 2)
    parser: ElementTree.XMLPullParser = ElementTree.XMLPullParser(["start", "end"])
    root = None
    try:
        for first in range(0, len(text), _CHUNK):
            parser.feed(text[first : first + _CHUNK])
            for event, element in parser.read_events():  # type: ignore[misc]
                assert isinstance(element, ElementTree.Element)
                if event == "start":
                    element.tag = element.tag.rpartition("}")[2]
                    root = _checked_root(path, element) if root is None else root
                elif element.tag.endswith("TimeSeries"):
                    yield element
                    element.clear()
        parser.close()
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    if root is not None and root.tag.startswith("Acknowledgement"):
        reason = " ".join(root.findtext("Reason/text", "no reason").split())
        raise InputError(f"{path}: is ENTSO-E's answer that it has no data: {reason[:300]}")


def _checked_root(path: Path, root: ElementTree.Element) -> ElementTree.Element:
    if not root.tag.endswith("MarketDocument"):
        raise InputError(
            f"{path}: holds XML with the root <{root.tag[:60]}>, which is no market document of "
            "ENTSO-E; download or save it as CSV or .xlsx"
        )
    return root


def _leaves(element: ElementTree.Element, prefix: str = "") -> _Fields:
    found = {}
    for child in element:
        if not len(child):
            found[prefix + child.tag] = (child.text or "").strip()
        elif not child.tag.endswith(("Period", "Reason")):
            found |= _leaves(child, f"{prefix}{child.tag}.")
    return found


def _period(
    path: Path, place: str, series: ElementTree.Element, period: ElementTree.Element, before: int
) -> _Period:
    """``before`` counts the intervals of the earlier periods, for the limit on rows."""
    labels, where = _leaves(series), f"{path}, {place}"
    labels.pop("mRID", None)
    curve = labels.pop("curveType", "A01")
    if curve not in ("A01", "A02", "A03"):
        raise InputError(f"{where}: has curve type {curve!r}; only A01, A02 and A03 are read")
    units = {m[1]: labels.pop(tag) for tag in list(labels) if (m := _UNIT_TAG.fullmatch(tag))}
    labels["resolution"] = period.findtext("resolution", "").strip()
    start, end = (_instant(where, period, edge) for edge in ("start", "end"))
    edges = _edges(path, where, (start, end), labels["resolution"], before)
    points = defaultdict(list)
    for point in period.iterfind("Point"):
        fields = {child.tag: (child.text or "").strip() for child in point if not len(child)}
        position = fields.pop("position", "")
        if not re.fullmatch(r"[0-9]{1,9}", position) or not 1 <= int(position) < len(edges):
            raise InputError(
                f"{where}: the position {position[:20]!r} is not from 1 to {len(edges) - 1}, as "
                "the timeInterval and the resolution need"
            )
        points[int(position)].append(dict(_titled(*field, units) for field in fields.items()))
    stamps = [f"{edge.astimezone(UTC):%Y-%m-%dT%H:%M:%S}Z" for edge in edges]
    return _Period(place, labels, stamps, points, curve == "A03")


def _titled(tag: str, cell: str, units: _Fields) -> tuple[str, str]:
    """A value's title has its unit, as in ``price.amount [EUR/MWh]``."""
    if not _VALUE_TAG.search(tag):
        return tag, cell
    if tag.casefold().endswith("quantity"):
        codes = [units.get("quantity") or units.get("", "")]
    else:
        codes = [units.get("currency", ""), units.get("price", "")]
    unit = "/".join(_UNIT_CODES.get(code, code) for code in codes).rstrip("/")
    return f"{tag} [{unit}]" if unit else tag, Exact(cell)


def _instant(where: str, period: ElementTree.Element, edge: str) -> datetime:
    text = period.findtext(f"timeInterval/{edge}", "").strip()
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        time = None
    if time is None or time.tzinfo is None or not 1900 <= time.year <= 2200:
        raise InputError(f"{where}: the {edge} {text[:40]!r} is no time such as 2025-03-01T23:00Z")
    return time


def _edges(
    path: Path, where: str, span: tuple[datetime, datetime], resolution: str, before: int
) -> list[datetime]:
    found = _RESOLUTION.fullmatch(resolution[:20])
    counts = list(map(int, found.groups("0"))) if found else []
    if not 0 < max(counts, default=0) < 100_000:
        raise InputError(f"{where}: the resolution {resolution[:20]!r} is not one such as PT15M")
    (start, end), (years, months, weeks, days, hours, minutes, seconds) = span, counts
    step, months = (
        timedelta(7 * weeks + days, 3600 * hours + 60 * minutes + seconds),
        12 * years + months,
    )
    count = round((end - start) / (step + months * timedelta(days=30.44)))
    check_size(path, before + count, 0)
    for name in _MARKET_ZONES if months or step.days else ["UTC"]:
        local = start.astimezone(ZoneInfo(name))
        if count < 1 or (months and local.day != 1):
            continue
        if _later(local, count * months, count * step).timestamp() == end.timestamp():
            return [_later(local, k * months, k * step) for k in range(count + 1)]
    # The first and last day, week or month of a request may be cut short.
    if start < end and count <= 1 and (months or step.days):
        return [start, end]
    raise InputError(f"{where}: its timeInterval is no whole number of steps of {resolution}")


def _later(time: datetime, months: int, step: timedelta) -> datetime:
    years, month = divmod(time.month - 1 + months, 12)
    return time.replace(year=time.year + years, month=month + 1) + step


def _points(period: _Period) -> Iterator[tuple[int, _Fields]]:
    """Every position. One that is left out repeats the last in curve type A03, or else is a gap."""
    first = period.points[min(period.points)] if period.points else [{}]
    last = gap = [
        {k: cell for k, cell in own.items() if not isinstance(cell, Exact)} for own in first
    ]
    for position in range(1, len(period.edges)):
        last = period.points.get(position) or (last if period.held else gap)
        yield from ((position, point) for point in last)
