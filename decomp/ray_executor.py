"""Run tasks on Ray actors, in a private local Ray or on a cluster."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from decomp.executors import Answer, Executor, State, Task, worker_count

# Ray reads these as it is imported. Without the first it listens on the outward address.
_PRIVATE_SETTINGS = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}

_ACTOR_START_S = 120.0
_STATES_KEPT = 4


class ExecutorError(RuntimeError):
    """Workers could not be started or were lost."""


class RayExecutor(Executor):
    """One long-lived actor per worker. Task ``i`` always goes to the same one.

    Args:
        address: ``"local"`` starts a private Ray that listens on loopback only and makes no
            outside connection. Anything else is a cluster to join, which is left running. If
            this process is already connected to Ray, that connection is used and left open.
        workers: Actors of one CPU each; by default one per CPU.
    """

    def __init__(self, address: str = "local", workers: int | None = None) -> None:
        if workers is not None:
            worker_count(workers)
        self._states: dict[int, Any] = {}
        self._next_key = 0
        with ExitStack() as cleanup:
            self._ray = _connect(address, workers, cleanup)
            self._actors = self._start_actors(workers, cleanup)
            self.workers = len(self._actors)
            self._cleanup = cleanup.pop_all()

    def map(
        self, function: Callable[[State, Task], Answer], state: State, tasks: Sequence[Task]
    ) -> list[Answer]:
        key = self._send(state)
        calls = [
            actor.run.remote(function, key, tasks[first :: self.workers])
            for first, actor in enumerate(self._actors[: len(tasks)])
        ]
        shares = self._get(calls)
        answers = []
        for index in range(len(tasks)):
            answer, error = shares[index % self.workers][index // self.workers]
            if error is not None:
                raise error
            answers.append(answer)
        return answers

    def close(self) -> None:
        self._cleanup.close()

    def _start_actors(self, workers: int | None, cleanup: ExitStack) -> list[Any]:
        cpus = int(self._ray.cluster_resources().get("CPU", 0))
        # Ray lets an actor that does not fit wait for ever.
        if max(workers or 0, 1) > cpus:
            raise ExecutorError(f"Ray has {cpus} CPUs, too few for {workers or 1} workers")
        actor_class = self._ray.remote(num_cpus=1)(_Worker)
        actors = [actor_class.remote() for _ in range(workers or cpus)]
        for actor in actors:
            cleanup.callback(self._ray.kill, actor)
        self._get([actor.keep.remote({}, []) for actor in actors], _ACTOR_START_S)
        return actors

    def _send(self, state: Any) -> int:
        for key, known in self._states.items():
            if known is state:
                return key
        key, self._next_key = self._next_key, self._next_key + 1
        stale = list(self._states)[: max(len(self._states) + 1 - _STATES_KEPT, 0)]
        for stale_key in stale:
            del self._states[stale_key]
        # Pickled by hand, as Ray would deliver read-only arrays and numba would compile again.
        packed = self._ray.put({key: self._ray.cloudpickle.dumps(state, protocol=4)})
        self._get([actor.keep.remote(packed, stale) for actor in self._actors])
        self._states[key] = state
        return key

    def _get(self, calls: list[Any], timeout_s: float | None = None) -> list[Any]:
        try:
            return self._ray.get(calls, timeout=timeout_s)
        except self._ray.exceptions.GetTimeoutError:
            raise ExecutorError(
                f"Ray did not start the workers within {timeout_s:g} s; are its CPUs in use?"
            ) from None
        except self._ray.exceptions.RayError as error:
            raise ExecutorError(f"a Ray worker failed: {error}") from error


class _Worker:
    def __init__(self) -> None:
        self._states: dict[int, Any] = {}

    def keep(self, packed: dict[int, bytes], stale: list[int]) -> None:
        from ray import cloudpickle

        for key in stale:
            del self._states[key]
        self._states.update({key: cloudpickle.loads(data) for key, data in packed.items()})

    def run(self, function: Any, key: int, tasks: Sequence[Any]) -> list[tuple[Any, Any]]:
        """Answers, up to the first error. It travels as a value so that it keeps its type."""
        outcomes: list[tuple[Any, Any]] = []
        for task in tasks:
            try:
                outcomes.append((function(self._states[key], task), None))
            except Exception as error:
                return [*outcomes, (None, error)]
        return outcomes


def _connect(address: str, workers: int | None, cleanup: ExitStack) -> Any:
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        return sys.modules["ray"]
    settings: dict[str, Any] = {"logging_level": "ERROR", "log_to_driver": False}
    with ExitStack() as starting:
        if address == "local":
            home = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="decomp-ray-"))
            starting.enter_context(private_environment(Path(home)))
            settings |= {"num_cpus": worker_count(workers), "include_dashboard": False}
        import ray

        if address == "local" and ray._private.ray_constants.ENABLE_RAY_CLUSTER:
            raise ExecutorError(
                "Ray was imported before the executor and would listen beyond loopback; import "
                "it later, or set RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 first"
            )
        cleanup.callback(ray.shutdown)
        try:
            ray.init(address=address, **settings)
        except (ConnectionError, ValueError) as error:
            raise ExecutorError(f"cannot reach Ray at {address!r}: {error}") from error
    return ray


@contextmanager
def private_environment(home: Path) -> Iterator[None]:
    """Settings under which a Ray that starts keeps to loopback, with ``home`` as its home folder.

    Ray asks cloud metadata services where it runs, even with usage reports off, unless its home
    folder holds a cluster description.
    """
    import site

    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    # Packages installed for the user must still be found under the other home.
    settings = _PRIVATE_SETTINGS | {"HOME": str(home), "PYTHONUSERBASE": site.getuserbase()}
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
