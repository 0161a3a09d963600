"""The result of a back-test."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from plants.results.folder import write_run

FORMAT_VERSION = 1

_CONFIDENCE = 0.95
# Each is a column less another.
_DIFFERENCES = {
    "gain_over_forecast": ("bids_profit", "forecast_profit"),
    "strict_gain_over_forecast": ("bids_strict_profit", "forecast_strict_profit"),
    "loss_against_foresight": ("foresight_profit", "bids_profit"),
    "strict_loss_against_foresight": ("foresight_profit", "bids_strict_profit"),
}


@dataclass(frozen=True, eq=False)
class Backtest:
    """What `backtest` returns; docs/bids.md explains each value.

    Attributes:
        days: One row for each, as in ``days.csv``.
        is_whole: Whether all days were run.
    """

    days: pd.DataFrame
    is_whole: bool
    seconds: float

    @property
    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``. Means are over the days on which nothing failed."""
        days = self.days[self.days["failure"] == ""] if len(self.days) else self.days
        found: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "status": "complete" if self.is_whole else "interrupted",
            "days": len(days),
            "failed_days": len(self.days) - len(days),
            "seconds": self.seconds,
        }
        if not len(days):
            return found
        found["mean"] = days.drop(columns=["time", "failure", "gap"]).mean().to_dict()
        return found | {name: _interval(days[a] - days[b]) for name, (a, b) in _DIFFERENCES.items()}

    def write(self, folder: str | PathLike[str]) -> None:
        """Write ``days.csv`` and ``summary.json``, in place of the folder's earlier results."""
        text = self.days.to_csv(index=False, lineterminator="\n", float_format="%.10g")
        write_run(Path(folder), {"days.csv": text}, self.summary)


def _interval(differences: pd.Series) -> dict[str, float | None]:
    """The mean for a day with its confidence interval, by Student's t."""
    from scipy import stats

    mean, count = float(differences.mean()), len(differences)
    if count < 2:
        return {"mean": mean, "low": None, "high": None}
    half = float(stats.t.ppf((1 + _CONFIDENCE) / 2, count - 1) * differences.std() / count**0.5)
    return {"mean": mean, "low": mean - half, "high": mean + half}
