"""Which worker takes which tasks next."""

from collections import deque
from collections.abc import Sequence

# A call to an actor costs about a millisecond, so it should carry this much work at least.
_LEAST_CALL_S = 0.03


class Backlog:
    """Each worker has its own tasks, slowest first, and takes from others once they are done.

    Task ``i`` belongs to the same worker every time, so that worker's solver for it stays in use.
    """

    def __init__(self, expected_s: Sequence[float], workers: int) -> None:
        self._expected_s = expected_s
        owned = (range(first, len(expected_s), workers) for first in range(workers))
        self._queues = [deque(sorted(own, key=lambda task: -expected_s[task])) for own in owned]

    def __bool__(self) -> bool:
        return any(self._queues)

    def take(self, worker: int) -> list[int]:
        """About half of the work in a queue, so that the rest can still be shared out."""
        queue = self._queues[worker] or max(self._queues, key=self._work_s)
        budget_s, taken = max(self._work_s(queue) / 2, _LEAST_CALL_S), [queue.popleft()]
        budget_s -= self._expected_s[taken[0]]
        while queue and budget_s >= self._expected_s[queue[0]]:
            budget_s -= self._expected_s[queue[0]]
            taken.append(queue.popleft())
        return taken

    def put_back(self, worker: int, tasks: Sequence[int]) -> None:
        self._queues[worker].extend(tasks)

    def drop_after(self, task: int) -> None:
        """Forget the tasks that follow one that failed."""
        self._queues = [deque(other for other in queue if other < task) for queue in self._queues]

    def _work_s(self, queue: deque[int]) -> float:
        return sum(self._expected_s[task] + 1e-9 for task in queue)
