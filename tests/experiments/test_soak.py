"""The soak study's days reach everything, and its judge tells failures from refusals."""

from dataclasses import replace

import pytest

import plants
from experiments.benchmarks import soak
from experiments.benchmarks.soak_days import plant_day
from experiments.framework.study import Settings
from plants.case.loading import TABLES
from plants.units.presets import PRESETS


def test_the_days_have_every_model_and_table():
    days = [plant_day(seed) for seed in range(200)]
    groups = [group for day in days for group in day["electrolyzer"]]
    assert {group["model"] for group in groups} == set(PRESETS)
    assert {name for day in days for name, table in day.items() if table} == set(TABLES) - {"bid"}
    assert {"pins", "outages", "wear_uv_per_h", "min_run_hours"} <= {k for g in groups for k in g}
    assert {5, 7, 15, 60} <= {day["horizon"]["step_minutes"] for day in days}


@pytest.mark.parametrize(
    ("error", "outcome"),
    [
        (plants.InputError("wrong"), "refused"),
        (plants.NoScheduleError("none", proven=True), "proven infeasible"),
        (IndexError("past the table"), "traceback"),
    ],
)
def test_only_an_unexpected_error_fails(monkeypatch, error, outcome):
    def solve(*_, **__):
        raise error

    monkeypatch.setattr(soak, "solve_serially", solve)
    assert soak.try_day(Settings(), 0)["outcome"] == outcome


def test_a_schedule_is_judged_by_its_file(monkeypatch):
    tables = {
        "horizon": {"start": "2025-01-10T00:00Z", "step_minutes": 60, "steps": 2},
        "supply": {"available_mw": 1},
        "hydrogen": {"price_per_kg": 5},
        "electrolyzer": [{"model": "pem-1mw", "thermal_dynamics": False}],
    }
    result = soak.solve_serially(plants.build_case(**tables))
    short = tables | {"supply": {"available_mw": 0.5}}
    for day, solved, outcome in (
        (tables, result, "verified"),
        (short, result, "rejected"),
        (tables, replace(result, profit=2 * result.profit), "other profit"),
    ):
        monkeypatch.setattr(soak, "plant_day", lambda _, day=day: day)
        monkeypatch.setattr(soak, "solve_serially", lambda *_, solved=solved, **__: solved)
        assert soak.try_day(Settings(), 0)["outcome"] == outcome
