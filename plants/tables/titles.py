"""What the titles of columns say about their role, in the languages of the larger markets."""

import re

_WORDS = {
    "time": "time timestamp datetime date datum data fecha zeit zeitstempel mtu epoch unix"
    " 时间 ts dt",
    "start": "start starting begin beginning from von beginn anfang début debut inicio van fra od"
    " starts 开始",
    "end": "end ending ended to until bis ende fin fim tot til do he ends einde slut hasta 结束",
    "issue": "publish published publication issue issued created creation updated modified run"
    " generated exported downloaded printed retrieved erstellt",
    "hour": "hour hours hr he hb hora heure heures stunde ora uur godzina hodina timme saat",
    "period": "period periodo período periode période interval intervall quarter qh sp isp pte",
    "year": "year yr yyyy jahr año ano anno année",
    "month": "month mo mm monat mes mês mese mois",
    "day": "day dy dd tag día dia giorno jour",
    "minute": "minute min minuto",
    "value": "price prices preis prix precio prezzo power energy value load output",
    "repeat": "repeated dst dstflag",
    "zone": "zone timezone zeitzone tz offset",
    "local": "local lokal",
    "unit": "unit units uom einheit unidad 单位",
}
_SETS = {role: frozenset(words.split()) for role, words in _WORDS.items()}
_JOINED = re.compile(
    r"(interval|settlement|delivery|hour|period|time|start|end)(?=start|end|time|date|period)"
    r"|(开始|结束)"
)
_ROW = r"(?:hours?|intervals?|periods?)"
_MARKS = {
    meaning: re.compile(
        rf"\b{_ROW}[ -]{gerund}\b(?!\W*\d)|\b(?:{noun})[ -]of[ -](?:the |each |an? |its |their )?"
        rf"(?:[\w-]+ )?{_ROW}\b(?!\W*\d)|\b(?:time ?stamps?|times)\b.{{0,30}}{_ROW}[ -](?:{noun})"
        rf"|intervall{german}|{german} des (?:\w*intervalls|zeitraums)(?!\W*\d)",
        re.IGNORECASE,
    )
    for meaning, gerund, noun, german in (
        ("start", "(?:beginning|starting)", "starts?|beginnings?", "(?:beginn|anfang)"),
        ("end", "ending", "ends?", "ende"),
    )
}


def spaced(title: str) -> str:
    """A title such as "GMTIntervalEnd" or "time_utc" with spaces between its words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|_", " ", title)


def says(title: str, role: str) -> bool:
    """Whether a title has a word for a role, as "HourEnding" has for ``hour`` and ``end``."""
    words = re.findall(r"[^\W\d_]+", _JOINED.sub(r"\g<0> ", spaced(title).casefold()))
    return not _SETS[role].isdisjoint(words)


def is_only(title: str, role: str) -> bool:
    """Whether a title is one word for a role, and nothing else but brackets."""
    return re.split(r"[\[(]", title)[0].casefold().strip("#. ") in _SETS[role]


def stated_stamp(label: str, remarks: list[str]) -> str | None:
    """Whether times are the ``start`` or the ``end`` of their rows, by their title or a remark."""
    if titled := [meaning for meaning in _MARKS if says(label, meaning)]:
        return titled[0]
    said = [meaning for meaning, words in _MARKS.items() if any(map(words.search, remarks))]
    return said[0] if len(said) == 1 else None
