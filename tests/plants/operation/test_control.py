"""The controller, and periods that are followed with it."""

import gc
import itertools
import signal
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_case, running, solve
from operation_builders import any_case, misforecast, troubled
from site_builders import make_site
from unit_builders import FLAT

import decomp
import plants
from experiments.framework.study import referee
from plants.examples.profiles import wind_pu
from plants.methods.dp.block import UnitBlock
from plants.methods.steering.clearing import Supply, clear
from plants.methods.steering.offers import Offers

REAL_MW, FORECAST_MW = (12 * wind_pu(20, 30, seed).round(3) + 1 for seed in (4, 5))
SITES = {
    "plain": {},
    "grid": {"grid": {"import_limit_mw": 3, "buy_price_per_mwh": 60}},
    "share": {
        "grid": {"import_limit_mw": 6, "buy_price_per_mwh": 40},
        "site": {"min_renewable_share": 0.8},
    },
    "tank": {
        "grid": {"import_limit_mw": 6, "buy_price_per_mwh": 120},
        "storage": {"capacity_kg": 300, "initial_kg": 150, "compression_kwh_per_kg": 1.5},
        "demand": {"rate_kg_h": 80, "price_per_kg": 6},
        "hydrogen": {"sales_limit_kg_h": 0},
    },
    "total": {
        "grid": {"import_limit_mw": 6, "buy_price_per_mwh": 120},
        "demand": {"total_kg": 1100, "price_per_kg": 6},
    },
}


def follow(case, **settings):
    return plants.roll(case, follow=True, executor=decomp.SerialExecutor(), **settings)


def windy(kind="plain", real_mw=REAL_MW, **unit):
    supply = {"available_mw": real_mw, "price_per_mwh": 30}
    supply["forecast"] = {"available_mw": FORECAST_MW}
    return make_site(20, 30, 2, unit=running() | unit, supply=supply, **SITES[kind])


@pytest.mark.parametrize("kind", SITES)
def test_every_kind_of_site_is_followed_better_than_it_is_rolled(kind):
    case = windy(kind)
    result = follow(case, foresight=True)
    assert plants.verify(case, result.schedule).passed
    assert plants.roll(case).profit < result.profit < 1.001 * result.foresight_profit
    assert result.plant["forecast_mw"].tolist() == pytest.approx(FORECAST_MW)


@pytest.mark.parametrize("kind", ["plain", "grid", "tank", "total"])
def test_an_exact_forecast_loses_little(kind):
    best = solve(case := replace(windy(kind), forecast=None))
    # Off the grid, the two units take turns at their HTO limits, which prices steer only roughly.
    share = 0.02 if kind == "plain" else 1e-3
    assert follow(case).profit > best.profit - share * best.verdict.hydrogen_revenue


@pytest.mark.parametrize("kind", ["plain", "tank"])
def test_the_real_future_changes_nothing_before_it(kind):
    other_mw = np.r_[REAL_MW[:9], 40 - 3 * REAL_MW[9:]]
    one, other = (follow(windy(kind, real_mw)) for real_mw in (REAL_MW, other_mw))
    before = one.schedule["time"] < one.plant["time"][9]
    set_points = ["state", "stack_mw", "heating_mw", "cooling_mw"]
    assert one.schedule[before][set_points].equals(other.schedule[before][set_points])
    # The replay integrates all steps at once, to a tolerance.
    pd.testing.assert_frame_equal(one.plant[:9], other.plant[:9], atol=1e-4)
    assert not one.schedule.equals(other.schedule)


def test_a_controller_does_not_read_the_real_series_of_later_steps():
    other_mw = np.r_[REAL_MW[:2], 0 * REAL_MW[2:]]
    one, other = (plants.Controller(windy("tank", real_mw)) for real_mw in (REAL_MW, other_mw))
    for _ in range(2):
        assert one.step().schedule.equals(other.step().schedule)


def test_power_that_the_forecast_missed_is_taken():
    supply = {"available_mw": 4.5, "price_per_mwh": 20, "forecast": {"available_mw": 0}}
    case = make_site(unit=FLAT, supply=supply, hydrogen={"price_per_kg": 4})
    assert follow(case).profit == pytest.approx(4 * 4.5 * (80 - 20), abs=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_any_site_in_any_state_is_followed_within_its_limits(seed):
    case = misforecast(troubled(any_case(seed + 2), seed), seed)
    try:
        result = follow(case)
    except plants.NoScheduleError as error:
        result = error.partial
    broken = {own.limit for own in plants.verify(case, result.schedule).violations}
    assert broken <= {"demand", "final_storage"}
    assert len(result.plant) == case.horizon.steps


def test_slow_units_come_down_in_time_for_a_fall_that_is_forecast_and_trip_at_one_that_is_not():
    real_mw = [11.0] * 6 + [0.0] * 2
    case = make_case(real_mw, minutes=5, count=2, **running(flow_nm3_h=1000.0))
    assert follow(case).verdict.trips == 0
    steady = make_case([11.0] * 8, minutes=5, count=2).site
    surprised = follow(replace(case, forecast=steady))
    assert surprised.verdict.trips == 2
    assert "a trip at 2025-01-01T00:30" in "".join(surprised.notes)
    assert plants.verify(case, surprised.schedule).passed


def test_a_pin_is_kept_and_gives_way_only_to_a_loss_of_supply():
    pin = {"start": "2025-01-01T00:15:00Z", "end": "2025-01-01T00:45:00Z", "state": "production"}
    kept = follow(make_case([6.0] * 4, price=300, pins=[pin]))
    assert kept.schedule["state"].tolist() == ["idle", "production", "production", "idle"]
    with pytest.raises(plants.NoScheduleError, match="pinned_state") as caught:
        follow(make_case([6.0, 6.0, 0.0, 6.0], price=300, pins=[pin]))
    assert caught.value.partial.status == "limit_broken"


OFF = {"heat_capacity_j_per_k": 0.9 * 1.163e8, "crossover_mol_s": 1.1 * 0.042136, "ambient_c": 28}
MARGINS = {"temperature_margin_k": 1.5, "voltage_margin_v": 0.002, "hto_margin_points": 0.14}


def test_margins_keep_the_true_limits_of_units_that_are_not_as_modelled():
    supply_mw = [6.3] * 10 + [1.3] * 8
    bold, careful = (make_case(supply_mw, **running(), **own) for own in ({}, MARGINS))
    real = make_case(supply_mw, **running(), **OFF)
    with pytest.raises(plants.NoScheduleError, match=r"temperature.*hto") as caught:
        follow(bold, plant=real)
    assert caught.value.partial.status == "limit_broken"
    assert plants.verify(real, follow(careful, plant=real).schedule).passed


@pytest.mark.parametrize("hto_percent", [1.87, 1.94, 1.999])
@pytest.mark.parametrize("supply_mw", [1.85, 2.1])
def test_a_start_from_inside_the_margin_of_hto_keeps_the_true_limit(hto_percent, supply_mw):
    state = {"initial_state": "standby", "initial_temperature_c": 60}
    state["initial_hto_percent"] = hto_percent
    real = make_case([supply_mw] * 3, **state, **OFF)
    result = follow(make_case([supply_mw] * 3, **state, **MARGINS), plant=real)
    assert plants.verify(real, result.schedule).passed
    assert result.profit > 0 or supply_mw < 2


@pytest.mark.parametrize("kind", ["tank", "total"])
def test_promises_are_kept_by_units_that_make_less_than_modelled(kind):
    case = windy(kind, **MARGINS | {"voltage_margin_v": 0.03})
    assert follow(case, plant=windy(kind, voltage_factor=1.01)).verdict.passed


def test_a_file_of_the_real_units_needs_only_what_differs(tmp_path):
    case = windy(voltage_factor=[0.99, 1.01], **MARGINS)
    out = "{ unit = 2, start = 2025-01-01T02:00:00Z, end = 2025-01-01T03:00:00Z }"
    text = f"site.ambient_c = 27\n[[electrolyzer]]\ncrossover_mol_s = 0.044\noutages = [{out}]\n"
    (tmp_path / "real.toml").write_text(text)
    result = follow(case, plant=tmp_path / "real.toml")
    units = [(unit.voltage_factor, unit.crossover_mol_s) for unit in result.case.units]
    assert units == [(0.99, 0.044), (1.01, 0.044)]
    assert (result.case.ambient_c == 27).all()
    assert result.schedule["state"][24:26].tolist() == ["idle"] * 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[electrolyzer]]\ncount = 3", "count"),
        ("[[electrolyzer]]\nmodel = 'pem-1mw'", "differs from the case's"),
        ("[[electrolyzer]]\ncrosover_mol_s = 1", "did you mean 'crossover_mol_s'"),
        ("[storage]\ncapacity_kg = 1", "storage"),
    ],
)
def test_a_wrong_file_of_the_real_units_is_refused(tmp_path, text, words):
    (tmp_path / "real.toml").write_text(text)
    with pytest.raises(plants.InputError, match=words):
        follow(windy(), plant=tmp_path / "real.toml")


def test_settings_that_following_cannot_use_are_refused():
    with pytest.raises(plants.InputError, match="add follow"):
        plants.roll(windy(), plant=windy())
    with pytest.raises(plants.InputError, match="steers by the dp method"):
        follow(windy(), method="milp")
    with pytest.raises(plants.InputError, match="same names"):
        follow(windy(), plant=make_site(20, 30, 3, supply={"available_mw": 1}))


def test_drawn_errors_are_issued_anew_with_each_whole_plan():
    case = make_site(8, supply={"available_mw": np.linspace(3, 5, 8)}, unit=FLAT)
    result = follow(case, power_errors=[0.3], commit_hours=4)
    assert result.profit == pytest.approx(solve(case).profit, rel=1e-4)
    assert (result.plant["forecast_mw"] != result.plant["available_mw"]).all()
    assert result.rolling["windows"] == 2
    assert "known in advance: 'supply-1.available_mw'" in "".join(follow(case).notes)


def test_following_can_be_stopped():
    result = follow(windy(), callback=lambda done, total: done == 3)
    assert (result.status, len(result.plant)) == ("interrupted", 3)


def test_ctrl_c_within_a_whole_plan_stops_following(monkeypatch):
    def interrupted(*arguments, solve=decomp.solve, **settings):
        signal.raise_signal(signal.SIGINT)
        return solve(*arguments, **settings)

    plants.Controller(windy())
    monkeypatch.setattr(decomp, "solve", interrupted)
    result = follow(windy())
    assert (result.status, len(result.plant)) == ("interrupted", 1)


def test_a_step_takes_what_is_measured_and_expects_the_rest():
    controller = plants.Controller(windy("tank"))
    state = controller.step(available_mw=9).final_state
    state["units"] = {
        "unit-1": {"initial_state": "idle"},
        "unit-2": {"initial_state": "production", "initial_hto_percent": 2.2},
    }
    result = controller.step(state | {"storage_nm3": 900.0}, available_mw={"supply-1": 7})
    first, second = result.schedule.to_dict("records")
    # It has only just stopped, and must rest.
    assert first["state"] == "idle"
    assert second["hto_percent"] <= 2
    assert result.case.site.storage.initial_nm3 == 900
    assert result.plant["available_mw"][0] == 7
    assert result.plant["time"][0].isoformat() == "2025-01-01T00:30:00+00:00"
    assert controller.plan.verdict.passed


def test_a_first_state_without_hto_is_taken_at_its_limit():
    units = {f"unit-{number}": {"initial_state": "idle"} for number in (1, 2)}
    result = plants.Controller(windy()).step({"units": units}, available_mw=0)
    assert result.schedule["hto_percent"].tolist() == [2, 2]
    assert "taken to be at its limit" in "".join(result.notes)


def test_a_step_can_be_asked_for_again_and_a_case_revised():
    controller = plants.Controller(windy())
    controller.step(available_mw=9)
    again = controller.step(time="2025-01-01T00:00:00Z", available_mw=9, out_of_service=["unit-1"])
    assert again.schedule["state"].tolist() == ["idle", "production"]
    pin = {"start": "2025-01-01T00:00:00Z", "end": "2025-01-02T00:00:00Z", "max_stack_mw": 2}
    controller.revise(windy(pins=[pin]))
    assert controller.step(available_mw=9).schedule["stack_mw"].max() == pytest.approx(2, abs=1e-4)
    with pytest.raises(plants.InputError, match="same units"):
        controller.revise(windy(start_cost=1))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"available_mw": -1}, "available_mw"),
        ({"available_mw": float("nan")}, "finite"),
        ({"available_mw": [1, 2]}, "one value for each"),
        ({"available_mw": {"wind": 1}}, "no supply 'wind'"),
        ({"out_of_service": ["unit-9"]}, "no unit 'unit-9'"),
        ({"time": "2025-01-03T00:00:00Z"}, "no step of"),
        ({"time": "2025-01-01T03:00:00Z"}, "is not known"),
    ],
)
def test_a_wrong_step_is_refused(arguments, words):
    with pytest.raises(plants.InputError, match=words):
        plants.Controller(windy()).step(**arguments)


@pytest.mark.parametrize("seed", range(30))
def test_clearing_is_as_good_as_every_whole_choice_of_offers(seed):
    random, steps = np.random.default_rng(seed), np.zeros((3, 6, 7))
    steps[:, 1:, 0], steps[:, 1:, 4] = 2, np.linspace(random.uniform(1, 2, 3), 5, 5).T
    steps[..., 6] = random.uniform(3, 4, (3, 1)) * steps[..., 4] ** 0.8 - (steps[..., 0] > 0)
    cap_mw = float(random.choice([1.5, 3, 5, 7.5, 12]))
    supply = Supply(np.array([0.5]), np.array([0.0, cap_mw]))
    picks = clear(Offers(steps, np.full(3, 6)), supply, np.ones((3, 3), bool))
    totals = np.array([np.sum(choice, axis=0) for choice in itertools.product(*steps)])
    best = (totals[:, 6] - 0.5 * totals[:, 4])[totals[:, 4] <= cap_mw].max()
    assert picks[:, 4].sum() <= cap_mw + 1e-8
    assert picks[:, 6].sum() - 0.5 * picks[:, 4].sum() >= best - 1e-8


def test_the_referee_accepts_a_real_day_that_loses_little(reference, tmp_path):
    file = reference / "data/markets/be_offshore_2025.csv"
    real, forecast = (
        f'{{ file = "{file}", column = "{name}_pu", scale = 52 }}'
        for name in ("actual", "forecast")
    )
    (tmp_path / "case.toml").write_text(
        "horizon = { start = 2025-02-04T00:00:00Z, step_minutes = 15, steps = 96 }\n"
        "hydrogen.price_per_nm3 = 0.38\n"
        f"[[supply]]\navailable_mw = {real}\nprice_per_mwh = 34.7\n"
        f"forecast.available_mw = {forecast}\n"
        "[[electrolyzer]]\nmodel = 'alkaline-5mw'\ncount = 8\n"
    )
    result = follow(plants.load_case(tmp_path / "case.toml"), foresight=True, effort=0.2)
    score = referee(reference, tmp_path / "case.toml", result)
    assert not score["broken"]
    assert score["profit"] > 0.983 * result.foresight_profit


def test_a_whole_plan_leaves_nothing_for_the_garbage_collector():
    def blocks():
        return sum(type(own) is UnitBlock for own in gc.get_objects())

    controller = plants.Controller(windy(), commit_hours=0.5)
    gc.collect()
    gc.disable()
    try:
        counts = [(controller.step(), blocks())[1] for _ in range(4)]
    finally:
        gc.enable()
    assert controller.plans == 4
    assert len(set(counts)) == 1
