"""The cores and memory that this process may use: the machine's, or less in a container.

The libraries load on first use, so that `feedads --help` does not wait for them.
"""

import math
import os
from functools import cache


def cores() -> int:
    """Count the cores in the affinity, up to the CPU quota, which does not show there."""
    has_affinity = hasattr(os, "sched_getaffinity")
    in_view = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return math.ceil(min(in_view, _cpu_quota()))


def memory() -> int:
    """Return the bytes of the machine, or the tightest limit of the groups around this process."""
    import proclimits
    import psutil

    total: int = psutil.virtual_memory().total
    # `get_memory_budget` would drop a limit whose usage cannot be read.
    return min(total, proclimits.describe().raw_memory_limit or total)


def at_once(bytes_each: int) -> int:
    """Return how many workers of that size have both a core and room, and at least one."""
    return max(min(cores(), memory() // bytes_each), 1)


@cache
def _cpu_quota() -> float:
    import proclimits

    return proclimits.get_cpu_limit() or math.inf
