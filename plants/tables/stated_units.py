"""Find the unit that a file states for a column, wherever it does so."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from plants.errors import InputError
from plants.tables.decimals import Shown, is_number
from plants.tables.measures import (
    LONGEST_TITLE,
    Measure,
    as_amount,
    as_price,
    looks_like_unit,
    measure_in,
    spelt,
    strange_unit_in,
)
from plants.tables.table import Table
from plants.tables.titles import says, spaced

_BRACKETS = re.compile(r"\[([^\[\]]*)\]|【([^【】]*)】|\(((?:[^()]|\([^()]*\))*)\)")
_UNIT_LINE = re.compile(
    r"(?:^|[\s._#])(?:units?|uom|einheit(?:en)?|unidade?s?|unités?|unità|eenheid|单位|単位)"
    r"(?: of measure\w*)?\s*[:,=]\s*(.{1,40})$|^\W*(?:units?|einheit|unidades?)\W+(\S+)$",
    re.IGNORECASE,
)
# A unit beside a number belongs to that number, as in "Capacity (kW): 4000".
_FIGURE = re.compile(r"(?<![\d./:-])\d+(?:[.,]\d+)? ?(?:[kMG]?W|kg|t\b|%|°)|[:,=]\s*-?[\d.,]+\s*$")
_MOST_UNITS = 50


class StatedUnit(NamedTuple):
    """``measure`` is ``None`` if the file names no known unit, and ``strange`` is any other."""

    measure: Measure | None = None
    strange: str = ""


def stated_unit(table: Table, column: int, kind: str | None) -> StatedUnit:
    """What is said of the column itself comes first, and then what is said of all values.

    The latter counts only if it is of the ``kind`` that is wanted, as files mix prices and volumes.

    Raises:
        InputError: The file states two units.
    """
    own = list(_of_column(table, column, kind))
    general = (found for found in _of_file(table, column) if _concerns(found, kind))
    money = next((f for f in own if f.measure and f.measure.kind == "money"), None)
    found = [f for f in own if f.measure and f.measure.kind != "money"]
    if not found and not any(f.strange for f in own):
        own += general
        found = [f for f in own if f.measure and f.measure.kind != "money"]
    measures = [f.measure for f in found if f.measure]
    if not measures:
        return next((f for f in own if f.strange), money or StatedUnit())
    if "price" not in (kind or ""):
        measures = [as_amount(measure, table.header[column]) for measure in measures]
    first = next((m for m in measures if m.kind == kind), measures[0])
    for other in measures:
        if other.kind == first.kind and other[2:5] != first[2:5]:
            raise InputError(
                f"{table.path}: the column {table.name(column)!r} is said to be in {first.name} "
                f"and in {other.name}"
            )
    if money and money.measure and first.name.startswith("money/"):
        name = first.name.replace("money", money.measure.name)
        first = first._replace(name=name, factor=first.factor * money.measure.factor)
    return StatedUnit(first)


def unit_under(table: Table, column: int) -> StatedUnit:
    """The unit in the row under a column's title, or in its number format."""
    texts = (table.units.get(column, ""), *_shown(table, column))
    return next(filter(any, (_in_place(text, sure=False) for text in texts)), StatedUnit())


def _concerns(found: StatedUnit, kind: str | None) -> bool:
    if found.measure is None:
        return bool(found.strange)
    return found.measure.kind == kind or ("price" in found.measure.kind and "price" in (kind or ""))


def _of_column(table: Table, column: int, kind: str | None) -> Iterator[StatedUnit]:
    title = table.header[column]
    yield (in_title := _in_title(title))
    yield from map(_in_place, (table.units.get(column, ""), *_shown(table, column)))
    if in_title.measure is None:
        name = re.escape(table.name(column))
        pattern = re.compile(rf"(?<!\w){name}(?: in ([^,;]+)|\"?:(.*))", re.IGNORECASE)
        for line in table.remarks:
            if (said := pattern.search(line)) and not _FIGURE.search(said[0]):
                yield _in_place(said[1] or said[2])
    for other, name in enumerate(table.header):
        if other != column and says(name, "unit") and _is_unit_column(name, title):
            cells = list(dict.fromkeys(table.cells(other)))[:_MOST_UNITS]
            stated = (_in_place(cell, sure=False) for cell in cells if len(cell) > 1 or cell == "W")
            # Beside several columns of values, it may be that of another.
            yield from (f for f in stated if in_title.measure is None or _concerns(f, kind))


def _is_unit_column(name: str, title: str) -> bool:
    """One such as ``Unit`` or ``price_unit`` for ``price``, but not ``volume_unit``."""
    rest = re.sub(
        r"units?|of|measure(ment)?|name|uom|einheit|unidad|单位|[\W_]", "", name.casefold()
    )
    return rest in re.sub(r"[\W_]", "", title.casefold())


def _of_file(table: Table, column: int) -> Iterator[StatedUnit]:
    lines = [unicodedata.normalize("NFKC", line) for line in table.remarks]
    lines = [line for line in lines if len(line) <= LONGEST_TITLE]
    others = [re.escape(t) for c, t in enumerate(table.header[:_MOST_UNITS]) if t and c != column]
    of_other = re.compile(rf"(?<!\w)(?:{'|'.join(others) or '$^'})(?: in |:)")
    lines = [line for line in lines if not of_other.search(line)]
    named = [said[1] or said[2] for line in lines if (said := _UNIT_LINE.search(line))]
    if stated := [f for text in named if any(f := _in_place(text, sure=False))]:
        yield from stated
        return
    for line in lines:
        if not _FIGURE.search(spelt(line)):
            yield StatedUnit(_in_title(line).measure)


def _shown(table: Table, column: int) -> list[str]:
    cells = (cells[column] for cells in table.rows)
    return list(dict.fromkeys(cell.unit for cell in cells if isinstance(cell, Shown)))[:_MOST_UNITS]


def _in_title(title: str) -> StatedUnit:
    """Brackets come first, since a title such as "Turbine 3 MW (kW)" may hold a rating too."""
    text = unicodedata.normalize("NFKC", title[:LONGEST_TITLE].replace("º", "°"))
    places = [
        _in_place(next(filter(None, found.groups()), ""), sure=found[1] is not None)
        for found in _BRACKETS.finditer(text)
    ]
    rest = measure_in(_BRACKETS.sub(" ", text), alone=len(text) == 1 and text == "W")
    # CT and CENT are market zones too.
    if rest and rest.name == "cents" and not re.search(r"\b(ct|[Cc]ents?|pence)\b", spaced(text)):
        rest = None
    measures = [m for m in (*(place.measure for place in places[::-1]), rest) if m]
    strange = next((place.strange for place in places if place.strange), "")
    best = next((m for m in measures if m.kind != "money"), None)
    if best and "price" in best.kind and len(measures) > 1:
        # Its money may be in the brackets, as in "Price per kWh (ct)".
        best = measure_in(re.sub(r"[\[\]()]", " ", text)) or best
    if best:
        return StatedUnit(as_price(best, text))
    if strange := strange or strange_unit_in(text):
        return StatedUnit(None, strange)
    return StatedUnit(next(iter(measures), None))


def _in_place(text: str, sure: bool = True) -> StatedUnit:
    """Read a text where a unit is to be expected. Unless that is ``sure``, it may be a remark."""
    text = text.strip()
    if _BRACKETS.search(text):
        return _in_title(text)
    if measure := measure_in(text, alone=True):
        odd = measure.kind == "money" and "/" in text
        return StatedUnit(None, text) if odd else StatedUnit(measure)
    worded = sure and len(text) <= 12 and any(map(str.isalpha, text)) and not is_number(text)
    return StatedUnit(None, text if worded or looks_like_unit(text) else "")
