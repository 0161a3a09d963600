import io
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from plants.cli import app

CASE = """
horizon = { start = 2025-06-01T00:00:00Z, step_minutes = 30, steps = 6 }
hydrogen = { price_per_kg = 4 }
[[supply]]
name = "wind"
available_mw = [5, 9, 9, 3, 3, 7]
forecast = { available_mw = 5 }
[[electrolyzer]]
model = "alkaline-5mw"
name = ["=A", "B"]
count = 2
start_cost = 0
"""
STATE = (
    "unit,state,temperature_c,hto_percent,flow_nm3_h\n'=A,production,80,1,700\nB,idle,60,2.05,0\n"
)


@pytest.fixture
def p2h(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(CASE)
    (tmp_path / "state.csv").write_text(STATE)
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_control_prints_set_points_for_the_power_given(p2h):
    run = p2h("control case.toml --state state.csv --time 2025-06-01T01:00Z --available-mw wind=4")
    table = pd.read_csv(io.StringIO(run.stdout))
    assert table["unit"].tolist() == ["'=A", "B"]
    assert set(table["time"]) == {"2025-06-01T01:00:00+00:00"}
    assert 3.99 < table["power_mw"].sum() <= 4
    assert "2.05% HTO" in run.stderr


def test_control_goes_on_from_the_state_that_it_expects(p2h, tmp_path):
    first = json.loads(p2h("control case.toml --json").stdout)
    (tmp_path / "next.json").write_text(json.dumps(first["next_state"]))
    second = json.loads(p2h("control case.toml --state next.json --json").stdout)
    assert second["time"] == "2025-06-01T00:30:00+00:00"
    assert (first["site"]["available_mw"], second["site"]["available_mw"]) == (5, 9)


@pytest.mark.parametrize("option", ["--available-mw lots", "--state lost.csv", "--time noon"])
def test_control_refuses_bad_input_and_prints_no_set_point(p2h, option):
    run = p2h(f"control case.toml {option}")
    assert (run.exit_code, run.stdout) == (2, "")


def test_a_followed_period_is_written_and_verified(p2h, tmp_path):
    run = p2h("roll case.toml --follow --foresight --out out")
    assert "are lost" in run.stdout
    assert p2h("verify case.toml out/schedule.csv").exit_code == 0
    assert {"forecast_mw", "planned_mw"} < set(pd.read_csv(tmp_path / "out/plant.csv"))
    assert "Lost against foresight" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_plant_that_breaks_its_limits_is_no_result(p2h, tmp_path):
    (tmp_path / "real.toml").write_text("[[electrolyzer]]\nvoltage_factor = 1.05\n")
    run = p2h("roll case.toml --follow --plant real.toml --out out")
    assert run.exit_code == 1
    assert "cell_voltage" in run.stderr
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["partial"]
