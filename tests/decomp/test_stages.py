"""Two-stage problems against the newsvendor's closed form."""

from functools import partial

import numpy as np
import pytest

import decomp

DEMANDS = np.array([3.0, 9.0, 5.0, 1.0, 7.0])
ODDS = np.array([0.1, 0.15, 0.2, 0.25, 0.3])
COST, PRICE = 2.0, 5.0


def shop(sign, number):
    """The stock is ordered before the demand is known. The one row keeps sales within it."""
    own = {"rows": (np.zeros((0, 1)), [], []), "maximize": sign > 0}
    sales = decomp.MilpBlock.from_arrays([sign * PRICE], (0, DEMANDS[number]), usage=[[1]], **own)
    stock = decomp.MilpBlock.from_arrays([-sign * COST], (0, 10), usage=[[-1]], **own)
    return decomp.Scenario(decomp.Problem([sales], [0.0], shared=stock), np.array([0]))


def newsvendor(sign=1, tick=0.0, **risk):
    bounds = np.zeros(1), np.full(1, 10.0), np.full(1, tick)
    everyone = np.zeros((5, 1), int)
    return decomp.TwoStage(partial(shop, sign), ODDS, everyone, *bounds, (), sign > 0, **risk)


def worth(stock, risk_weight=0.0, tail=0.1):
    profits = PRICE * np.minimum(stock, DEMANDS) - COST * stock
    worst = max(level - ODDS @ (level - profits).clip(0) / tail for level in profits)
    return (1 - risk_weight) * ODDS @ profits + risk_weight * worst


RISKS = [{}, {"risk_weight": 0.3, "tail": 0.4}, {"risk_weight": 1.0, "tail": 0.25}]


# With a tail, the weights of scenarios that tie at its edge settle slowly.
@pytest.mark.parametrize(
    ("sign", "risk", "near"), [(-1, RISKS[0], 0.05), (1, RISKS[1], 0.5), (-1, RISKS[2], 0.05)]
)
def test_hedging_finds_the_stock_and_bounds_its_worth(sign, risk, near):
    best = max(worth(stock, **risk) for stock in DEMANDS)
    stages, serial = newsvendor(sign, **risk), decomp.SerialExecutor()
    hedging = decomp.Hedging(stages, serial, np.zeros(1), np.ones(1), 1.0, [None] * 5)
    for _ in range(40):
        hedging.advance()
        if hedging.rounds in (2, 40):
            shares = [
                sign * own.rest + demand * max(PRICE - own.bound_prices[0], 0)
                for own, demand in zip(hedging.relaxed(), DEMANDS, strict=True)
            ]
            assert hedging.weights @ shares >= best - 1e-6
    assert hedging.weights @ shares == pytest.approx(best, abs=near)
    assert worth(hedging.decisions[0], **risk) == pytest.approx(best, abs=near)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("risk", RISKS)
def test_the_extensive_form_keeps_to_ticks(sign, risk):
    best = max(np.arange(0, 11, 2.0), key=lambda stock: worth(stock, **risk))
    decisions, found = decomp.solve_extensive(newsvendor(sign, 2.0, **risk))
    assert worth(decisions[0], **risk) == pytest.approx(worth(best, **risk))
    assert sign * found.objective == pytest.approx(worth(best, **risk), abs=1e-6)
