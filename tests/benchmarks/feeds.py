"""The speed of one feed."""

from functools import partial

import numba
import numpy as np

import feedads
from feedads.datasets import FAMILIES
from tests.benchmarks.measuring import dataset, once, row, seconds, slots_by_ads
from tests.examples import PAPER_ALGORITHMS, bid_sessions


@numba.njit
def _one_pass(rewards):
    best = np.empty(rewards.shape[0], np.int64)
    for slot in range(rewards.shape[0]):
        best_ad, best_reward = 0, rewards[slot, 0]
        for ad in range(1, rewards.shape[1]):
            if rewards[slot, ad] > best_reward:
                best_ad, best_reward = ad, rewards[slot, ad]
        best[slot] = best_ad
    return best


def one_pass(instance):
    return seconds(partial(_one_pass, slots_by_ads(instance)), 25)


def passes():
    """time on the YouTube stand-in, over that of a plain loop that finds each slot's best ad"""
    instance = dataset("youtube")
    matrix = np.ascontiguousarray(slots_by_ads(instance).T)
    yield row("one pass", 1000 * one_pass(instance), "ms")
    targets = {"backward-greedy": 4, "backward-proxy": 4, "global-greedy": 4, "refined": 15}
    for name, target in targets.items():
        taken = seconds(partial(feedads.allocate, instance, 0.1, name), 25)
        yield row(name, taken / one_pass(instance), "passes", at_most=target)
    taken = seconds(partial(feedads.Instance.from_matrix, matrix), 25)
    yield row("Instance.from_matrix", taken / one_pass(instance), "passes", at_most=10)


def datasets():
    """time of `allocate` at q = 0.1; YouTube and Criteo are stand-ins"""
    for name in ("youtube", "criteo"):
        for algorithm in (*PAPER_ALGORITHMS, "refined"):
            taken = seconds(partial(feedads.allocate, dataset(name), 0.1, algorithm), 3)
            limit = 100 if (name, algorithm) == ("youtube", "refined") else 1000
            yield row(f"{name}: {algorithm}", 1000 * taken, "ms", at_most=limit)
    for name in ("youtube", "criteo", *FAMILIES):
        run = partial(feedads.allocate, dataset(name), 0.1, "optimal")
        limit = 60_000 if name == "finely-targeted" else 10_000
        yield row(f"{name}: optimal (gap {run().gap:.0e})", 1000 * seconds(run, 2), "ms", limit)


def patient_readers():
    """`optimal` with a limit of 10 s, where a small q makes its graph large"""
    for name in ("youtube", "criteo"):
        for q in (0.01, 0.001):
            run = partial(feedads.allocate, dataset(name), q, "optimal")
            run(time_limit=0)
            taken, result = once(partial(run, time_limit=10))
            yield row(f"{name}, q = {q}: gap after {taken:.1f} s", 100 * result.gap, "%")


def request():
    """`refined` on 2,000 requests of 20 ads x 50 slots, from arrays to result"""
    sessions = bid_sessions(2000).partition_by("session", include_key=False)
    requests = [[column.to_numpy() for column in frame] for frame in sessions]
    spacing = {"first_slot": 3, "min_gap": 3, "max_ads": 8, "q_ad": 0.2}
    for label, rules in {"no rules": {}, "spacing rules": spacing}.items():

        def serve(arrays, rules=rules):
            return feedads.allocate(feedads.Instance.from_edges(*arrays), q=0.1, **rules)

        serve(requests[0])
        times = [1000 * once(partial(serve, arrays))[0] for arrays in requests]
        yield row(f"{label}: median", np.median(times), "ms", at_most=1)
        yield row(f"{label}: 99th percentile", np.percentile(times, 99), "ms", at_most=5)
