"""Each way of pricing a MILP block, against a list of all its points."""

import pickle
from itertools import product

import numpy as np
import pytest

import decomp
from decomp.milp import search
from decomp.milp.nested import Nested


def random_block(random, rows, linked):
    count = 7
    lower = random.choice([0, 0, -1, 1], count)
    upper = lower + random.choice([1, 1, 2], count)
    matrix = random.integers(-4, 12, (rows, count)) * random.choice([1, 0.25, 0.1])
    levels = matrix @ random.integers(lower, upper + 1)
    least, most = (levels + way * random.choice([0, 1.5, 6, np.inf], rows) for way in (-1, 1))
    costs, usage = random.integers(-9, 9, count), np.eye(count)[:linked]
    points = np.array(list(product(*map(range, lower, upper + 1))))
    fits = ((points @ matrix.T >= least - 1e-9) & (points @ matrix.T <= most + 1e-9)).all(axis=1)
    block = decomp.MilpBlock.from_arrays(
        costs, (lower, upper), (matrix, least, most), usage, integer=True
    )
    return block, points[fits], costs


def check(block, points, costs, random, hints=None):
    for _ in range(4):
        prices = random.normal(0, 6, block._usage.shape[0])
        charged = costs + np.pad(prices, (0, costs.size - prices.size))
        plan = block.price_with_hints(prices, hints or decomp.Hints())
        best = (points @ charged).min()
        assert (points == plan.data).all(axis=1).any()
        assert plan.bound <= best + 1e-6
        if hints is None:
            assert (charged @ plan.data, plan.bound) == pytest.approx((best, best), abs=1e-6)


@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("seed", range(20))
def test_knapsacks_and_short_searches_are_exact(seed, rows):
    random = np.random.default_rng(seed)
    check(*random_block(random, rows, linked=7), random)


def test_a_search_of_the_linked_variables_is_exact(monkeypatch):
    statuses, minimise = [], Nested.minimise

    def watched(*arguments):
        statuses.append((outcome := minimise(*arguments)).status)
        return outcome

    monkeypatch.setattr(Nested, "minimise", watched)
    monkeypatch.setattr(search, "_FIRST_NODES", 0)
    monkeypatch.setattr(search, "_MOST_NODES", 0)
    random = np.random.default_rng(0)
    for _ in range(15):
        check(*random_block(random, rows=3, linked=3), random)
    assert statuses.count("solved") >= 20


@pytest.mark.parametrize("hints", [decomp.Hints(seconds=0.0), decomp.Hints(tolerance=5.0)])
@pytest.mark.parametrize("seed", range(10))
def test_a_block_that_stops_early_has_a_plan_and_a_true_bound(seed, hints):
    random = np.random.default_rng(seed)
    check(*random_block(random, rows=3, linked=3), random, hints)


def ramping_block(random):
    """Rows of unlike sizes, which a solver scales, and many plans of equal cost."""
    steps, size = 12, random.choice([7.3, 50, 400, 2500])
    same, none = np.eye(steps), np.zeros((steps, steps))
    ramp = np.diff(same, axis=0)
    matrix = np.block([[same, -size * same], [-same, 0.3 * size * same], [ramp, none[1:]]])
    most = np.r_[np.zeros(2 * steps), np.full(steps - 1, 0.4 * size)]
    rows = matrix, np.where(most > 0, -most, -np.inf), most
    upper, costs = np.repeat([size, 1], steps), np.repeat([0, 0.5 * size], steps)
    usage = np.c_[same, none]
    return decomp.MilpBlock.from_arrays(costs, (0, upper), rows, usage, integer=upper == 1)


@pytest.mark.parametrize("seed", range(8))
def test_a_plan_is_the_same_to_the_last_digit_on_a_worker_that_priced_nothing_before(seed):
    random = np.random.default_rng(seed)
    block = ramping_block(random)
    start = block.price(random.normal(0, 1e-3, 12))
    for _ in range(5):
        prices, hints = random.choice([-2.0, -1, -0.5, 1], 12), decomp.Hints(start)
        start = block.price_with_hints(prices, hints)
        fresh, sent = pickle.loads(pickle.dumps((block, hints)))
        other = fresh.price_with_hints(prices, sent)
        assert other.data.tolist() == start.data.tolist()
        assert (other.bound, other.effort) == (start.bound, start.effort)
