import numpy as np
import pytest
from builders import make_case, running

import decomp
import plants
from plants.examples import profiles
from plants.methods.dp.block import UnitBlock
from plants.methods.dp.recovery.groups import share_supply
from plants.methods.dp.recovery.plant import Plant
from plants.methods.model.step import POWER, STATE, TRAJECTORY_ROWS

SPREAD = {"from": 0.975, "to": 1.025}


def large_case():
    return make_case(
        1500 * profiles.wind_pu(96, 15, 1)[:24], count=220, voltage_factor=SPREAD, **running()
    )


def test_groups_give_one_verified_schedule_on_every_executor(ray_executor):
    case = large_case()
    with decomp.ThreadExecutor(3) as threads:
        first, second = (plants.solve(case, executor=each) for each in (threads, ray_executor))
    assert [line.phase for line in first.history].count("recovery") == 1
    assert first.schedule.equals(second.schedule)
    assert plants.verify(case, first.schedule).profit == pytest.approx(first.profit)
    assert plants.verify(case, first.schedule).passed
    assert abs(first.gap) < 2e-3


def test_shares_hold_whole_standbys_and_add_up():
    plant = Plant(make_case([0.35, 0.4, 10.4, 0.0], count=4))
    blended = np.zeros((4, TRAJECTORY_ROWS, 4))
    blended[:, STATE] = [[1, 1, 2, 0], [0.9, 1, 2, 0], [0.6, 1, 2, 0], [1, 1, 2, 0]]
    blended[:, POWER, 2] = [1.1, 1.1, 1.1, 2.1]
    shares_mw = share_supply(plant, blended, [np.array([0, 1]), np.array([2, 3])])
    assert shares_mw == pytest.approx(np.array([[0.225, 0.2, 4.2, 0], [0.125, 0.2, 6.2, 0]]))


def test_equal_units_are_priced_once(monkeypatch):
    calls, price = [], UnitBlock.price
    monkeypatch.setattr(UnitBlock, "price", lambda *given: calls.append(1) or price(*given))
    result = plants.solve(
        make_case([20.0] * 24, count=9, start_cost=[10.0] * 8 + [20.0]), effort=0.01
    )
    assert len(calls) <= 2 * sum(line.phase == "bound" for line in result.history) + 2
    assert result.profit > 0


def test_a_warm_start_needs_fewer_iterations_and_loses_nothing(tmp_path):
    case = plants.load_example("wind-4")
    cold = plants.solve(case, effort=0.3)
    cold.write(tmp_path)
    for earlier in (cold, tmp_path):
        warm = plants.solve(case, effort=0.01, warm_start=earlier)
        assert warm.iterations < cold.iterations
        assert warm.profit >= cold.profit * (1 - 1e-4)


def test_a_warm_start_may_come_from_another_plant_and_day(tmp_path):
    other = plants.solve(plants.load_example("pv-4"), effort=0.01)
    for count in (3, 4):
        case = make_case([9.0] * 30, minutes=60, count=count)
        cold, warm = (plants.solve(case, effort=0.1, warm_start=w) for w in (None, other))
        assert warm.profit == pytest.approx(cold.profit, rel=2e-3)
    with pytest.raises(plants.InputError, match="no earlier result"):
        plants.solve(case, warm_start=tmp_path)


def test_no_group_is_left_idle_when_its_polish_fails(monkeypatch):
    case = large_case()
    usual = plants.solve(case)
    monkeypatch.setattr(Plant, "complete", lambda *_, **__: None)
    result = plants.solve(case)
    assert result.verdict.passed
    assert result.profit > 0.98 * usual.profit


def test_a_long_horizon_is_polished_as_well_as_a_day():
    supply_mw = 13 * profiles.wind_pu(1500, 60, 3)
    result = plants.solve(make_case(supply_mw, minutes=60))
    assert result.verdict.passed
    assert abs(result.gap) < 2e-3
