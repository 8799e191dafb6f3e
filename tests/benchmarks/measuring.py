"""Clocks, rows of results, and the instances that the benchmarks share."""

import math
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import feedads
from feedads import datasets


def seconds(function, repeats=9):
    """The least time of several calls, after one that compiles."""
    function()
    return min(once(function)[0] for _ in range(repeats))


def once(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def child(*arguments, cores=None):
    """Run Python. Returns its seconds, its peak memory in MB and its output. Linux only."""
    pin = cores and (lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores]))
    # A small process in between keeps this one's memory out of the child's peak.
    watcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", watcher, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, preexec_fn=pin)
    output, _, last = done.stdout.rstrip().rpartition("\n")
    elapsed, kilobytes = map(float, last.split())
    return elapsed, kilobytes / 1024, output


def row(work, measured, unit, at_most=None, at_least=None):
    figure = f"{measured:,.0f}" if measured >= 1000 else f"{measured:.4g}"
    if at_most is None and at_least is None:
        return work, f"{figure} {unit}", "", ""
    met = measured <= at_most if at_least is None else measured >= at_least
    target = f"<= {at_most:,}" if at_least is None else f">= {at_least:,}"
    return work, f"{figure} {unit}", target, "met" if met else "MISSED"


def check_agree(ours, theirs, what, tolerance=1e-9):
    if not math.isclose(ours, theirs, rel_tol=tolerance):
        raise AssertionError(f"{what}: feedads gives {ours!r} and the baseline {theirs!r}")


@cache
def dataset(name):
    """Seed 0 of a dataset. YouTube and Criteo are their stand-ins."""
    if name in datasets.FAMILIES:
        return datasets.synthetic_instance(name, seed=0)
    with tempfile.TemporaryDirectory() as folder:
        raw, feed, clusters, out = (Path(folder, f"{k}.parquet") for k in range(4))
        if name == "youtube":
            datasets.download_youtube("stand-in", raw)
            datasets.simulate_youtube(raw, feed, seed=0)
            datasets.build_youtube(raw, feed, out, seed=0)
        else:
            datasets.download_criteo("stand-in", raw)
            datasets.simulate_criteo(feed, seed=0)
            datasets.cluster_criteo(raw, clusters, seed=0)
            datasets.build_criteo(clusters, feed, out)
        return feedads.read_instance(out)


def slots_by_ads(instance):
    """The rewards of a complete instance, as a new array."""
    return instance.edge_rewards.reshape(instance.n_slots, instance.n_ads).copy()
