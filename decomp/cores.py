"""How many cores this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def usable_cores(root: Path = Path("/")) -> int:
    """Those it may run on, or fewer if a container's quota would only throttle more threads."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return min([cores, *(math.ceil(quota) for quota in _quotas(root) if quota > 0)])


def _quotas(root: Path) -> Iterator[float]:
    """In cores: those of the process's control groups and all above them, in versions 1 and 2."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        mount, own = root / "sys/fs/cgroup" / controllers, Path(group.lstrip("/"))
        # A container may see its own group at the top, under the name that the host gives it.
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError, ZeroDivisionError):
                words = " ".join((mount / folder / name).read_text() for name in names).split()
                quota_us, period_us = map(int, words)
                yield quota_us / period_us
