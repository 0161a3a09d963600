"""The error for bad input, and a helper for wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A case, series or schedule is wrong. The message names the place and the fix."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the choice nearest to a misspelt word, or list the choices."""
    choices = list(dict.fromkeys(choices))
    if nearest := difflib.get_close_matches(word, choices, n=1):
        return f"did you mean {nearest[0]!r}?"
    listed = ", ".join(map(repr, choices[:12]))
    return f"the choices are {listed}{', ...' if len(choices) > 12 else ''}"
