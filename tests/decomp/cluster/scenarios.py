"""Faults on a two-node Ray cluster. It runs as a process of its own, which owns the cluster.

Prints one line of JSON with what each scenario ended in.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import types
from pathlib import Path

import decomp
import plants
from decomp.cluster.connection import private_environment

SETTINGS = {"effort": 0.1}


def solve_with_fault(case, executor, fault, phase):
    pending = [fault]

    def callback(line):
        if line.phase == phase and line.number > 2 and pending:
            pending.pop()()

    profit = plants.solve(case, executor=executor, callback=callback, **SETTINGS).profit
    assert not pending
    return profit


def die_once(marker, task):
    if task == 3 and not marker.exists():
        marker.touch()
        os._exit(1)
    return task


def error_of(action):
    try:
        action()
    except decomp.ExecutorError as error:
        return str(error)


def kill_and_resume(address, folder):
    command = [sys.executable, "-m", "plants", "solve", "--example", "wind-4", "--effort", "0.1"]
    command += ["--ray", address, "--checkpoint", folder / "run.npz", "--out", folder / "out"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as driver:
        next(line for line in driver.stderr if "iteration" in line)
        driver.send_signal(signal.SIGKILL)
    assert (folder / "run.npz").exists()
    assert not (folder / "out").exists()
    subprocess.run([*command, "--resume", "--quiet", "--workers", "2"], check=True)
    return json.loads((folder / "out/summary.json").read_text())["profit"]


def main(folder):
    import ray
    from ray.cluster_utils import Cluster

    case = plants.load_example("wind-4")
    found = {"undisturbed": plants.solve(case, **SETTINGS).profit}
    cluster = Cluster(
        initialize_head=True, head_node_args={"num_cpus": 1, "include_dashboard": False}
    )
    try:
        second = cluster.add_node(num_cpus=1)
        found["driver"] = kill_and_resume(cluster.address, folder)
        found["too_many"] = error_of(lambda: decomp.RayExecutor(cluster.address, workers=3))
        with decomp.RayExecutor(cluster.address, workers=2) as executor:
            found["nodes"] = sum(node["Alive"] for node in ray.nodes())
            found["mid_task"] = executor.map(die_once, folder / "died", range(8))
            found["actor"] = solve_with_fault(
                case, executor, lambda: ray.kill(executor._crew.seats[1].actor), "rough"
            )

            pid = executor.map(lambda *_: os.getpid(), None, [0])[0]
            try:
                stop = lambda: os.kill(pid, signal.SIGSTOP)  # noqa: E731
                found["stopped"] = solve_with_fault(case, executor, stop, "rough")
                found["silent"] = sum(seat.silent for seat in executor._crew.seats)
            finally:
                os.kill(pid, signal.SIGCONT)
            found["streamed"] = sorted(executor.each(pow, 2, range(4)))

            only_here = sys.modules["only_here"] = types.ModuleType("only_here")
            exec("def answer(state, task):\n    return task", vars(only_here))
            found["no_package"] = error_of(lambda: executor.map(only_here.answer, None, [1]))

            found["node"] = solve_with_fault(
                case, executor, lambda: cluster.remove_node(second, allow_graceful=False), "bound"
            )
            found["all"] = solve_with_fault(
                case,
                executor,
                lambda: [ray.kill(seat.actor) for seat in executor._crew.seats],
                "rough",
            )
        with decomp.RayExecutor(cluster.address, workers=1) as executor:
            found["still_running"] = executor.map(pow, 2, [5])
        with decomp.RayExecutor(cluster.address, workers=1, apart=True) as executor:
            kill = lambda: cluster.head_node.kill_all_processes(check_alive=False)  # noqa: E731
            found["head"] = solve_with_fault(case, executor, kill, "rough")
    finally:
        cluster.shutdown()
    print(json.dumps(found))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, private_environment(Path(home)):
        main(Path(home))
