"""What every method is given."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import decomp
from plants.case.case import Case
from plants.methods.model.problem import FIRMNESS
from plants.methods.warm_start import WarmStart

Callback = Callable[[decomp.Iteration], bool | None] | None


@dataclass(frozen=True)
class Run:
    """One call of `solve`.

    Attributes:
        started: On the clock of `time.perf_counter`.
        firmness: What missing a firm promise costs, in the site's dearest price.
        open_ended: Whether all of a time limit may go into a smaller gap.
    """

    case: Case
    options: decomp.Options
    executor: decomp.Executor
    callback: Callback
    warm: WarmStart | None
    checkpoint: decomp.Checkpoint | None
    started: float
    firmness: float = FIRMNESS
    open_ended: bool = False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        return (self.options.time_limit_s or math.inf) - self.seconds

    def within(self, share: float) -> decomp.Options:
        """The options, with a share of the time that is left as their limit."""
        seconds = max(share * self.seconds_left, 1e-3)
        return replace(self.options, time_limit_s=seconds if math.isfinite(seconds) else None)
