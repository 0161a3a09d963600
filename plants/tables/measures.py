"""The units of measure that titles name, in symbols or in words."""
# ruff: noqa: RUF001

import re
import unicodedata
from typing import NamedTuple


class Measure(NamedTuple):
    """A unit, and what turns its values into the base unit of its kind, which `BASES` names.

    Attributes:
        per_row: It is an amount, such as kWh, which becomes a rate by the length of its row.
        currency: The code or sign of a price's money, if it is named.
    """

    name: str
    kind: str
    factor: float = 1.0
    offset: float = 0.0
    per_row: bool = False
    currency: str = ""


LONGEST_TITLE = 300
BASES = {
    **{"power": "MW", "mass flow": "kg/h", "volume flow": "Nm³/h", "temperature": "°C"},
    **{"share": "a fraction", "current": "A", "voltage": "V", "money": "whole units of money"},
    **{"energy price": "per MWh", "capacity price": "per MW and hour"},
    **{"mass price": "per kg", "volume price": "per Nm³"},
}
_KEY_ENDINGS = {
    **{"per_mwh": "energy price", "per_mw_h": "capacity price", "per_kg": "mass price"},
    **{"per_nm3": "volume price", "kg_h": "mass flow", "nm3_h": "volume flow", "mw": "power"},
    **{"c": "temperature", "a": "current", "v": "voltage", "percent": "share"},
    **{"activation": "share"},
}

_WATT_WORD = "(?:watt?|vatio)(?:s(?!tund))?"
# Longer words come before those that they contain.
_WORDS = [
    (re.compile(pattern, re.IGNORECASE), symbol)
    for pattern, symbol in (
        (r"(?<=(?<![a-z])[kmg]) (?=w ?h?(?![a-z]))|(?-i:^P ?/ ?(?=[kMG]?W$))", ""),
        ("[万萬] ?(?:千瓦[时時]|kwh|度)", " wankWh "),
        ("[万萬] ?(?:千瓦|kw)", " wankW "),
        (
            "千瓦|瓩|キロワット|킬로와트|квт|киловатт|(?:kilo|quilo|chilo)[ -]?" + _WATT_WORD,
            "kW",
        ),
        ("兆瓦|メガワット|메가와트|мвт|мегаватт|mega[ -]?" + _WATT_WORD, "MW"),
        ("吉瓦|ギガワット|гвт|гигаватт|giga[ -]?" + _WATT_WORD, "GW"),
        (
            r"^(?:瓦特?|ワット)$|\bвт\b|\bватт\b|(?<![a-z])(?:watt|vatio)s?(?![a-z]{2})",
            " W",
        ),
        (
            r"(?<=w)(?:[ ·⋅*.-]?(?:h|hrs?|hours?|heures?|horas?|stunden?|ч|час\w*)|小?[时時])"
            r"(?![a-zа-я])",
            "h",
        ),
        ("(?<=[/每])度", "kWh"),
        ("每", "/"),
        (
            r"(?<![a-z])(?:(?:deg(?:rees?)?|grad)[ _.]?|[°º˚] ?)c(?:elsius)?(?![a-z])"
            "|celsius|摄氏度",
            "°C",
        ),
        (r"(?<![a-z])(?:deg(?:rees?)?[ _.]?)f(?![a-z])|[°º˚] ?f(?![a-z])|fahrenheit|华氏度", "°F"),
        (r"kelvin|°k|(?<![a-z])deg ?k(?![a-z])", "°K"),
        (r"per ?cent(?![a-z])|prozent|(?<![a-z])pct(?![a-z])", "%"),
        (r"kilogramm?e?s?|千克|公斤|кг", "kg"),
        (r"(?<![a-z])tonne[sn]?(?![a-z])|吨", "tonne"),
        (r"nm\^3|m3 ?\(?n\)?(?![a-z])|标方|нм3", "Nm3"),
        (r"(?<=/)(?:小时|ч)", "h"),
    )
]
_CAMEL = re.compile(
    r"(?<=[a-z]{2})(?!(?<=k)W)(?=[A-Z])|(?<=[A-Za-z]{2})(?<!wan)(?=kW)|(?<=[A-Z]{3})(?=per)"
)

_WATTS = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3, "tw": 1e6, "wankw": 10.0}
_AMOUNTS = {
    **{f"{unit}h": ("power", factor) for unit, factor in _WATTS.items()},
    **{"kg": ("mass flow", 1.0), "tonne": ("mass flow", 1e3), "t": ("mass flow", 1e3)},
    **{"g": ("mass flow", 1e-3), "nm3": ("volume flow", 1.0), "nl": ("volume flow", 1e-3)},
}
_PRICE_KINDS = {"power": "energy price", "mass flow": "mass price", "volume flow": "volume price"}
_HOURS = {"h": 1.0, "hr": 1.0, "hour": 1.0, "std": 1.0, "s": 1 / 3600, "min": 1 / 60}
_HOURS |= {"d": 24.0, "day": 24.0, "tag": 24.0, "week": 168.0, "month": 730.0, "year": 8760.0}
_HOURS |= {"a": 8760.0, "yr": 8760.0}
_SIMPLE = {
    "°c": Measure("°C", "temperature"),
    "°f": Measure("°F", "temperature", 5 / 9, -160 / 9),
    "°k": Measure("K", "temperature", 1.0, -273.15),
    "%": Measure("%", "share", 1e-2),
    "ppm": Measure("ppm", "share", 1e-6),
    "ka": Measure("kA", "current", 1e3),
    "ma": Measure("mA", "current", 1e-3),
    "kv": Measure("kV", "voltage", 1e3),
    "mv": Measure("mV", "voltage", 1e-3),
}
# One letter is a unit only where it stands alone, as in brackets.
_LETTERS = {
    "C": _SIMPLE["°c"],
    "F": _SIMPLE["°f"],
    "K": _SIMPLE["°k"],
    "W": Measure("W", "power", 1e-6),
}
_LETTERS |= {"A": Measure("A", "current"), "V": Measure("V", "voltage")}
_LETTERS |= {"t": Measure("t", "mass flow", 1e3, per_row=True)}

_START, _END = r"(?<![a-zà-ÿ])", r"(?![a-zà-ÿ0-9])"
_PER = r"(?: ?/ ?|[ _-]?(?:per|pro|par|por|je)[ _-]?)"
_JOIN = rf"(?:{_PER}|[ _])"
_CODES = "eur|usd|gbp|chf|dkk|sek|nok|pln|czk|huf|ron|bgn|aud|cad|nzd|cny|jpy|krw|inr|brl|zar|rub"
_SIGNS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "rmb": "CNY"}
_CENTS = r"(?:euro?|€|us)?[ -]?(?:cents?|cts?|¢)|c€|c\$|pence|[øö]re|rp|rappen|snt|分"
_MONEY = rf"(?P<cents>{_CENTS}|[cp](?= ?/|_per))|(?P<money>euros?|rmb|{_CODES}|[€$£¥₹₩元円원])"
_PRICE_WORDS = r"price|preis|prix|precio|pre[cç]o|prezzo|prijs|pris|cost|tarif|价|価|цена"
_AMOUNT = "|".join(sorted(_AMOUNTS, key=len, reverse=True))
_WATT = "|".join(_WATTS)
_TIME = "|".join(sorted(_HOURS, key=len, reverse=True))

_RATIO = re.compile(rf"{_START}(?:[km]?wh?{_PER}[km]?wp?|p\.?u\.?|per[ _]unit){_END}")
_PRICE = re.compile(
    rf"(?:{_START}(?:{_MONEY})\.?{_JOIN}?|(?P<bare>{_PER}))\(?"
    rf"(?:(?P<amount>{_AMOUNT})|(?P<watt>{_WATT})(?:(?:{_JOIN}|[-·*])(?P<time>{_TIME}))?){_END}"
)
_RATE = re.compile(
    rf"{_START}(?:(?P<amount>{_AMOUNT})(?: ?h2)?(?:{_JOIN}(?:(?P<time>{_TIME})|\d+ ?min|interval))?"
    rf"|(?P<watt>{_WATT})(?:el?|ac|dc|avg|med)?){_END}(?! ?/|{_PER}[a-z])"
)
_MONEY_ALONE = re.compile(rf"{_START}(?:{_MONEY}){_END}")
_SIMPLE_UNIT = re.compile(rf"(°[cfk]|%|{_START}ppm)|(?:^|_)([km][av])$")
_STRANGE = re.compile(
    rf"{_START}([kmg]va[rh]?h?|[kmgt]j|(?:mm)?btu|therms?|[kg]cal|hp|lbs?|[sn]?m3|scf[hm]?|slpm){_END}"
)


def kind_of_key(key: str) -> str | None:
    """What a key's name says that it holds, as ``rate_kg_h`` does."""
    found = re.findall(rf"(?<![a-z])({'|'.join(_KEY_ENDINGS)})(?!\w)", key)
    return _KEY_ENDINGS[found[-1]] if found else None


def spelt(text: str) -> str:
    """A text with symbols for the names of units."""
    text = _CAMEL.sub(" ", unicodedata.normalize("NFKC", text[:LONGEST_TITLE].replace("º", "°")))
    for pattern, symbol in _WORDS:
        text = pattern.sub(symbol, text)
    return " ".join(text.split())


def measure_in(text: str, alone: bool = False) -> Measure | None:
    """The unit that a text names. ``alone`` if the text is the place of a unit, as brackets are."""
    text = spelt(text)
    if alone and (letter := _LETTERS.get(text) or _LETTERS.get(text.upper() * (text in "wc"))):
        return letter
    text = text.casefold()
    if _RATIO.search(text):
        return Measure("pu", "share")
    if found := _price(text) or _rate(text, alone):
        return found
    simple = _SIMPLE_UNIT.search(text)
    if simple and not (alone and re.search(r"\d ?$", text[: simple.start()])):
        return _SIMPLE[simple[1] or simple[2]]
    if re.search("temp|amb|air", text) and (last := re.search(r"(?:_|\bin |, )([cfk])$", text)):
        return _SIMPLE[f"°{last[1]}"]
    if (money := _MONEY_ALONE.search(text)) and not _STRANGE.search(text):
        return _priced(money, "", "money", 1.0)
    return None


def is_symbol(text: str) -> bool:
    """Whether a text is a unit and nothing else, as in a row of units."""
    text = spelt(text[:40]).casefold()
    patterns = (_PRICE, _RATE, _SIMPLE_UNIT, _STRANGE)
    return len(text) > 1 and any(pattern.fullmatch(text) for pattern in patterns)


def looks_like_unit(text: str) -> bool:
    """Whether a text in brackets has the shape of a unit, and not of a name or a remark."""
    text = spelt(text)
    if len(text) > 16 or re.fullmatch(
        r"[A-Z]{2,4}([/-][A-Z]{2,4})+|[\d\W]*|i|\d+ ?(min|h|m)", text
    ):
        return bool(strange_unit_in(text)) and len(text) <= 16
    shapes = r"[/°^·]|^[a-zµμ]{1,2}[A-Z]|^[A-Z]{2}[a-z]|^[^A-Z\d ]{1,2}$|^[^\0-\u024f]{1,4}$|W"
    return bool(strange_unit_in(text) or re.search(shapes + r"h?$", text))


def strange_unit_in(text: str) -> str:
    """A unit that is met in titles, but that no key takes."""
    found = _STRANGE.search(text := spelt(text).lower())
    return found[1] if found else ""


def _price(text: str) -> Measure | None:
    for found in _PRICE.finditer(text):
        # kWh/kg is no price.
        if found["bare"] and re.search(rf"{_START}(?:{_AMOUNT}|{_WATT}|j)$", text[: found.start()]):
            continue
        if (
            found["amount"] in ("t", "g")
            and not re.search("/|per", found[0])
            and found.end() < len(text)
        ):
            continue
        if found["watt"]:
            per = _symbol(found["watt"]) + (f"/{found['time']}" if found["time"] else "")
            size = _WATTS[found["watt"]] * _HOURS.get(found["time"], 1.0)
            return _priced(found, per, "capacity price", size, text)
        kind, size = _AMOUNTS[found["amount"]]
        return _priced(found, _symbol(found["amount"]), _PRICE_KINDS[kind], size, text)
    return None


def _priced(found: re.Match[str], per: str, kind: str, size: float, text: str = "") -> Measure:
    if not (found["cents"] or found["money"]):
        found = _MONEY_ALONE.search(text) or found
    money = _SIGNS.get(found["money"], (found["money"] or "").upper())
    name = f"{'cents' if found['cents'] else money or 'money'}/{per}".rstrip("/")
    return Measure(name, kind, (0.01 if found["cents"] else 1.0) / size, currency=money)


def _rate(text: str, alone: bool) -> Measure | None:
    for found in _RATE.finditer(text):
        before, unit, time = text[: found.start()], found["amount"] or found["watt"], found["time"]
        # After a number in brackets it is a rating or a multiple, and after a stroke a divisor.
        if re.search(r"[/^]$", before.strip()) or (alone and re.search(r"\d ?$", before)):
            continue
        if unit in ("t", "g", "nl", "tw") and not time and not (alone and unit == "tw"):
            continue
        if unit == "w" and not re.search(r"(^|[_\[(]|\bin |, )$", before):
            continue
        if found["watt"]:
            return Measure(_symbol(unit), "power", _WATTS[unit])
        kind, size = _AMOUNTS[unit]
        if time:
            return Measure(f"{_symbol(unit)}/{time}", kind, size / _HOURS[time])
        return Measure(_symbol(unit), kind, size, per_row=True)
    return None


def as_price(measure: Measure, title: str) -> Measure:
    """In a title such as ``price_kwh``, the amount is what the price is for."""
    if not measure.per_row or not re.search(_PRICE_WORDS, title.casefold()):
        return measure
    money = _MONEY_ALONE.search(spelt(title).casefold())
    cents = bool(money and money["cents"])
    name = f"{'cents' if cents else 'money'}/{measure.name}"
    return Measure(name, _PRICE_KINDS[measure.kind], (0.01 if cents else 1.0) / measure.factor)


def as_amount(measure: Measure, title: str) -> Measure:
    """In a title such as "Power / kW", the stroke only leads to the unit."""
    if not measure.name.startswith("money/") or re.search(_PRICE_WORDS, title.casefold()):
        return measure
    return measure_in(measure.name.removeprefix("money/"), alone=True) or measure


def _symbol(unit: str) -> str:
    if found := re.fullmatch(r"(wan)?([kmgt]?)w(h?)", unit):
        prefix = found[2] if found[2] == "k" else found[2].upper()
        return f"{'10,000 ' * bool(found[1])}{prefix}W{found[3]}"
    return {"nm3": "Nm³", "nl": "NL", "tonne": "t"}.get(unit, unit)
