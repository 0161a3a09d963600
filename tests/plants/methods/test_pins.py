"""Pins and operating margins."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from builders import make_case, running, solve
from unit_builders import FLAT

import plants

METHODS = ["dp", "milp", "monolithic"]


def hours(first, end, **pin):
    return {"start": f"2025-01-01T{first:02}:00:00Z", "end": f"2025-01-01T{end:02}:00:00Z", **pin}


def flat_case(prices, available_mw=10, **group):
    """A MWh makes 20 kg, which earn 80."""
    return plants.build_case(
        horizon={"start": "2025-01-01T00:00:00Z", "step_minutes": 60, "steps": len(prices)},
        supply={"available_mw": available_mw, "price_per_mwh": prices},
        hydrogen={"price_per_kg": 4},
        electrolyzer=FLAT | {"auxiliary_mw": 0, "standby_mw": 0.1, "start_cost": 50} | group,
    )


@pytest.mark.parametrize("method", METHODS)
def test_each_kind_of_pin_costs_what_it_must(method):
    pins = [
        hours(0, 1, state="production"),
        hours(1, 2, max_stack_mw=3),
        hours(2, 3, state="standby"),
        hours(4, 5, state="idle"),
    ]
    result = solve(flat_case([100, 20, 20, 20, 20], pins=pins), method=method)
    assert result.schedule["stack_mw"].tolist() == pytest.approx([2, 3, 0, 5, 0], abs=1e-3)
    assert result.profit == pytest.approx(-50 - 2 * 20 + 3 * 60 - 0.1 * 20 + 5 * 60, abs=0.1)


def best_by_enumeration(prices, states, caps_mw, rest):
    best = -np.inf
    for tried in itertools.product("isp", repeat=len(prices)):
        word = "i" * rest + "".join(tried)
        rests = word.replace("s", "p").rstrip("i").split("p")
        if any(0 < len(own) < rest for own in rests):
            continue
        profit = -50 * word.replace("s", "p").count("ip")
        for state, price, pinned, cap_mw in zip(tried, prices, states, caps_mw, strict=True):
            if pinned not in ("-", state) or (state == "p" and cap_mw < 2):
                profit = -np.inf
            loads = {"i": [0], "s": [-0.1 * price], "p": np.array([2, cap_mw]) * (80 - price)}
            profit += max(loads[state])
        best = max(best, profit)
    return best


@pytest.mark.parametrize("seed", range(24))
def test_random_pins_give_the_optimum_of_an_enumeration(seed):
    random = np.random.default_rng(seed)
    prices, rest = random.choice([20, 60, 90, 300], 6).tolist(), int(random.integers(1, 4))
    states = random.choice(list("---sspi"), 6).tolist()
    caps_mw = [
        random.choice([2, 3.5, 5] if state == "p" else [0, 1, 2, 3.5, 5]) for state in states
    ]
    names = {"i": "idle", "s": "standby", "p": "production"}
    pins = [hours(k, k + 1, max_stack_mw=cap_mw) for k, cap_mw in enumerate(caps_mw)]
    pins += [hours(k, k + 1, state=names[own]) for k, own in enumerate(states) if own != "-"]
    # A ramp that never binds takes half of the cases from the counting MILP to the search.
    ramp = {"ramp_up_nm3_h_per_h": 1111.9} if seed % 2 else {}
    case = flat_case(prices, pins=pins, min_idle_hours=rest, **ramp)
    if (best := best_by_enumeration(prices, states, caps_mw, rest)) == -np.inf:
        with pytest.raises(plants.NoScheduleError, match="cannot keep its pins"):
            solve(case)
    else:
        assert solve(case).profit == pytest.approx(best, abs=0.2)


@pytest.mark.parametrize("method", ["dp", "monolithic"])
def test_the_other_units_make_up_for_a_pinned_one(method):
    pin = hours(1, 2, unit=2, state="production", max_stack_mw=2.5)
    case = make_case([7.0] * 8, count=2, pins=[pin], **running())
    result = solve(case, method=method, gap=0.01, effort=0.1)
    stack_mw = result.schedule["stack_mw"].to_numpy().reshape(2, -1)
    assert stack_mw[1, 4:] == pytest.approx(2.5, abs=0.01)
    assert stack_mw[1, 4:].max() <= 2.5
    assert result.plant["curtailed_mw"][4:].max() < 0.01


def test_a_unit_starts_up_in_time_for_a_pin_at_a_loss():
    case = make_case(
        [6.0] * 16, price=200, start_up_hours=1, pins=[hours(2, 3, state="production")]
    )
    states = solve(case).schedule["state"].tolist()
    assert states == ["idle"] * 4 + ["standby"] * 4 + ["production"] * 4 + ["idle"] * 4


def test_verify_finds_broken_pins():
    free = solve(flat_case([20, 20, 20]))
    pins = [hours(0, 1, max_stack_mw=3), hours(1, 2, state="standby"), hours(2, 3, state="idle")]
    broken = plants.verify(flat_case([20, 20, 20], pins=pins), free.schedule).violations
    assert {own.limit for own in broken} == {"pinned_load", "pinned_state", "outage"}


def test_pins_that_the_supply_cannot_serve_are_named():
    case = flat_case([20], 3, count=2, pins=[hours(0, 1, state="production")])
    with pytest.raises(plants.NoScheduleError, match="pins cannot all be kept"):
        solve(case)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pins": [hours(0, 1)]}, "give state, max_stack_mw or both"),
        ({"pins": [hours(0, 1, state="producing")]}, "did you mean 'production'"),
        ({"pins": [hours(0, 1, state="standby", unit=3)]}, r"pins\[1\].unit"),
        ({"pins": [hours(0, 1, max_stack_mw=-1)]}, "max_stack_mw"),
        ({"pins": [hours(0, 1, state="production", max_stack_mw=1)]}, "pinned to production"),
        ({"pins": [hours(0, 2, state="standby")], "outages": [hours(1, 2)]}, "01:00:00.*idle"),
        ({"hto_margin_points": 2}, "hto_margin_points = 2 must not exceed"),
        ({"temperature_margin_k": 50}, "room above fixed_temperature_c"),
    ],
)
def test_pins_and_margins_that_make_no_sense_are_refused(keys, words):
    with pytest.raises(plants.InputError, match=words):
        flat_case([20, 20], **keys)


@pytest.mark.parametrize("method", ["dp", "monolithic"])
def test_margins_give_the_plan_of_lower_limits_and_the_verdict_of_the_true_ones(method):
    supply_mw, start = [6.0] * 8, running(80.0, 900.0, 1.5) | {"voltage_factor": 1.06}
    start |= {"price": [30] * 4 + [300] * 4, "pins": [hours(1, 2, state="production")]}
    margins = {"temperature_margin_k": 8, "voltage_margin_v": 0.02, "hto_margin_points": 0.2}
    limits = {"temperature_limit_c": 87, "cell_voltage_limit_v": 2.08, "hto_limit_percent": 1.8}
    case, lower = (make_case(supply_mw, **start, **own) for own in (margins, limits))
    result = solve(case, method=method)
    assert plants.verify(lower, result.schedule).passed
    assert result.profit == pytest.approx(solve(lower, method=method).profit, rel=1e-4)
    rooms = {own.limit: own.room for own in result.verdict.margins}
    assert rooms["cell_voltage"] == pytest.approx(0.02, abs=1e-3)
    assert rooms["hto"] == pytest.approx(0.2, abs=0.01)
    bold = solve(make_case(supply_mw, **start))
    assert plants.verify(case, bold.schedule).passed
    assert not plants.verify(lower, bold.schedule).passed


def test_a_pin_makes_equal_units_differ_in_a_checkpoint(tmp_path):
    case = make_case([6.0] * 4, count=2, pins=[hours(0, 1, unit=1, max_stack_mw=1)])
    solve(case, checkpoint=tmp_path / "saved")
    with pytest.raises(plants.InputError):
        solve(replace(case, pins=None), checkpoint=tmp_path / "saved", resume=True)
