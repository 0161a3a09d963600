"""The two ways a run can fail, and a helper for wording them."""

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plants.result import Result


class InputError(ValueError):
    """A case, series or schedule is wrong. The message names the place and the fix."""


class NoScheduleError(RuntimeError):
    """No schedule exists, or none was found that passes the replay.

    Attributes:
        proven: Whether it is proven that none exists.
        partial: What a rolling horizon had committed. It keeps every limit but a promise.
    """

    def __init__(self, message: str, proven: bool = False, partial: "Result | None" = None) -> None:
        super().__init__(message)
        self.proven, self.partial = proven, partial


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the choice nearest to a misspelt word, or list the choices."""
    choices = list(dict.fromkeys(choices))
    if nearest := difflib.get_close_matches(word, choices, n=1):
        return f"did you mean {nearest[0]!r}?"
    listed = ", ".join(map(repr, choices[:12]))
    return f"the choices are {listed}{', ...' if len(choices) > 12 else ''}"
