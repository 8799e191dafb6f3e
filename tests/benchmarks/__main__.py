"""Runs the benchmarks: python -m tests.benchmarks [NAME...]. Nothing here is part of the tests."""

import platform
import sys

from feedads.runtime.kernel import always_compile
from feedads.runtime.machine import cores
from feedads.runtime.terminal import print_table
from tests.benchmarks import (
    baselines,
    commands,
    fatigue,
    feeds,
    fitting,
    memory,
    paging,
    pricing,
    quality,
    rated,
    scaling,
    serving,
    sessions,
    shapes,
    shipping,
    trying,
)

BENCHMARKS = {
    "passes": feeds.passes,
    "datasets": feeds.datasets,
    "patient": feeds.patient_readers,
    "shapes": shapes.real_shapes,
    "stopping": shapes.stopping,
    "request": feeds.request,
    "shipping": shipping.sessions,
    "policy": shipping.request,
    "serving": serving.load,
    "slowest": serving.slowest,
    "twins": baselines.twins,
    "matching": baselines.matching,
    "milp": baselines.milp,
    "quality": quality.shares,
    "rated": rated.rate_per_edge,
    "fatigue": fatigue.tired_readers,
    "pages": paging.shares,
    "page": paging.one_page,
    "payments": pricing.payments,
    "budgets": pricing.budgets,
    "prices": pricing.schemes,
    "gaps": quality.gaps,
    "worst": quality.worst_cases,
    "sessions": sessions.throughput,
    "searches": sessions.searches,
    "compare": sessions.comparing,
    "memory": memory.bytes_each,
    "scaling": scaling.tenfold,
    "commands": commands.start_up,
    "cold": commands.cold_start,
    "try": trying.against_reading,
    "text": commands.text,
    "files": commands.files,
    "fitting": fitting.large_logs,
    "intervals": fitting.intervals,
    "gap-intervals": fitting.gap_intervals,
    "placebos": fitting.placebos,
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"There is no benchmark {min(unknown)}. The names are {', '.join(BENCHMARKS)}.")
    always_compile()
    print(f"{platform.platform()}, {cores()} cores, Python {platform.python_version()}")
    for name in names:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}")
        print_table(["work", "measured", "target", ""], BENCHMARKS[name]())
