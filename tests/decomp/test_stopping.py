import json
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from toy_problems import random_problem

import decomp
from decomp.cores import usable_cores
from decomp.milp import highs, solvers


def knapsack(solver="highs"):
    weights = np.random.default_rng(0).integers(1, 1000, (8, 60))
    rows = weights, -np.inf, weights.sum(axis=1) / 2
    return decomp.MilpBlock.from_arrays(
        weights.sum(axis=0), (0, 1), rows, np.ones((1, 60)), integer=True, maximize=True,
        solver=solver,
    )  # fmt: skip


@pytest.mark.parametrize("first", ["request", "callback"])
def test_a_second_ctrl_c_is_never_swallowed(first):
    def recovery(_):
        raise KeyboardInterrupt

    with decomp.stop_requests(), pytest.raises(KeyboardInterrupt):
        decomp.solve(
            random_problem(3),
            recovery=recovery,
            callback=lambda line: (
                first == "callback" or (line.number == 1 and signal.raise_signal(signal.SIGINT))
            ),
        )


def test_one_request_stops_the_solves_of_every_thread():
    with decomp.stop_requests() as outer, decomp.ThreadExecutor(2) as threads:
        signal.raise_signal(signal.SIGINT)
        found = threads.map(lambda _, seed: decomp.solve(random_problem(seed)), None, [2, 3])
        with decomp.stop_requests() as inner:
            assert inner is outer
    assert [result.status for result in found] == ["interrupted"] * 2
    assert decomp.solve(random_problem(3)).status != "interrupted"


def test_the_least_iterations_are_made_however_the_run_is_cut_short():
    options = decomp.Options(time_limit_s=1e-9, least_iterations=3)
    assert decomp.solve(random_problem(3), options, callback=lambda _: True).iterations == 3


@pytest.mark.parametrize("executor", [decomp.SerialExecutor, lambda: decomp.ThreadExecutor(1)])
def test_each_hands_back_answers_as_they_come_and_ends_on_request(executor):
    go_on, begun = threading.Semaphore(1), []

    def work(_, task):
        begun.append(task)
        assert go_on.acquire(timeout=60)
        return -task

    with decomp.stop_requests() as stop, executor() as own:
        answers = own.each(work, None, range(5, 9))
        assert next(answers) == (0, -5)
        stop.set()
        assert list(answers) == []
        go_on.release()
    assert len(begun) <= 2


@pytest.mark.parametrize("ending", ["time_limit", "interrupted"])
def test_a_solver_that_does_not_listen_is_left_behind_with_its_best(ending, monkeypatch):
    released, run = threading.Event(), highs._Solver.run
    monkeypatch.setattr(solvers, "_WHILE_STOPPING_S", 0.0)
    monkeypatch.setattr(highs._Solver, "cancel", lambda _: None)
    with decomp.stop_requests() as stop:

        def deaf(solver):
            solver.highs.setOptionValue("time_limit", 60.0)
            solver.highs.setOptionValue("mip_max_improving_sols", 2)
            run(solver)
            found.set()
            released.wait(60)

        def wait_for_a_solution(*arguments):
            work, cancel, seconds = arguments
            threading.Thread(target=work).start()
            assert found.wait(60)
            if ending == "interrupted":
                stop.set()
            return solvers.run_interruptibly(lambda: released.wait(60), cancel, seconds)

        found = threading.Event()
        monkeypatch.setattr(highs._Solver, "run", deaf)
        monkeypatch.setattr(highs, "run_interruptibly", wait_for_a_solution)
        limits = solvers.Limits(seconds=0.01 if ending == "time_limit" else np.inf)
        milp = knapsack()._milp
        outcome = highs.HighsSession(milp, 1).minimise(-milp.objective, limits)
    released.set()
    assert outcome.status == {"time_limit": "stopped"}.get(ending, ending)
    assert (milp.matrix @ outcome.point <= milp.row_upper + 1e-6).all()
    assert outcome.bound <= -milp.objective @ outcome.point < 0


def test_gurobi_takes_a_licence_for_each_thread_and_gives_it_back(monkeypatch):
    gurobipy, made, disposed = pytest.importorskip("gurobipy"), [], []

    class Counted(gurobipy.Env):
        def __init__(self, **settings):
            super().__init__(**settings)
            made.append(id(self))

        def dispose(self):
            disposed.append(id(self))
            super().dispose()

    monkeypatch.setattr(gurobipy, "Env", Counted)
    blocks = [
        decomp.MilpBlock.from_arrays(
            [gain], (0, 1), ([[1]], 0, 1), [[1]], integer=True, maximize=True, solver="gurobi"
        )
        for gain in range(1, 9)
    ]
    with decomp.ThreadExecutor(2) as threads:
        assert decomp.solve(decomp.Problem(blocks, [2]), executor=threads).objective == 15
    assert 1 <= len(made) <= 2
    assert set(disposed) == set(made)


def test_the_command_survives_a_closed_pipe_and_answers_sigterm(tmp_path):
    decomp.write(decomp.Problem([knapsack(), knapsack()], [55]), tmp_path / "m.mps")
    command = [sys.executable, "-m", "decomp", "m.mps", "m.dec", "--monolithic", "--gap", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        next(line for line in process.stderr if b"objective -" not in line)
        process.stderr.close()
        process.terminate()
        report = json.loads(process.stdout.read())
    assert (process.returncode, report["status"]) == (0, "interrupted")


@pytest.mark.parametrize(
    ("group", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "300000 100000"}, 3),
        ("0::/", {"cpu.max": "9900000 100000"}, 8),
        ("3:cpu,cpuacct:/host/name", {"cpu.cfs_quota_us": "50000"}, 1),
        ("3:cpu,cpuacct:/", {"cpu.cfs_quota_us": "-1"}, 8),
        ("nonsense", {"cpu.max": ""}, 8),
    ],
)
def test_the_quota_of_a_container_limits_the_cores(group, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    if "cpuacct" in group:
        files = {
            f"cpu,cpuacct/{k}": v for k, v in (files | {"cpu.cfs_period_us": "100000"}).items()
        }
    files = {f"sys/fs/cgroup/{k}": v for k, v in files.items()} | {"proc/self/cgroup": group}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores
