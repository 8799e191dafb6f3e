"""The settings that a team would ship, each against its plainer form in the same run."""

from functools import partial

import numpy as np
import polars as pl
from scipy import optimize

import feedads
from feedads.datasets import synthetic_instance
from tests.benchmarks.measuring import once, row, seconds, slots_by_ads

_ADS, _SLOTS = 16, 60
_POLICY = feedads.Policy(0.1, first_slot=3, min_gap=3, item_value=0.1)


def _sessions(count):
    random = np.random.default_rng(0)
    session, ad = np.divmod(np.arange(count * _ADS), _ADS)
    rewards, rates = random.lognormal(0, 1, len(ad)), random.uniform(0.02, 0.25, len(ad))
    return pl.DataFrame({"session": session, "ad": ad, "reward": rewards, "q_ad": rates})


def sessions():
    """sessions of 16 ads with no slot column, 60 slots, spacing rules and an item value"""
    settings = {name: getattr(_POLICY, name) for name in ("first_slot", "min_gap", "item_value")}
    plain, rated = _sessions(20_000).drop("q_ad"), _sessions(2_000)
    for work, frame, more, target in (
        ("in pages of 10", plain, {"page_size": 10}, 12),
        ("with VCG payments", plain, {"payments": "vcg"}, 15),
        ("in pages of 10, with a rate for each ad", rated, {"page_size": 10}, 3),
    ):
        run = partial(feedads.allocate_sessions, frame, 0.1, n_slots=_SLOTS, **settings)
        without = seconds(run, 3)
        work += f" ({frame.height / _ADS / without:,.0f} sessions/s without)"
        yield row(work, seconds(partial(run, **more), 2) / without, "times", at_most=target)


def request():
    """`allocate` with a policy on 1,000 `bids` of 20 x 50, over SciPy's assignment of that size"""
    feeds = [synthetic_instance("bids", seed=seed, n_ads=20, n_slots=50) for seed in range(1000)]
    weights = [slots_by_ads(each).T * 0.9 ** np.arange(1, 51) for each in feeds]
    for work, policy in {"no rules": feedads.Policy(0.1), "the same settings": _POLICY}.items():
        times = [
            (
                once(partial(feedads.allocate, feed, policy=policy))[0],
                once(partial(optimize.linear_sum_assignment, matrix, maximize=True))[0],
            )
            for feed, matrix in zip(feeds, weights, strict=True)
        ]
        ours, theirs = np.median(times, axis=0)
        yield row(f"{work}: {1e6 * ours:.0f} µs at the median", ours / theirs, "times", at_most=6)
