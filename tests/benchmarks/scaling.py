"""What ten times the input costs."""

import tracemalloc
from functools import partial

import feedads
from feedads.datasets import synthetic_instance
from tests.benchmarks.measuring import row, seconds
from tests.examples import bid_sessions

ALGORITHMS = ("backward-greedy", "backward-proxy", "global-greedy", "refined")


def tenfold():
    """time and peak memory (with the input) at ten times the size, over those at the size"""
    for varied, sizes in {
        "ads": [(1_000, 1_000), (10_000, 1_000)],
        "slots": [(100, 10_000), (100, 100_000)],
    }.items():
        pair = [synthetic_instance("symmetric", seed=0, n_ads=n, n_slots=m) for n, m in sizes]
        held = [each.edge_ads.nbytes + each.edge_rewards.nbytes for each in pair]
        yield from _ratios(varied, feedads.allocate, pair, held)
    pair = [bid_sessions(500), bid_sessions(5_000)]
    held = [frame.estimated_size() for frame in pair]
    yield from _ratios("sessions", feedads.allocate_sessions, pair, held)


def _ratios(varied, allocate, pair, held):
    for name in ALGORITHMS:
        runs = [partial(allocate, given, 0.1, name) for given in pair]
        small, large = (seconds(run, 5) for run in runs)
        yield row(f"{varied}: {name}, time", large / small, "times", at_most=12)
        small, large = (size + _peak(run) for size, run in zip(held, runs, strict=True))
        yield row(f"{varied}: {name}, memory", large / small, "times", at_most=12)


def _peak(run):
    """NumPy and numba both allocate through Python's tracer. polars does not."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
