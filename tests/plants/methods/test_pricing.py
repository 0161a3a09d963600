import itertools
from dataclasses import replace

import numpy as np
import pytest
from builders import make_case, running, set_points

from plants.examples import profiles
from plants.methods.dp.block import UnitBlock
from plants.methods.dp.pricing.programme import Resolution
from plants.methods.model.step import FLOW, HEAT, STACK, STATE, TEMPERATURE, locate
from plants.methods.model.tables import tabulate
from plants.replay.verdict import replay
from plants.units.unit import IDLE, PRODUCTION, STANDBY


def brute_force(case, spacing_mw=0.45):
    """The best of every sequence of actions from a list, each judged by the replay alone."""
    actions = [(IDLE, 0, 0), (STANDBY, 0, 0), (STANDBY, 0, 0.5)]
    actions += [
        (PRODUCTION, mw, heat) for mw in np.arange(0.7, 6, spacing_mw) for heat in (0, 0.5, -0.7)
    ]
    steps, (unit,) = case.horizon.steps, case.units
    state, stack_mw, heat_mw = np.array(list(itertools.product(actions, repeat=steps))).transpose(
        2, 0, 1
    )
    count = len(state)
    copies = replace(
        case,
        names=("unit",) * count,
        units=(unit,) * count,
        ambient_c=np.repeat(case.ambient_c, count, axis=0),
        in_outage=np.repeat(case.in_outage, count, axis=0),
    )
    outcome = replay(copies, set_points(stack_mw, heat_mw.clip(0), (-heat_mw).clip(0), state))
    excess = outcome.excess | {"supply": outcome.power_mw - case.available_mw}
    allowed = (np.max(list(excess.values()), axis=(0, 2))) <= 1e-9
    starts = np.diff((state != IDLE).astype(int), prepend=int(unit.initial_state != "idle")) == 1
    flow = outcome.trace.hydrogen_nm3_h
    running_profit = flow @ case.hydrogen_price_per_nm3 - outcome.power_mw @ case.price_per_mwh
    return (case.horizon.step_hours * running_profit - unit.start_cost * starts.sum(1))[
        allowed
    ].max()


def replayed(case, trajectory):
    heat_mw = trajectory[HEAT]
    return replay(
        case, set_points(trajectory[STACK], heat_mw.clip(0), (-heat_mw).clip(0), trajectory[STATE])
    )


@pytest.mark.parametrize(
    "case",
    [
        make_case([9.0, 9.0, 9.0], start_cost=10.0),
        make_case([1.2, 0.9, 5.0], price=[30, 90, 10], **running(70.0, 300.0, 1.6)),
        make_case([9.0, 0.05, 9.0], min_idle_hours=0.25, start_cost=5.0, **running(93.0, 900.0)),
        make_case(
            [7.0, 7.0, 1.0], price=[-60, -60, 200], ramp_down_nm3_h_per_h=2000.0, **running()
        ),
    ],
    ids=["cold start", "impurity", "restart", "paid to consume"],
)
def test_against_brute_force(case):
    block, best = UnitBlock(case, tabulate(case), 0), brute_force(case)
    trajectory = block.best_trajectory(block.signals)
    outcome = replayed(case, trajectory)
    assert outcome.verdict.profit >= best - 0.05
    assert block.profit(trajectory) == pytest.approx(outcome.verdict.profit, rel=1e-3)
    assert max(excess.max() for name, excess in outcome.excess.items() if name != "ramp") < 0.05
    assert outcome.excess["ramp"].max() < 1


def test_meets_a_dense_brute_force_from_both_sides():
    case = make_case([9.0, 9.0], price=[68, 62], **running(60.0, 500.0))
    block = UnitBlock(case, tabulate(case), 0)
    profit = replayed(case, block.best_trajectory(block.signals)).verdict.profit
    assert profit == pytest.approx(brute_force(case, spacing_mw=0.1), abs=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_against_a_far_finer_grid(seed):
    case = make_case(
        20 * profiles.wind_pu(96, 15, seed), price=profiles.price_per_mwh(96, 15, seed) / 2
    )
    tables, prices = tabulate(case), np.random.default_rng(seed).uniform(0, 6, 96)
    usual, fine = UnitBlock(case, tables, 0), UnitBlock(case, tables, 0, Resolution(1.0, 120))

    def worth(plan):
        return plan.objective - prices @ plan.usage

    reference, turnover = worth(fine.price(prices)), 0.38 * 1000 * 24
    gridded = usual.plan(usual.best_trajectory(usual.priced(prices)))
    assert worth(gridded) == pytest.approx(reference, abs=1e-3 * turnover)
    assert worth(usual.price(prices)) == pytest.approx(reference, abs=3e-4 * turnover)
    assert worth(usual.price(prices)) >= worth(gridded)


@pytest.mark.parametrize(("minutes", "relative"), [(5, 1e-3), (15, 2e-3), (60, 1e-2)])
def test_step_model_follows_the_replay(minutes, relative):
    case = make_case(1 + 8 * profiles.wind_pu(40, minutes, 2), minutes=minutes, start_cost=0.0)
    trajectory = UnitBlock(case, tabulate(case), 0).price(np.zeros(40)).data
    trace = replayed(case, trajectory).trace
    assert trajectory[FLOW].max() > 500
    assert trace.hydrogen_nm3_h[0] == pytest.approx(trajectory[FLOW], rel=relative)
    assert trace.end_c[0] == pytest.approx(trajectory[TEMPERATURE], rel=relative)


def test_first_quarter_hour_is_held_to_the_ramp():
    case = make_case([9.0] * 8, initial_temperature_c=90.0, start_cost=0.0)
    trajectory = UnitBlock(case, tabulate(case), 0).price(np.zeros(8)).data
    assert trajectory[FLOW, :2] == pytest.approx([400, 800], abs=0.1)


def test_a_position_that_is_no_number_stays_on_the_grid():
    assert locate(float("nan"), 5) == (0, 0.0)
