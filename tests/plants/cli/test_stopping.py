"""What a run that is cut short leaves in its folder, and with which exit status."""

import json
import os
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import decomp
import plants
from experiments.benchmarks.stopping.trials import Bench, starting_seconds
from plants.cli import app
from plants.methods import warmup
from plants.operation import deadline, in_time
from plants.operation.delivery import deliver

CASE = """
horizon = { start = 2025-01-01T00:00:00Z, step_minutes = 60, steps = 6 }
supply = [{ available_mw = [2, 4, 5, 3, 4, 4] }]
hydrogen = { price_per_nm3 = 0.38 }
electrolyzer = [{ model = "alkaline-5mw", name = "電解槽" }]
"""


def p2h(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*.*")}


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case.toml").write_text(CASE, encoding="utf-8")
    return tmp_path / "case.toml"


@pytest.fixture
def out(case):
    assert p2h("solve", case, "--out", case.parent / "out", "--xlsx").exit_code == 0
    return case.parent / "out"


@pytest.fixture(scope="module")
def starting_s():
    warmup.load_kernels()
    return starting_seconds()


@pytest.mark.parametrize(
    ("command", "signals"),
    [
        ("solve", ["SIGINT", "SIGINT twice"]),
        ("monolithic", ["SIGTERM"]),
        ("roll", ["SIGKILL"]),
        ("follow", ["SIGHUP"]),
        ("batch", ["SIGTERM"]),
    ],
)
def test_signals_at_random_moments(command, signals, starting_s, tmp_path):
    bench = Bench(tmp_path, command)
    for seed, name in enumerate(signals, len(command)):
        trial = bench.trial(name, seed, starting_s)
        assert trial["faults"] == "", (name, trial)


def test_a_second_signal_ends_at_once_and_replaces_nothing(case, out, monkeypatch):
    before, released = files_in(out), threading.Event()

    def stuck(*_, **__):
        main = threading.main_thread().ident
        with decomp.stop_requests() as stop:
            signal.pthread_kill(main, signal.SIGTERM)
            assert stop.wait(60)
        signal.pthread_kill(main, signal.SIGINT)
        released.wait(60)

    monkeypatch.setattr(in_time, "solve", stuck)
    run = p2h("solve", case, "--out", out)
    released.set()
    assert (run.exit_code, files_in(out)) == (143, before)


def test_a_ctrl_c_in_the_warm_up_is_not_swallowed(monkeypatch):
    def pressed(_):
        raise KeyboardInterrupt

    solve = decomp.solve
    monkeypatch.setattr(decomp, "solve", lambda *given, **_: solve(*given, recovery=pressed))
    with pytest.raises(KeyboardInterrupt):
        warmup._iterate_once()


@pytest.mark.parametrize("method", ["milp", "monolithic"])
@pytest.mark.parametrize("command", ["solve", "roll", "batch"])
def test_dp_stands_in_for_a_milp_with_no_time(command, method, case, out):
    best, rushed = summary_in(out)["profit"], out.parent / "rushed"
    run = p2h(command, case, "--out", rushed, "--method", method, "--time-limit", 1e-6)
    summary = summary_in(rushed / "case" if command == "batch" else rushed)
    assert (run.exit_code, summary["status"]) == (0, "time_limit")
    assert summary["profit"] > 0.99 * best
    assert "by dp" in "".join(summary["notes"])


def test_dp_stands_in_for_a_milp_that_ignores_the_deadline(case, tmp_path, monkeypatch):
    entered, released = threading.Event(), threading.Event()
    monkeypatch.setattr(in_time, "solve", lambda *_, **__: entered.set() or released.wait(60))
    monkeypatch.setattr(deadline.Deadline, "is_overdue", lambda _: entered.is_set())
    run = p2h("solve", case, "--out", tmp_path, "--method", "milp", "--time-limit", 500)
    released.set()
    assert (run.exit_code, summary_in(tmp_path)["method"]) == (0, "dp")
    assert plants.verify(plants.load_case(case), tmp_path / "schedule.csv").profit > 0


def test_a_poor_milp_schedule_is_set_apart(case, tmp_path, monkeypatch):
    loaded = plants.load_case(case)
    weak = replace(loaded, in_outage=np.arange(6)[None] > 1)
    poor = replace(plants.solve(weak), method="monolithic", status="time_limit")
    monkeypatch.setattr(in_time, "solve", lambda *_, **__: poor)
    assert p2h("solve", case, "--out", tmp_path, "--method", "monolithic").exit_code == 0
    assert (
        summary_in(tmp_path / "partial")["profit"] == poor.profit < summary_in(tmp_path)["profit"]
    )


def test_idling_for_want_of_time_replaces_nothing(case, out, monkeypatch):
    before = files_in(out)
    monkeypatch.setattr(in_time, "solve_quickly", lambda *_: None)
    run = p2h("solve", case, "--out", out, "--method", "monolithic", "--time-limit", 1e-6)
    assert (run.exit_code, files_in(out)) == (1, before)
    assert "other than to idle" in run.stderr


def test_idling_that_pays_best_is_a_result_under_any_limit(case, out):
    case.write_text(CASE.replace("0.38", "0.0"), encoding="utf-8")
    assert p2h("solve", case, "--out", out, "--time-limit", 1e-6).exit_code == 0
    assert (summary_in(out)["profit"], (out / "results.xlsx").exists()) == (0, False)


@pytest.mark.parametrize(
    ("changes", "edited", "kept"),
    [
        ({"status": "interrupted"}, False, True),
        ({"status": "time_limit"}, True, False),
        ({"status": "time_limit", "method": "milp"}, False, False),
        ({"status": "feasible"}, False, False),
    ],
)
def test_a_hurried_run_leaves_better_results_of_its_case(case, out, changes, edited, kept):
    best, result = summary_in(out)["profit"], plants.solve(plants.load_case(case))
    if edited:
        os.utime(out / "schedule.csv", (2**32, 2**32))
    earlier = deliver(replace(result, profit=best - 1, **changes), out)
    assert (earlier is not None, (out / "partial").exists()) == (kept, kept)
    assert summary_in(out)["profit"] == (best if kept else best - 1)


@pytest.mark.parametrize("name", ["pv-4", "wind-22"])
def test_the_quickest_schedule_is_useful(name):
    result = plants.solve(plants.load_example(name), time_limit_s=1e-6)
    assert result.gap < 0.05


def test_the_limit_counts_from_the_start_and_a_short_one_names_the_least(case, out, monkeypatch):
    monkeypatch.setattr("plants.cli.process.started_s", lambda: deadline.time.perf_counter() - 900)
    run = p2h("solve", case, "--out", out.parent / "late", "--time-limit", 600)
    (note,) = summary_in(out.parent / "late")["notes"]
    assert note in run.stdout
    assert note.startswith("the time limit of 600 s was too short: the least")
    assert 900 < int(note.split()[-2]) < 1000


def test_closed_pipes_and_a_narrow_console_lose_nothing(case, tmp_path):
    command = [sys.executable, "-m", "plants", "solve", case, "--out", tmp_path / "結果"]
    reading, writing = os.pipe()
    os.close(reading)
    assert subprocess.run(command, stdout=writing, stderr=writing).returncode == 0
    os.close(writing)
    assert summary_in(tmp_path / "結果")["profit"] > 0
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert b"\\u7d50" in subprocess.check_output(
        [*command[:3], "init", tmp_path / "結"], env=narrow
    )
    assert "電解槽" in subprocess.check_output([*command[:3], "control", case], env=narrow).decode()
