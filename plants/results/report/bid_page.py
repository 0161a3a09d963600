"""The ``report.html`` of a bid: fan charts, the curves and the spread of profit."""

from typing import Any

import numpy as np

from plants.arrays import Array
from plants.results.bid_record import BidRecord, percentiles
from plants.results.report.page import page_html


def bid_html(bids: BidRecord) -> str:
    count = len(bids.scenarios)
    passed = all(own.verdict.passed for own in bids.scenarios)
    verdict = (
        f'<h2 class="passed">Verified: the replay of the physics found no broken limit in '
        f"{f'any of the {count:,} scenarios' if count > 1 else 'the scenario'}</h2>"
        if passed
        else '<h2 class="failed">The replay found broken limits</h2>'
    )
    return page_html(
        "bids",
        bids.case.horizon,
        bids.notes,
        _chart_data(bids),
        title=f"Day-ahead bids for {count:,} scenario{'s' * (count > 1)}",
        cards=_cards(bids),
        verdict=verdict,
        run=f"Status {bids.status}. Method {bids.method}, {bids.iterations} rounds, "
        f"{bids.seconds:.1f} s.",
    )


def _cards(bids: BidRecord) -> str:
    def money(value: float | None) -> str:
        return "none" if value is None else f"{value:,.0f}"

    spread, market = percentiles(bids.profits, bids.probabilities), bids.case.market
    bought_mwh = bids.case.horizon.step_hours * (bids.probabilities @ bids.positions_mw.clip(0))
    sold_mwh = bids.case.horizon.step_hours * (bids.probabilities @ (-bids.positions_mw).clip(0))
    own = bids.objective if bids.model_objective is None else bids.model_objective
    cards = {
        "profit": (
            "Expected profit",
            money(bids.expected_profit),
            f"9 days in 10 from {money(spread[1])} to {money(spread[-2])}",
        ),
        "tail": (
            f"Mean of the worst {100 * (1 - market.risk_confidence):.3g}%",
            money(bids.tail_profit),
            f"with a weight of {market.risk_weight:g} in the objective",
        ),
        "gain": (
            "Gain",
            money(bids.gain_over_mean),
            "over bidding on the mean, in these scenarios",
        ),
        "trade": (
            "Bought a day ahead",
            f"{bought_mwh.sum():,.1f} MWh",
            f"and {sold_mwh.sum():,.1f} MWh sold, in the mean",
        ),
        "gap": (
            "Gap",
            "none" if bids.gap is None else f"{100 * bids.gap:.3f} %",
            f"from {money(own)} to the {bids.bound_kind} bound of {money(bids.bound)}",
        ),
    }
    return "".join(
        f'<div class="card" id="{key}"><h2>{label}</h2>'
        f"<strong>{value}</strong><div>{more}</div></div>"
        for key, (label, value, more) in cards.items()
    )


def _chart_data(bids: BidRecord) -> dict[str, Any]:
    horizon, odds, runs = bids.case.horizon, bids.probabilities, bids.scenarios

    def fan(values: Any) -> list[list[float]]:
        return percentiles(np.array(values), odds).round(3).tolist()

    def plain(values: Array) -> list[float]:
        return values.round(6).tolist()

    supplied_mw = [sum(s.available_mw for s in own.case.site.supplies) for own in runs]
    fans = [
        ("price", "Day-ahead price (per MWh)", bids.prices_per_mwh),
        ("supply", "Supplies (MW)", supplied_mw if bids.case.site.supplies else None),
        ("purchase", "Bought a day ahead (MW)", bids.positions_mw),
        ("load", "Load of the units (MW)", [own.replay.power_mw.sum(axis=0) for own in runs]),
        ("imbalance", "Imbalance, positive if short (MW)", bids.net_import_mw - bids.positions_mw),
        ("hydrogen", "Hydrogen (Nm³/h)", [r.replay.trace.hydrogen_nm3_h.sum(axis=0) for r in runs]),
    ]
    pairs = zip(bids.case.site.reserves, bids.reserves_mw, strict=True)
    order = bids.profits.argsort()
    return {
        "clock": [
            horizon.local(edge_s).isoformat(timespec="minutes") for edge_s in horizon.edges_s
        ],
        "fans": [[key, title, fan(values)] for key, title, values in fans if values is not None],
        "offers": [[own.name, plain(mw)] for own, mw in pairs],
        "period": bids.period.tolist(),
        "curves": [list(map(plain, own)) for own in bids.curves],
        "profits": [plain(bids.profits[order]), plain(odds[order].cumsum())],
    }
