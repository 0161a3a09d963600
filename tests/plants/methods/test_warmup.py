import subprocess

import numba
import pytest
from typer.testing import CliRunner

from plants.cli import app, terminal
from plants.methods import warmup


def compile_something():
    assert numba.njit(lambda number: number + 1)(1) == 2


def test_after_a_warm_up_no_command_compiles(tmp_path):
    run = CliRunner().invoke(app, ["warm-up"], catch_exceptions=False)
    assert (run.exit_code, "ready" in run.stdout) == (0, True)
    for words in (["solve", "--out", str(tmp_path)], ["control"]):
        command = [warmup.sys.executable, "-m", "plants", *words, "--example", "site-22"]
        assert "compiling" not in subprocess.run(command, capture_output=True, text=True).stderr


@pytest.mark.parametrize("quiet", [False, True])
def test_compiling_shows_progress_unless_quiet(quiet, capsys):
    with terminal.compiling(quiet):
        assert capsys.readouterr().err == ""
        compile_something()
    assert ("compiling the solver" in capsys.readouterr().err) != quiet


def test_a_second_process_that_cannot_start_costs_only_time(monkeypatch):
    monkeypatch.setattr(warmup.sys, "executable", "/no/such/python")
    with warmup._polish_compiled_beside():
        compile_something()
