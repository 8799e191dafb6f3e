"""Runs the benchmarks: python -m tests.benchmarks [NAME...]. Nothing here is part of the tests."""

import os
import platform
import sys

from feedads.runtime.terminal import print_table
from tests.benchmarks import baselines, commands, feeds, quality, scaling, sessions

BENCHMARKS = {
    "passes": feeds.passes,
    "datasets": feeds.datasets,
    "patient": feeds.patient_readers,
    "request": feeds.request,
    "twins": baselines.twins,
    "matching": baselines.matching,
    "milp": baselines.milp,
    "quality": quality.shares,
    "sessions": sessions.throughput,
    "scaling": scaling.tenfold,
    "commands": commands.start_up,
    "files": commands.files,
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"There is no benchmark {min(unknown)}. The names are {', '.join(BENCHMARKS)}.")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names:
        print(f"\n{name}: {BENCHMARKS[name].__doc__}")
        print_table(["work", "measured", "target", ""], BENCHMARKS[name]())
