import operator

import pytest

import decomp
from decomp.cluster.backlog import CALL_S, useful_workers


@pytest.fixture(params=["serial", "threads", "ray"])
def executor(request):
    if request.param == "ray":
        yield request.getfixturevalue("ray_executor")
    else:
        with (
            decomp.SerialExecutor() if request.param == "serial" else decomp.ThreadExecutor(3) as e
        ):
            yield e


def test_answers_come_in_task_order(executor):
    assert executor.map(operator.mul, 3, range(11)) == list(range(0, 33, 3))
    assert executor.map(operator.mul, 3, []) == []


def test_the_first_error_is_raised_with_its_type(executor):
    with pytest.raises(KeyError, match="b"):
        executor.map(operator.getitem, {"a": 1}, ["a", "b", "c", "a"])


def test_many_states_in_turn_stay_apart(executor):
    states = [[number] for number in range(7)]
    for state in states + states:
        assert executor.map(operator.getitem, state, [0, 0]) == state * 2


def test_no_workers_is_refused():
    with pytest.raises(ValueError, match="at least 1"):
        decomp.ThreadExecutor(0)


def test_more_workers_than_ray_has_is_refused(ray_executor):
    with pytest.raises(decomp.ExecutorError, match="too few for 99 workers"):
        decomp.RayExecutor(workers=99)
    assert ray_executor.map(operator.add, 1, [1]) == [2]


def test_a_private_ray_keeps_to_loopback(ray_executor):
    import ray

    def home_files(*_):
        from pathlib import Path

        return [path.name for path in Path.home().iterdir()]

    assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]
    assert "ray_bootstrap_config.yaml" in ray_executor.map(home_files, None, [0])[0]


@pytest.mark.parametrize("work_s", [0.0, 0.004, 0.1, 3.0, 600.0])
def test_more_workers_never_make_a_round_much_slower(work_s):
    def round_s(workers):
        return work_s / workers + CALL_S * workers

    for workers in (2, 16, 256, 4096):
        best_s = min(round_s(count) for count in range(2, workers + 1))
        assert round_s(useful_workers(work_s, workers)) <= 1.07 * best_s
