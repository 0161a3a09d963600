"""The baselines must be safe on the replay, and no straw men."""

from importlib.util import find_spec

import numpy as np
import pytest

import plants
from experiments.control.protection import Controller, LoadPlan
from experiments.control.scoring import account, controllers
from experiments.framework.cases import Day, named_day
from experiments.framework.study import Settings, solve_serially
from experiments.peers import commitment, rules

START = named_day(Settings(quick=True), "pv-4").start


def plant(per_unit_mw, units=2, price_per_mwh=34.7, **parameters):
    per_unit_mw = np.array(per_unit_mw, float)
    prices = np.broadcast_to(np.array(price_per_mwh, float), per_unit_mw.shape)
    return Day("test", START, None, per_unit_mw, prices).case(units, **parameters)


def steady_plan(case, stack_mw):
    shape = (len(case.units), case.horizon.steps)
    return LoadPlan(np.ones(shape, bool), np.full(shape, float(stack_mw)))


@pytest.mark.parametrize("controller", controllers(quick=False), ids=str)
def test_the_controller_makes_any_plan_safe(controller):
    random = np.random.default_rng(0)
    case = plant(np.r_[[7.0] * 16, random.uniform(0.1, 7, 12), [0.6] * 8], units=3)
    wanted_mw = random.choice([0.0, 0.4, 3.0, 6.0, 6.0], (3, 36))
    schedule = controller.protect(case, LoadPlan(np.ones((3, 36), bool), wanted_mw))
    assert account(case, schedule)["hydrogen_nm3"] > 5000


def test_the_controller_trims_no_more_than_the_limits_need():
    case = plant([8.0] * 20)
    verdict = plants.verify(case, Controller().protect(case, steady_plan(case, 6.0)))
    room = {margin.limit: margin.room for margin in verdict.margins}
    assert verdict.passed
    assert room["cell_voltage"] < 0.002
    assert room["temperature"] < 0.2


def test_the_controller_leaves_a_safe_plan_alone():
    case = plant([8.0] * 8, initial_temperature_c=50.0)
    schedule = Controller().protect(case, steady_plan(case, 1.9))
    assert schedule["stack_mw"].to_numpy() == pytest.approx(1.9)
    assert not schedule[["heating_mw", "cooling_mw"]].to_numpy().any()


def test_spare_power_is_passed_on_only_if_asked():
    case = plant([3.0] * 12)
    made_nm3 = [
        account(case, choice.protect(case, steady_plan(case, 1.9)))["hydrogen_nm3"]
        for choice in (Controller(), Controller(reuse=True))
    ]
    assert made_nm3[1] > 1.3 * made_nm3[0]


def test_an_unsafe_schedule_has_no_score():
    case = plant([8.0] * 4)
    schedule = Controller().protect(case, steady_plan(case, 1.9)).assign(stack_mw=6.0)
    with pytest.raises(RuntimeError, match="cell_voltage"):
        account(case, schedule)


def test_the_rules_wait_out_a_dip_and_a_dear_hour_but_rest_after_a_blackout():
    supply_mw = [5.0] * 4 + [0.2] * 2 + [5.0] * 4 + [0.0] + [5.0] * 8
    case = plant(supply_mw, price_per_mwh=[30] * 7 + [300] * 2 + [30] * 10)
    plan = rules.dispatch(case, start_above_mw=5.0, look_ahead_h=0.0)
    assert plan.on[0].tolist() == [True] * 10 + [False] * 4 + [True] * 5
    assert np.flatnonzero(plan.on[0] & (plan.stack_mw[0] == 0)).tolist() == [4, 5, 7, 8]
    assert account(case, Controller().protect(case, plan))["start_cost"] == 4 * 280


def test_a_forecast_keeps_the_rules_from_starting_for_a_gust():
    case = plant([2.0] * 4 + [6.0] + [2.0] * 11)
    started = [rules.dispatch(case, 6.0, hours).on.any(axis=1).sum() for hours in (0.0, 3.0)]
    assert started == [2, 1]


@pytest.mark.skipif(find_spec("pypsa") is None, reason="PyPSA is an optional install")
def test_pypsa_plans_as_well_as_our_own_model_with_fixed_limits():
    supply_mw = [5.0] * 8 + [0.5] * 2 + [4.0] * 10
    fixed = {"thermal_dynamics": False, "hto_dynamics": False, "fixed_temperature_c": 80.0}
    case, ours = plant(supply_mw), LoadPlan.of(solve_serially(plant(supply_mw, **fixed)))
    theirs, gap = commitment.commit(case, 80.0, limit_s=20.0)
    profits = [account(case, Controller().protect(case, plan))["profit"] for plan in (ours, theirs)]
    assert gap <= 1e-3
    assert theirs.on.all(), "standby bridges the dip"
    assert profits[1] == pytest.approx(profits[0], rel=0.01)
