"""The data of a bid: what goes to the exchange, and how each scenario then turns out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import decomp
from plants.arrays import Array, Indices
from plants.case.case import Case
from plants.results.record import Record

FORMAT_VERSION = 1

PERCENTILES = (0, 5, 25, 50, 75, 95, 100)


class Curve(NamedTuple):
    """The points of one period, between which the exchange interpolates. Buying is positive."""

    prices_per_mwh: Array
    quantities_mw: Array

    def cleared_mw(self, price_per_mwh: float) -> float:
        return float(np.interp(price_per_mwh, self.prices_per_mwh, self.quantities_mw))


def percentiles(values: Array, probabilities: Array) -> Array:
    """Those of `PERCENTILES`, along the first axis."""
    return np.percentile(values, PERCENTILES, axis=0, weights=probabilities, method="inverted_cdf")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BidRecord:
    """docs/bids.md explains each value.

    Attributes:
        objective: What is maximised, and what ``bound``, ``gap`` and ``gain_over_mean`` refer to.
        model_objective: That of the monolithic method's model, to which its bound then refers.
        scenarios: A verified `Result` for each, with the bids as they clear there.
        curves, period: A curve for each period of the market, and each step's period.
        positions_mw, prices_per_mwh: What is bought and its price, by (scenario, step).
        reserves_mw: The offers, by (reserve, step).
    """

    status: str
    method: str
    objective: float
    bound: float | None
    bound_kind: str
    gap: float | None
    gain_over_mean: float | None
    model_objective: float | None
    iterations: int
    seconds: float
    case: Case
    scenarios: tuple[Record, ...]
    probabilities: Array
    curves: Sequence[Curve]
    period: Indices
    positions_mw: Array
    prices_per_mwh: Array
    reserves_mw: Array
    history: tuple[decomp.Iteration, ...]
    notes: tuple[str, ...]
    fingerprint: str

    @cached_property
    def profits(self) -> Array:
        return np.array([own.profit for own in self.scenarios])

    @property
    def expected_profit(self) -> float:
        return float(self.probabilities @ self.profits)

    @property
    def tail_profit(self) -> float:
        """The mean over the worst scenarios: the conditional value at risk."""
        order, tail = self.profits.argsort(), 1 - self.case.market.risk_confidence
        shares = np.diff(np.minimum(self.probabilities[order].cumsum() / tail, 1.0), prepend=0.0)
        return float(shares @ self.profits[order])

    @cached_property
    def _times(self) -> pd.DatetimeIndex:
        horizon = self.case.horizon
        return pd.DatetimeIndex(horizon.times).tz_convert(horizon.local_zone)

    @cached_property
    def bids(self) -> pd.DataFrame:
        """One row for each point of each period's curve, as in ``bids.csv``."""
        firsts = np.unique(self.period, return_index=True)[1]
        prices, quantities_mw = np.hstack([np.array(own) for own in self.curves])
        times = self._times[firsts.repeat([own.prices_per_mwh.size for own in self.curves])]
        return pd.DataFrame({"time": times, "price_per_mwh": prices, "quantity_mw": quantities_mw})

    @cached_property
    def offers(self) -> pd.DataFrame:
        """One row per step with the offer of each reserve, as in ``offers.csv``."""
        pairs = zip(self.case.site.reserves, self.reserves_mw, strict=True)
        offers = {f"reserve_{own.name}_mw": mw.round(6) for own, mw in pairs}
        return pd.DataFrame({"time": self._times, **offers})

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """One row per scenario, as in ``scenarios.csv``."""
        off_mwh = self.case.horizon.step_hours * (self.net_import_mw - self.positions_mw)
        verdicts = [own.verdict for own in self.scenarios]
        columns = {
            "probability": self.probabilities,
            "profit": self.profits.round(6),
            "hydrogen_nm3": [round(own.hydrogen_nm3, 4) for own in verdicts],
            "starts": [own.starts for own in verdicts],
            "short_mwh": off_mwh.clip(0).sum(axis=1).round(6),
            "long_mwh": (-off_mwh).clip(0).sum(axis=1).round(6),
        }
        return pd.DataFrame({"scenario": np.arange(len(verdicts)) + 1, **columns})

    @cached_property
    def net_import_mw(self) -> Array:
        """By (scenario, step)."""
        return np.array([self.case.site.net_import_mw(s.replay.flows) for s in self.scenarios])

    @property
    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        own = """status method expected_profit objective bound bound_kind gap gain_over_mean
            model_objective iterations seconds fingerprint"""
        market, odds = self.case.market, self.probabilities
        spread = zip(PERCENTILES, percentiles(self.profits, odds).tolist(), strict=True)
        return {
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in own.split()},
            "scenarios": len(self.scenarios),
            "profit_std": float(odds @ (self.profits - self.expected_profit) ** 2) ** 0.5,
            "profit_percentiles": {str(percent): profit for percent, profit in spread},
            "tail_profit": self.tail_profit,
            "risk_weight": market.risk_weight,
            "risk_confidence": market.risk_confidence,
            "notes": list(self.notes),
        }
