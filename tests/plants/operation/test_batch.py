import signal

import pandas as pd
import pytest
from typer.testing import CliRunner

import decomp
import plants
from plants.cli import app
from plants.operation import in_time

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


def test_a_stopped_batch_has_saved_each_run_and_resumes_with_the_rest(folder, monkeypatch):
    cases, out, solved = [folder / "good.toml"] * 3, folder / "out", []
    solve = in_time.solve
    monkeypatch.setattr(in_time, "solve", lambda *a, **k: solved.append(1) or solve(*a, **k))

    def batch(**settings):
        solved.clear()
        return plants.solve_batch(cases, out, executor=decomp.SerialExecutor(), **settings)

    def stop(row):
        assert row["run"] in (out / "batch.csv").read_text()
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt, match="1 of 3"):
        batch(callback=stop)
    assert (len(solved), sorted(path.name for path in out.iterdir())) == (
        1,
        ["1-good", "batch.csv"],
    )
    assert (batch(resume=True)["profit"].nunique(), len(solved)) == (1, 2)
    (out / "2-good/schedule.csv").unlink()
    assert (len(batch(resume=True)), len(solved)) == (3, 1)

    with pytest.raises(KeyboardInterrupt):
        batch(resume=True, effort=0.5, callback=stop)
    table = pd.read_csv(out / "batch.csv", keep_default_na=False)
    assert table["message"].tolist() == ["", *["from an earlier batch"] * 2]
