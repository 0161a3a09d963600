import ipaddress
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import decomp
from decomp.cluster.backlog import Backlog

SOLVE = [sys.executable, "-m", "plants", "solve", "--example", "pv-4", "--effort", "0.01"]


@pytest.fixture(scope="module")
def found():
    script = Path(__file__).with_name("scenarios.py")
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=500)
    assert run.returncode == 0, run.stderr[-3000:]
    return json.loads(run.stdout.splitlines()[-1])


@pytest.mark.parametrize("lost", ["actor", "node", "all", "driver", "stopped", "head"])
def test_a_loss_ends_with_the_undisturbed_profit(found, lost):
    assert found["nodes"] == 2
    assert found[lost] == found["undisturbed"]


def test_tasks_of_a_worker_that_dies_in_them_are_repeated(found):
    assert found["mid_task"] == list(range(8))


def test_a_stopped_worker_is_passed_over_and_later_serves_again(found):
    assert found["silent"] == 1
    assert found["streamed"] == [[0, 1], [1, 2], [2, 4], [3, 8]]


def test_a_cluster_that_cannot_do_the_work_says_why(found):
    assert "2 CPUs, too few for 3 workers" in found["too_many"]
    assert "No module named 'only_here'" in found["no_package"]


def test_the_cluster_is_left_running(found):
    assert found["still_running"] == [32]


def test_an_unreachable_or_malformed_address_gets_a_message(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        cases = {f"127.0.0.1:{closed.getsockname()[1]}": "cannot reach", "lokal": "no Ray address"}
        for address, message in cases.items():
            command = [*SOLVE, "--ray", address, "--out", tmp_path]
            run = subprocess.run(command, capture_output=True, text=True, timeout=120)
            assert (run.returncode, run.stderr.count("\n")) == (1, 1)
            assert message in run.stderr


def test_a_local_ray_touches_loopback_only(tmp_path):
    if shutil.which("strace") is None:
        pytest.skip("needs strace")
    trace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,bind,sendto,sendmsg,sendmmsg"]
    command = [*trace, "-o", tmp_path / "trace", *SOLVE, "--ray", "local", "--out", tmp_path]
    # With none of Ray's settings inherited, the product has to keep to loopback by itself.
    bare = {"PATH": str(Path(shutil.which("strace")).parent), "HOME": str(tmp_path)}
    bare |= {name: os.environ[name] for name in {"PYTHONPATH"} & set(os.environ)}
    subprocess.run(command, env=bare, check=True, capture_output=True, timeout=400)
    text = (tmp_path / "trace").read_text()
    names = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', text))
    addresses = [ipaddress.ip_address(name.removeprefix("::ffff:")) for name in names]
    assert addresses
    assert [address for address in addresses if not address.is_loopback] == []
    assert "htons(53)" not in text


def test_a_local_ray_starts_twice_and_silently_under_a_long_temporary_folder(tmp_path):
    twice = "import decomp\n" + 2 * "with decomp.RayExecutor() as e: print(*e.map(pow, 2, [3]))\n"
    (long := tmp_path / ("x" * 60)).mkdir()
    environment = os.environ | {"TMPDIR": str(long)}
    command = [sys.executable, "-c", twice]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert run.stdout.split() == ["8"] * 2, run.stderr
    assert "token" not in run.stderr


def test_the_caller_works_until_a_slow_ray_is_there(monkeypatch):
    given_up = threading.Event()

    def connect(*_):
        given_up.wait(60)
        raise decomp.ExecutorError("no cluster")

    monkeypatch.setattr("decomp.cluster.crew.connect", connect)
    with decomp.RayExecutor("auto", patience_s=0) as executor:
        assert executor.map(pow, 2, [3, 4]) == [8, 16]
        with pytest.raises(ZeroDivisionError):
            executor.map(divmod, 1, [1, 0, "a"])
        given_up.set()


def test_slow_tasks_go_first_and_idle_workers_take_over():
    backlog = Backlog([1, 0.001, 9, 0.001, 4, 0.001], workers=2)
    assert [backlog.take(0), backlog.take(1), backlog.take(1), backlog.take(1)] == [
        [2],
        [1, 3, 5],
        [4],
        [0],
    ]
    assert not backlog
