"""A time limit that counts from the start of a run to the end of its writing."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

# What writing takes in any case, for each row of the schedule, and for each row of the workbook.
_WRITING_S, _ROW_S, _WORKBOOK_ROW_S = 0.1, 1.5e-5, 4e-5


@dataclass
class Deadline:
    """``started_s`` is on the clock of `time.perf_counter`. With no limit, nothing is ever late."""

    limit_s: float | None = None
    started_s: float = field(default_factory=time.perf_counter)
    _writing_s: float = 0.0
    _compiling_s: float = 0.0

    def reserve_writing(self, rows: int, xlsx: bool = False) -> None:
        """Keep the time that the files of so many units times steps will take."""
        self._writing_s = _WRITING_S + rows * (_ROW_S + _WORKBOOK_ROW_S * xlsx)

    def seconds_left(self) -> float | None:
        """The limit to give a solve. It stays above 0, which asks for the quickest schedule."""
        return None if self.limit_s is None else max(self.limit_s - self._ending_s(), 1e-3)

    def is_overdue(self) -> bool:
        """Whether what there is must be written now, to end within 10% and a second."""
        return self.limit_s is not None and self._ending_s() > 1.05 * self.limit_s + 0.3

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """What is compiled within this is no part of the least limit."""
        from plants.methods.warmup import on_compiling

        began_s: list[float] = []
        with on_compiling(lambda: began_s.append(time.perf_counter())):
            yield
        self._compiling_s += time.perf_counter() - began_s[0] if began_s else 0.0

    def note(self, written: bool = False) -> str | None:
        """If the run ends too late, say which limit it could have kept."""
        took_s = self._ending_s() - self._writing_s * written
        if self.limit_s is None or took_s <= 1.1 * self.limit_s + 0.6:
            return None
        least_s = math.ceil(took_s - self._compiling_s)
        words = f"the time limit of {self.limit_s:g} s was too short"
        if not self._compiling_s:
            return f"{words}: the least for this plant on this machine is about {least_s} s"
        return (
            f"{words}: compiling took {self._compiling_s:.0f} s, which p2h warm-up does ahead of "
            f"time. After that, the least for this plant on this machine is about {least_s} s"
        )

    def _ending_s(self) -> float:
        return time.perf_counter() - self.started_s + self._writing_s
