"""Which worker takes which tasks next."""

import math
from collections import deque
from collections.abc import Sequence

# What a call to an actor costs the caller, and the least work that it should carry.
CALL_S, _LEAST_CALL_S = 1e-3, 0.03


def useful_workers(work_s: float, workers: int) -> int:
    """Calls are made one after another, so past some number more workers only slow a round.

    It is a power of two, so that tasks seldom change their workers.
    """
    return min(2 ** round(math.log2(max(work_s / CALL_S, 4.0)) / 2), workers)


class Backlog:
    """Each worker has its own tasks, slowest first, and takes from others once they are done.

    Task ``i`` belongs to the same worker every time, so that worker's solver for it stays in use.

    Args:
        singly: Hand out one task at a time, in their order, so that each answer comes back at once.

    Attributes:
        workers: How many should be busy at once.
    """

    def __init__(self, expected_s: Sequence[float], workers: int, singly: bool = False) -> None:
        self._expected_s = expected_s = [1.0] * len(expected_s) if singly else expected_s
        self._singly = singly
        self.workers = workers = workers if singly else useful_workers(sum(expected_s), workers)
        owned = (range(first, len(expected_s), workers) for first in range(workers))
        self._queues = [deque(sorted(own, key=lambda task: -expected_s[task])) for own in owned]

    def __bool__(self) -> bool:
        return any(self._queues)

    def take(self, worker: int) -> list[int]:
        """About half of the work in a queue, so that the rest can still be shared out."""
        queue = self._queues[worker % self.workers] or max(self._queues, key=self._work_s)
        budget_s, taken = max(self._work_s(queue) / 2, _LEAST_CALL_S), [queue.popleft()]
        budget_s -= self._expected_s[taken[0]]
        while queue and not self._singly and budget_s >= self._expected_s[queue[0]]:
            budget_s -= self._expected_s[queue[0]]
            taken.append(queue.popleft())
        return taken

    def put_back(self, worker: int, tasks: Sequence[int]) -> None:
        self._queues[worker % self.workers].extend(tasks)

    def _work_s(self, queue: deque[int]) -> float:
        return sum(self._expected_s[task] + 1e-9 for task in queue)
