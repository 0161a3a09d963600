"""Plans from states as they are measured: past a limit, after a trip, or from a spreadsheet."""

import numpy as np
import pandas as pd
import pytest
from builders import START, make_case, running, solve
from operation_builders import any_case, troubled
from site_builders import make_site
from unit_builders import FLAT

import plants
from plants.units.stack import KG_PER_NM3

OUT_AT_ONCE = {"unit": 1, "start": "2024-12-31T23:57:00Z", "end": "2025-01-01T06:00:00Z"}
TEN_MW = FLAT | {"rated_mw": 10, "load_percent": [20, 100]}


def notes_of(result):
    return "\n".join(result.notes)


@pytest.mark.parametrize(
    ("name", "words"),
    [("over-the-limit", "2.05% HTO"), ("low-tank", "190 kg"), ("trip", "stops at once")],
)
def test_the_reference_faults_get_a_plan_and_a_note(reference, name, words):
    case = plants.load_case(reference / f"faults/operation/{name}.toml")
    result = solve(case, effort=0.1)
    assert words in notes_of(result)
    assert plants.verify(case, result.schedule).passed


@pytest.mark.parametrize("method", ["dp", "milp", "monolithic"])
def test_a_running_unit_flushes_and_cools_at_once_even_at_a_loss(method):
    result = solve(make_case([6.0] * 3, price=500, **running(95.4, 600.0, 2.05)), method=method)
    first = result.schedule.iloc[0]
    assert first["state"] == "production"
    assert first["hto_percent"] <= 2
    assert first["temperature_c"] <= 95
    assert notes_of(result).count("is back by 2025-01-01T00:15") == 2


def test_a_flush_that_takes_several_steps_follows_the_ramp():
    state = {"initial_state": "standby", "initial_temperature_c": 70, "initial_hto_percent": 3.5}
    schedule = solve(make_case([6.0] * 5, price=500, **state)).schedule
    # At 90% of the ramp's 400 Nm3/h, the steady HTO is 1.889% and a step keeps 49.3% of the excess.
    assert schedule["hydrogen_nm3_h"][0] >= 0.98 * 360
    assert schedule["hto_percent"][0] == pytest.approx(1.889 + 0.493 * (3.5 - 1.889), abs=0.02)
    assert schedule["hto_percent"][1] <= 2


@pytest.mark.parametrize("state", ["idle", "standby"])
@pytest.mark.parametrize("temperature_c", [10, 22, 60])
def test_a_flush_from_inside_the_margin_is_safe_with_more_crossover(state, temperature_c):
    start = {"initial_state": state, "initial_temperature_c": temperature_c}
    start |= {"initial_hto_percent": 1.953, "ambient_c": 10}
    schedule = solve(make_case([6.0] * 24, hto_margin_points=0.14, **start)).schedule
    flows = schedule.query("state == 'production'")["hydrogen_nm3_h"]
    # The steady HTO is 680 % Nm3/h over the flow, and 10% more must still lower it.
    assert 1.1 * 680 / flows.iloc[0] < 1.953


def test_a_weak_cooler_runs_until_the_unit_is_back():
    state = {"initial_state": "standby", "initial_temperature_c": 110}
    schedule = solve(make_case([6.0] * 6, coolant_resistance_k_per_w=4e-4, **state)).schedule
    hot = schedule[schedule["temperature_c"] > 95]
    assert len(hot) == 2
    assert (hot["state"] == "standby").all()
    assert (hot["cooling_mw"] > 0.95 * 2.5e-3 * (hot["temperature_c"] - 5)).all()


def test_an_explosive_mixture_is_never_run():
    case = make_case([6.0] * 3, **running(hto_percent=4.2))
    result = solve(case)
    assert "production" not in result.schedule["state"].tolist()
    assert "must be purged" in notes_of(result)
    flushing = solve(make_case([6.0] * 3, **running())).schedule
    assert [own.limit for own in plants.verify(case, flushing).violations] == ["hto"]


@pytest.mark.parametrize(
    ("start", "stack_mw", "limit"),
    [(running(80.0, 300.0, 2.6), 1.5, "hto"), (running(96.0, 900.0), 4.0, "temperature")],
)
def test_verify_refuses_to_linger_past_a_limit(start, stack_mw, limit):
    row = {"time": START, "unit": "unit-1", "state": "production", "stack_mw": stack_mw}
    schedule = pd.DataFrame([row | {"heating_mw": 0, "cooling_mw": 0.05}])
    verdict = plants.verify(make_case([6.0], **start), schedule)
    assert [own.limit for own in verdict.violations] == [limit]


def test_a_level_that_is_not_back_is_carried_on_as_it_is():
    result = solve(make_case([0.0], initial_hto_percent=2.3))
    assert result.final_state["units"]["unit-1"]["initial_hto_percent"] == pytest.approx(2.3)
    assert "is not back by the end" in notes_of(result)


@pytest.mark.parametrize("method", ["dp", "monolithic"])
def test_a_unit_that_has_tripped_stops_at_once(method):
    start = running(flow_nm3_h=900.0)
    case = make_case([12.0] * 3, minutes=5, count=2, outages=[OUT_AT_ONCE], **start)
    result = solve(case, method=method)
    assert result.schedule["tripped"].tolist() == [1, 0, 0, 0, 0, 0]
    assert plants.verify(case, result.schedule.drop(columns="tripped")).passed


def test_a_loss_of_supply_trips_no_more_units_than_it_must():
    case = make_case([5.5] * 3, minutes=5, count=3, **running(flow_nm3_h=900.0))
    result = solve(case)
    # Each unit that ramps down still needs 2.4 MW for its 500 Nm3/h.
    assert result.verdict.trips == plants.verify(case, result.schedule).trips == 1
    unstated = plants.verify(case, result.schedule.drop(columns="tripped"))
    assert [own.limit for own in unstated.violations] == ["ramp"]


def test_a_trace_of_flow_at_rest_is_noted_and_a_real_one_refused():
    case = make_case([6.0], initial_state="standby", initial_flow_nm3_h=3)
    assert case.units[0].initial_flow_nm3_h == 0
    assert "taken as 0" in case.notes[0]
    with pytest.raises(plants.InputError, match="needs initial_state"):
        make_case([6.0], initial_state="standby", initial_flow_nm3_h=300)
    with pytest.raises(plants.InputError, match="far above its most"):
        make_case([6.0], **running(flow_nm3_h=9000.0))


def tank_site(prices, storage, start=START, **tables):
    return plants.build_case(
        horizon={"start": start, "step_minutes": 60, "steps": len(prices)},
        supply={"available_mw": 10, "price_per_mwh": prices},
        storage={"capacity_kg": 1000} | storage,
        electrolyzer=TEN_MW,
        **{"hydrogen": {"price_per_kg": 5}} | tables,
    )


@pytest.mark.parametrize("method", ["dp", "monolithic"])
def test_a_low_tank_is_filled_at_once_whatever_the_price(method):
    result = solve(tank_site([300, 300, 20], {"min_kg": 400, "initial_kg": 100}), method=method)
    level_kg = KG_PER_NM3 * result.plant["storage_nm3"]
    assert level_kg.tolist() == pytest.approx([300, 400, 400], abs=0.1)
    assert result.profit == pytest.approx(-15 * 300 + 10 * 80, abs=1)
    assert result.bound == pytest.approx(result.profit, abs=2)
    assert "is back by 2025-01-01T02:00" in notes_of(result)


def test_a_firm_customer_goes_before_a_low_tank():
    tables = {"demand": {"rate_kg_h": 150}}
    result = solve(tank_site([20] * 3, {"min_kg": 400, "initial_kg": 100}, **tables))
    level_kg = KG_PER_NM3 * result.plant["storage_nm3"]
    assert level_kg.tolist() == pytest.approx([150, 200, 250], abs=0.1)


def test_an_overfilled_tank_is_drawn_down():
    result = solve(tank_site([20], {"initial_kg": 1030}))
    assert KG_PER_NM3 * result.plant["storage_nm3"][0] == pytest.approx(1000, abs=0.01)


def test_a_carried_level_does_not_become_the_final_one():
    tables = {"hydrogen": {"sales_limit_kg_h": 0}, "demand": {"rate_kg_h": 50, "price_per_kg": 5}}
    first = solve(tank_site([-20, -20], {"initial_kg": 500}, **tables))
    tables["site"] = {"initial_state": first.final_state}
    second = solve(tank_site([300, 300], {"initial_kg": 500}, "2025-01-01T02:00:00Z", **tables))
    assert KG_PER_NM3 * first.final_state["storage_nm3"] == pytest.approx(800, abs=0.1)
    assert second.profit == pytest.approx(500)


@pytest.mark.parametrize("seed", range(16))
def test_any_measured_state_gets_a_verified_plan(seed):
    case = troubled(any_case(seed), seed)
    try:
        result = solve(case, effort=0.05)
    except plants.NoScheduleError as error:
        result = error.partial
    broken = {own.limit for own in plants.verify(case, result.schedule).violations}
    assert broken <= {"demand", "final_storage"}
    starts = [[unit.initial_hto_percent, unit.hto_limit_percent] for unit in case.units]
    hto_percent = result.schedule["hto_percent"].to_numpy().reshape(len(starts), -1)
    assert (hto_percent.max(axis=1) <= np.max(starts, axis=1) + 1e-4).all()


def from_sheet(tmp_path, text):
    (tmp_path / "state.csv").write_text(text, encoding="utf-8")
    tables = {"site": {"initial_state": tmp_path / "state.csv"}, "storage": {"capacity_kg": 100}}
    return make_site(count=2, supply={"available_mw": 8}, **tables)


def test_a_state_may_be_a_spreadsheet(tmp_path):
    case = from_sheet(
        tmp_path,
        "Time;Unit;State;Temperature (C);HTO %;Flow (Nm3/h);Storage kg;Remark\n"
        "2025-01-01T00:00:04Z;UNIT-2;Standby;61,5;;0;40;analyser off\n"
        "2025-01-01T00:00:04Z;unit-1;production;95,4;2,05;740;;\n",
    )
    read = [(u.initial_state, u.initial_temperature_c, u.initial_hto_percent) for u in case.units]
    assert read == [("production", 95.4, 2.05), ("standby", 61.5, 2.0)]
    assert case.units[0].initial_flow_nm3_h == 740
    assert KG_PER_NM3 * case.site.storage.initial_nm3 == pytest.approx(40)
    assert "to be at its limit: 'unit-2'" in "".join(case.notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,state\nunit-1,idle\n", "has no unit 'unit-2'"),
        ("name,state\nunit-1,idle\nunit-1,idle\n", "comes twice"),
        ("name,state\nunit-1,idle\nunit-2,off\n", "is no state"),
        ("name,state\nunit-1,idle\nunit-2,standby\n", "give its temperature_c"),
        ("name,hto_percent\nunit-1,1\nunit-2,1\n", "no column 'state'"),
        ("name,state,temperature_f\nunit-1,idle,70\nunit-2,idle,70\n", "did you mean"),
        ("name,state,hto_percent\nunit-1,idle,-9999\nunit-2,idle,1\n", "initial_hto_percent"),
        ("name,state,storage_kg\nunit-1,idle,10\nunit-2,idle,20\n", "differs from an earlier row"),
        ("name,state,storage_kg\nunit-1,idle,900\nunit-2,idle,\n", "must not exceed"),
        ("name,state,time\nunit-1,idle,2025-01-01T03:00Z\nunit-2,idle,\n", "holds the state at"),
    ],
)
def test_a_sheet_that_cannot_be_true_is_refused(tmp_path, text, words):
    with pytest.raises(plants.InputError, match=words):
        from_sheet(tmp_path, text)
