"""The one rule for what a run may put in a folder of results.

Only a useful, verified schedule for the whole case goes there, and one that was cut short never
replaces a better one. All else goes to ``partial/``.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from plants.files import Content, locked
from plants.methods.usefulness import all_idle_in_doubt, is_cut_short, is_far_worse, is_idling
from plants.results.bids import Bids, bid_files
from plants.results.errors import NoScheduleError
from plants.results.folder import is_intact, read_summary, write_partial, write_run
from plants.results.result import Result, result_files


def deliver(result: Result, folder: Path, xlsx: bool = False) -> dict[str, Any] | None:
    """Write a result by the rule. Returns the summary of the earlier results if those stay.

    Raises:
        NoScheduleError: It only idles, or is of part of a period.
    """
    if result.rolling is not None and result.status == "interrupted":
        words = f"stopped at {result.final_state['time']}, from where --resume goes on"
        error = NoScheduleError(words, partial=result)
        raise with_partial_written(error, folder, xlsx, "what was committed")
    if is_idling(result):
        raise NoScheduleError(
            f"no schedule was found before the run ended ({result.status}), other than to idle"
        )
    if result.rolling is not None:
        # Its profit comes of its forecasts, so another run's is no yardstick.
        write_run(folder, result_files(result, xlsx), result.summary)
        return None
    return deliver_files(folder, result_files(result, xlsx), result.summary)


def deliver_bids(bids: Bids, folder: Path) -> dict[str, Any] | None:
    """`deliver` for bids.

    Raises:
        NoScheduleError: Every scenario only idles.
    """
    if all_idle_in_doubt(bids.status, bids.gap, bids.scenarios):
        raise NoScheduleError(
            f"no bid was found before the run ended ({bids.status}), other than to idle"
        )
    return deliver_files(folder, bid_files(bids), bids.summary, ("objective",))


def deliver_files(
    folder: Path,
    files: Mapping[str, Content],
    summary: Mapping[str, Any],
    worth_keys: Sequence[str] = ("profit", "final_value"),
) -> dict[str, Any] | None:
    """`deliver` for any useful run whose summary has a ``status`` and a ``fingerprint``.

    Args:
        worth_keys: The figures of the summary whose sum the run maximises.
    """
    with locked(folder):
        earlier = read_summary(folder)
        if _outranks(earlier, summary, worth_keys) and is_intact(folder, list(files)):
            write_partial(folder, files, summary)
            return earlier
        write_run(folder, files, summary)
    return None


def with_partial_written(
    error: NoScheduleError, folder: Path, xlsx: bool, what: str
) -> NoScheduleError:
    """Write any schedule that a failed run has left apart, and return an error that says where."""
    if (partial := error.partial) is None:
        return error
    place = write_partial(folder, result_files(partial, xlsx), partial.summary)
    return NoScheduleError(f"{error}; {what} is in {place}", error.proven)


def _outranks(earlier: Mapping[str, Any], new: Mapping[str, Any], keys: Sequence[str]) -> bool:
    if not is_cut_short(new["status"]) or earlier.get("fingerprint") != new["fingerprint"]:
        return False
    if not all(isinstance(earlier.get(key), int | float) for key in keys):
        return False
    before, now = (sum(own[key] for key in keys) for own in (earlier, new))
    # Who asks for another method wants to see its result, which is seldom quite as good.
    return now < before if earlier.get("method") == new.get("method") else is_far_worse(now, before)
