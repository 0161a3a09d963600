"""What the titles of columns say about their role, in the languages of the larger markets."""

import re

_WORDS = {
    "time": "time timestamp datetime date datum data fecha zeit zeitstempel mtu epoch unix 时间",
    "start": "start starting begin beginning from von beginn anfang début debut inicio van fra od",
    "end": "end ending ended to until bis ende fin fim tot til do he",
    "issue": "publish published publication issue issued created creation updated modified run",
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
}
_SETS = {role: frozenset(words.split()) for role, words in _WORDS.items()}
_JOINED = re.compile(r"(interval|settlement|delivery|hour|start|end)(?=start|end|time|date|period)")


def spaced(title: str) -> str:
    """A title such as "GMTIntervalEnd" or "time_utc" with spaces between its words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|_", " ", title)


def says(title: str, role: str) -> bool:
    """Whether a title has a word for a role, as "HourEnding" has for ``hour`` and ``end``."""
    words = re.findall(r"[^\W\d_]+", _JOINED.sub(r"\1 ", spaced(title).casefold()))
    return not _SETS[role].isdisjoint(words)


def is_only(title: str, role: str) -> bool:
    """Whether a title is one word for a role, and nothing else."""
    return title.casefold().strip("#. ") in _SETS[role]
