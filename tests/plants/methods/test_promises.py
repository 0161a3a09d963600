"""Promises at the edge of what a plant can do, and past it."""

import json

import pytest
from builders import solve
from site_builders import make_site
from typer.testing import CliRunner
from unit_builders import FLAT

import plants
from experiments.benchmarks.promises import site_with_demand
from plants.cli import app

TOO_MUCH = """
horizon = { start = 2025-01-01T00:00:00Z, step_minutes = 60, steps = 3 }
supply = { available_mw = 9 }
hydrogen = { price_per_kg = 5 }
demand = { rate_kg_h = 110 }
[[electrolyzer]]
model = "data-sheet"
rated_mw = 5
load_percent = [40, 100]
kwh_per_kg = [50, 50]
"""


def owing(count=1, **demand):
    return make_site(
        3, count=count, unit=FLAT, supply={"available_mw": 50, "price_per_mwh": 20},
        hydrogen={"sales_limit_kg_h": 0}, demand=demand | {"price_per_kg": 5},
    )  # fmt: skip


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("rate_kg_h", [40, 100])
@pytest.mark.parametrize("key", ["rate_kg_h", "total_kg"])
def test_amounts_exactly_at_the_least_or_full_load_are_met(count, rate_kg_h, key):
    total_kg = 3 * count * rate_kg_h
    result = solve(owing(count, **{key: total_kg if key == "total_kg" else total_kg / 3}))
    assert result.verdict.passed
    assert result.profit == pytest.approx(total_kg * (5 - 20 * 0.05), rel=1e-4)


# Just past the tolerance, under the least load, and far too much.
@pytest.mark.parametrize("rate_kg_h", [100.05, 30, 150])
def test_what_no_choice_of_states_can_meet_is_proven(rate_kg_h):
    with pytest.raises(plants.NoScheduleError, match="proven infeasible") as caught:
        solve(owing(rate_kg_h=rate_kg_h))
    closest = caught.value.partial
    assert caught.value.proven
    assert (closest.status, closest.bound) == ("promise_missed", None)
    assert not closest.verdict.passed
    assert all(violation.unit is None for violation in closest.verdict.violations)
    assert closest.schedule["stack_mw"].tolist() == pytest.approx([5 * (rate_kg_h > 40)] * 3, 1e-3)


@pytest.mark.parametrize(("command", "folder"), [("solve", "."), ("batch", "case")])
def test_the_closest_schedule_is_written_apart(tmp_path, command, folder):
    (tmp_path / "case.toml").write_text(TOO_MUCH)
    arguments = [command, str(tmp_path / "case.toml"), "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 1
    out = tmp_path / "out" / folder
    summary = json.loads((out / "partial/summary.json").read_text())
    assert summary["status"] == "promise_missed"
    assert summary["profit"] == pytest.approx(3 * 100 * 5, rel=1e-4)
    assert not (out / "schedule.csv").exists()


@pytest.mark.parametrize("seed", [0, 1, 3, 162])
def test_a_demand_that_a_known_schedule_meets_is_met(seed):
    tables, _ = site_with_demand(seed)
    assert solve(plants.build_case(**tables)).verdict.passed
