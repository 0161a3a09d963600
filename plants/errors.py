"""The error for bad input, and helpers for wording it."""

import difflib
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """A case, series or schedule is wrong. The message names the place and the fix."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the choice nearest to a misspelt word, or list the choices."""
    choices = list(dict.fromkeys(choices))
    if nearest := difflib.get_close_matches(word, choices, n=1):
        return f"did you mean {nearest[0]!r}?"
    first = ", ".join(map(repr, choices[:12]))
    return f"the choices are {first}{', ...' if len(choices) > 12 else ''}"


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first of some names, for a message."""
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return ", ".join(map(repr, names[:most])) + more
