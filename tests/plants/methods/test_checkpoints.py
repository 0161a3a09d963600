import io
import json
import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from builders import make_case

import plants

SETTINGS = {"effort": 0.05}


@pytest.fixture(scope="module")
def case():
    return plants.load_example("wind-4")


@pytest.fixture(scope="module")
def undisturbed(case):
    return plants.solve(case, **SETTINGS)


@pytest.fixture
def saved(case, tmp_path):
    plants.solve(case, checkpoint=tmp_path / "run.npz", callback=lambda _: True, **SETTINGS)
    return tmp_path / "run.npz"


@pytest.mark.parametrize("phase", ["rough", "bound", "recovery"])
def test_a_resumed_run_ends_as_if_never_stopped(case, undisturbed, tmp_path, phase):
    def stop(line):
        return line.phase == phase and line.number > 3

    file = tmp_path / "run.npz"
    stopped = plants.solve(case, checkpoint=file, callback=stop, **SETTINGS)
    resumed = plants.solve(case, checkpoint=file, resume=True, **SETTINGS)
    assert stopped.status == "interrupted"
    assert stopped.profit > 0.9 * undisturbed.profit
    assert resumed.history[0].number > 3
    assert resumed.schedule.equals(undisturbed.schedule)
    assert (resumed.bound, resumed.iterations) == (undisturbed.bound, undisturbed.iterations)


def test_the_milp_method_resumes_too(tmp_path):
    case = make_case([3.0, 5.0, 1.3, 6.0], count=2, start_cost=10.0, voltage_factor=[0.98, 1.02])
    settings = {"method": "milp", "checkpoint": tmp_path / "run.npz"}
    whole = plants.solve(case, method="milp")
    plants.solve(case, callback=lambda line: line.number == 1, **settings)
    assert plants.solve(case, resume=True, **settings).model_profit == whole.model_profit


def test_another_case_or_method_is_refused(case, saved):
    aged = case.units[0].model_copy(update={"voltage_factor": 1.1})
    others = [
        replace(case, units=(aged, *case.units[1:])),
        replace(case, site=case.site.portion(0.9, 1.0)),
    ]
    for other, method in [(others[0], "dp"), (others[1], "dp"), (case, "milp")]:
        with pytest.raises(plants.InputError, match="different case or method"):
            plants.solve(other, method=method, checkpoint=saved, resume=True)


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "text", "pickle", "array"])
def test_a_damaged_checkpoint_is_refused_and_kept(case, saved, damage):
    data, buffer = saved.read_bytes(), io.BytesIO()
    if damage == "pickle":
        np.savez(buffer, decomp_checkpoint=np.array({"key": 1}, dtype=object))
    elif damage == "array":
        np.save(buffer, np.arange(3))
    middle = len(data) // 2
    flipped = data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]
    choices = {"empty": b"", "cut": data[:middle], "flipped": flipped, "text": b"my notes"}
    saved.write_bytes(damaged := choices.get(damage, buffer.getvalue()))
    with pytest.raises(plants.InputError, match=r"run\.npz: is cut short, damaged"):
        plants.solve(case, checkpoint=saved, resume=True)
    assert saved.read_bytes() == damaged


def test_a_file_that_is_no_checkpoint_is_not_overwritten(case, tmp_path):
    (tmp_path / "notes.txt").write_text("my notes")
    with pytest.raises(plants.InputError, match="no checkpoint"):
        plants.solve(case, checkpoint=tmp_path / "notes.txt")


def test_a_newer_format_is_named(case, saved):
    with saved.open("wb") as file:
        np.savez(file, decomp_checkpoint=json.dumps({"format_version": 99}))
    with pytest.raises(plants.InputError, match="newer release"):
        plants.solve(case, checkpoint=saved, resume=True)


def test_resuming_before_the_first_save_starts_afresh(case, undisturbed, tmp_path, caplog):
    result = plants.solve(case, checkpoint=tmp_path / "new.npz", resume=True, **SETTINGS)
    assert result.profit == undisturbed.profit
    assert "no checkpoint yet" in caplog.text


def test_a_full_disk_keeps_the_checkpoint_and_the_run(
    case, undisturbed, saved, monkeypatch, caplog
):
    def full(_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    assert (
        plants.solve(case, checkpoint=saved, resume=True, **SETTINGS).profit == undisturbed.profit
    )
    assert caplog.text.count("No space left") == 1
    assert (list(saved.parent.iterdir()), saved.read_bytes()) == ([saved], before)


@pytest.mark.parametrize(
    ("number", "method"),
    [(signal.SIGINT, "dp"), (signal.SIGTERM, "dp"), (signal.SIGTERM, "monolithic")],
)
def test_a_signal_ends_the_command_with_a_verified_schedule(case, tmp_path, number, method):
    command = [sys.executable, "-m", "plants", "solve", "--example", "wind-4", "--out", tmp_path]
    endless = ["--effort", "1000", "--gap", "0", "--method", method]
    with subprocess.Popen([*command, *endless], stderr=subprocess.PIPE, text=True) as process:
        assert "iteration" in process.stderr.readline()
        process.send_signal(number)
        process.communicate(timeout=120)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert process.returncode == 0
    assert summary["status"].startswith("interrupted")
    assert summary["profit"] > 0 or method == "monolithic"
    assert plants.verify(case, tmp_path / "schedule.csv").passed
