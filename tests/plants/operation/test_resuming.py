"""A rolling run that is stopped and resumed ends exactly as one that never was."""

import json
import os
import signal
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from builders import make_case, running
from site_builders import make_site
from typer.testing import CliRunner

import decomp
import plants
from plants.cli import app, terminal
from plants.examples.profiles import wind_pu

WIND = {"available_mw": 9 * wind_pu(12, 30, 4) + 1, "forecast": {"available_mw": np.full(12, 5.0)}}
GRID = {"import_limit_mw": 6, "buy_price_per_mwh": 50}
TANK = {
    "storage": {"capacity_kg": 300, "initial_kg": 150},
    "demand": {"rate_kg_h": 60, "price_per_kg": 6},
}
RESERVE = {"name": "up", "direction": "up", "price_per_mw_h": 40, "block_hours": 3}
WEARING = {"wear_uv_per_h": 35, "cell_voltage_limit_v": 2.0, **running()}

CASES = {
    "wind": lambda: make_site(12, 30, 2, unit=running(), supply=WIND),
    "tank": lambda: make_site(12, 30, 2, unit=running(), supply=WIND, grid=GRID, **TANK),
    "reserve": lambda: make_site(12, 30, unit=running(), supply=WIND, grid=GRID, reserve=RESERVE),
    "wear": lambda: make_case([9.0] * 12, minutes=30, **WEARING),
}


def roll(case, **settings):
    hours = case.horizon.step_hours
    usual = {"commit_hours": 4 * hours, "window_hours": 8 * hours, "power_errors": [0.2]}
    return plants.roll(case, executor=decomp.SerialExecutor(), **usual | {"effort": 0.1} | settings)


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize("kind", CASES)
def test_resuming_changes_nothing(kind, follow, tmp_path):
    case, settings = CASES[kind](), {"follow": follow}
    if follow and kind == "wind":
        units = tuple(own.model_copy(update={"voltage_factor": 1.002}) for own in case.units)
        settings["plant"] = replace(case, units=tuple(map(with_margins, units)))
        case = replace(case, units=tuple(map(with_margins, case.units)))
    whole = roll(case, **settings)
    settings |= {"checkpoint": tmp_path / "run.npz", "resume": True}
    for stop in (4, 7) if follow else (1,):
        part = roll(case, callback=lambda done, _, stop=stop: done == stop, **settings)
        assert part.status == "interrupted"
    seen = []
    resumed = roll(case, callback=lambda done, _: seen.append(done), **settings)
    assert seen[0] == stop
    assert resumed.schedule.equals(whole.schedule)
    assert resumed.plant.equals(whole.plant)
    assert resumed.rolling["windows"] == whole.rolling["windows"]


def with_margins(unit):
    margins = {"temperature_margin_k": 2.0, "voltage_margin_v": 0.02, "hto_margin_points": 0.1}
    return unit.model_copy(update=margins)


def test_a_checkpoint_of_another_run_or_a_damaged_one_is_refused(tmp_path):
    case, saved = CASES["wind"](), {"checkpoint": tmp_path / "run.npz", "resume": True}
    roll(case, callback=lambda done, _: done == 1, **saved)
    for other, settings in ((case, {"seed": 1}), (replace(case, forecast=None), {})):
        with pytest.raises(plants.InputError, match="different case or settings"):
            roll(other, **saved, **settings)
    saved["checkpoint"].write_bytes(saved["checkpoint"].read_bytes()[:-90])
    with pytest.raises(plants.InputError, match="damaged"):
        roll(case, **saved)


def test_a_checkpoint_that_cannot_be_written_costs_one_warning(tmp_path, monkeypatch, caplog):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert roll(CASES["wind"](), checkpoint=tmp_path / "run.npz").status == "feasible"
    assert caplog.text.count("No space left") == 1


def terminate(done, _):
    if done == 1:
        with decomp.stop_requests() as stop:
            os.kill(os.getpid(), signal.SIGTERM)
            assert stop.wait(60)


def test_the_command_sets_part_of_a_period_apart_and_goes_on_from_it(tmp_path, monkeypatch):
    words = ["roll", "--example", "pv-4", "--commit-hours", "8", "--window-hours", "8"]
    words += ["--effort", "0.01", "--out", str(tmp_path)]
    (tmp_path / "schedule.csv").write_text("earlier")
    with monkeypatch.context() as patch:
        stopping = nullcontext(terminate)
        patch.setattr(terminal, "progress_bar", lambda *_: stopping)
        run = CliRunner().invoke(app, words, catch_exceptions=False)
    assert (run.exit_code, "--resume" in run.stderr) == (143, True)
    assert (tmp_path / "schedule.csv").read_text() == "earlier"
    assert json.loads((tmp_path / "partial/summary.json").read_text())["status"] == "interrupted"
    assert CliRunner().invoke(app, [*words, "--resume"], catch_exceptions=False).exit_code == 0
    assert len(list(tmp_path.iterdir())) == 5
