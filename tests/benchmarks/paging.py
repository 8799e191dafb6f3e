"""What pages earn, and how long one takes."""

import os
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import feedads
from feedads import datasets
from feedads.solve.builder import Solver
from feedads.solve.single import solve
from tests.benchmarks.measuring import once, row, slots_by_ads
from tests.benchmarks.quality import HELD_OUT
from tests.examples import bid_sessions

_SLOTS, _FEEDS = 60, 500
_RULES = {
    "no rules": {},
    "spacing": {"first_slot": 2, "min_gap": 3},
    "spacing and a cap": {"first_slot": 3, "min_gap": 3, "max_ads": 4},
}


def _youtube_feeds():
    """Stretches of held-out sessions, from the real file if FEEDADS_REAL_DATA has it."""
    real = Path(os.environ.get("FEEDADS_REAL_DATA", "none"), "youtube", "train.csv")
    feeds = []
    with tempfile.TemporaryDirectory() as folder:
        raw, feed, out = (Path(folder, f"{k}.parquet") for k in range(3))
        datasets.download_youtube(str(real) if real.is_file() else "stand-in", raw)
        for seed in HELD_OUT[:4]:
            datasets.simulate_youtube(raw, feed, seed=seed)
            datasets.build_youtube(raw, feed, out, seed=seed)
            rewards = slots_by_ads(feedads.read_instance(out))[: _SLOTS * _FEEDS // 4]
            feeds += [
                feedads.Instance.from_matrix(each.T) for each in np.split(rewards, _FEEDS // 4)
            ]
    return "youtube" if real.is_file() else "youtube (stand-in)", feeds


def shares():
    """mean share of the whole feed's optimum, on 500 held-out feeds of 60 slots at q = 0.1"""
    sizes = {"n_ads": 20, "n_slots": _SLOTS}
    bids = [datasets.synthetic_instance("bids", seed=seed, **sizes) for seed in HELD_OUT[:_FEEDS]]
    for name, feeds in (("bids", bids), _youtube_feeds()):
        for label, rules in _RULES.items():
            best = [feedads.allocate(each, 0.1, "optimal", **rules).upper_bound for each in feeds]
            for size, floor in ((10, 97.5), (5, 94)):
                solver = Solver(feedads.Policy(0.1, page_size=size, **rules))
                planned, alone = (
                    100 * np.mean(np.divide([solve(each, one).reward for each in feeds], best))
                    for one in (solver, replace(solver, pages_alone=True))
                )
                work = f"{name}, {label}, pages of {size} (alone: {alone:.1f}%)"
                yield row(work, planned, "%", at_least=floor)


def one_page():
    """`allocate_page` on 20 ads x 10 slots, over the first three pages of 700 feeds"""
    frames = bid_sessions(700, 20, 30).partition_by("session", include_key=False)
    feeds = [[_page(frame, depth) for depth in (0, 10, 20)] for frame in frames]
    for label, rules in _RULES.items():
        times = []
        for pages in feeds:
            cursor = None
            for instance in pages:
                taken, page = once(partial(feedads.allocate_page, instance, 0.1, cursor, **rules))
                cursor = page.cursor
                times.append(1000 * taken)
        yield row(f"{label}: median", np.median(times[3:]), "ms", at_most=0.5)
        yield row(f"{label}: 99th percentile", np.percentile(times[3:], 99), "ms")


def _page(frame, depth):
    ads, slots, rewards = frame.filter(frame["slot"].is_between(depth + 1, depth + 10))
    return feedads.Instance.from_edges(ads, slots - depth, rewards, 10)
