import pandas as pd
import pytest
from typer.testing import CliRunner

import plants
from plants.cli import app

CASE = """
horizon = { start = 2025-01-01T00:00:00Z, step_minutes = 60, steps = 6 }
supply = [{ available_mw = { file = "power.csv" } }]
hydrogen = { price_per_nm3 = 0.38 }
[[electrolyzer]]
model = "alkaline-5mw"
"""
STUCK = "[demand]\nrate_kg_h = 500\n"


@pytest.fixture
def folder(tmp_path):
    times = pd.date_range("2025-01-01", periods=48, freq="h", tz="UTC")
    pd.DataFrame({"time": times, "mw": [2.0] * 24 + [4.0] * 24}).to_csv(
        tmp_path / "power.csv", index=False
    )
    for name, extra in {"good": "", "=typo": "cuont = 2", "stuck": STUCK}.items():
        (tmp_path / f"{name}.toml").write_text(CASE + extra)
    return tmp_path


def test_failed_cases_do_not_lose_the_others(folder):
    cases = [str(folder / f"{name}.toml") for name in ("=typo", "stuck", "good")]
    run = CliRunner().invoke(
        app, ["batch", *cases, "--out", str(folder / "out")], catch_exceptions=False
    )
    table = pd.read_csv(folder / "out/batch.csv")
    assert run.exit_code == 2
    assert table["run"].tolist() == ["'=typo", "stuck", "good"]
    assert table["status"].tolist() == ["bad_input", "no_schedule", "within_gap"]
    assert "did you mean 'count'" in table["message"][0]
    verdict = plants.verify(plants.load_case(cases[2]), folder / "out/good/schedule.csv")
    assert (verdict.passed, verdict.profit) == (True, pytest.approx(table["profit"][2]))


def test_days_move_the_horizon_on_any_executor(folder, ray_executor):
    case = folder / "good.toml"
    table = plants.solve_batch([case], folder / "out", days=3, executor=ray_executor)
    alone = [plants.solve(plants.load_case(case, days_later=day)).profit for day in range(2)]
    assert table["run"].tolist() == ["good-day-1", "good-day-2", "good-day-3"]
    assert table["profit"][:2].tolist() == alone
    assert alone[1] > alone[0]
    assert table["status"][2] == "bad_input"


def test_cases_of_one_name_get_folders_of_their_own(folder):
    table = plants.solve_batch([folder / "good.toml"] * 2, folder / "out")
    assert table["run"].tolist() == ["1-good", "2-good"]
