"""What payments and budgets cost, and how near the bound a day is billed."""

import logging
from functools import partial
from itertools import product

import numpy as np
import polars as pl

import feedads
from tests.benchmarks.measuring import once, row, seconds
from tests.benchmarks.quality import HELD_OUT_TOO
from tests.examples import bid_sessions, budgeted_day


def payments():
    """`refined` with payments over without, on 500 instances of 20 x 50 with a cap of 8"""
    frames = bid_sessions(500).partition_by("session", include_key=False)
    instances = [feedads.Instance.from_edges(*frame) for frame in frames]
    for label, rules in {"cap": {}, "cap and spacing": {"first_slot": 3, "min_gap": 3}}.items():
        run = partial(feedads.allocate, max_ads=8, **rules)
        run(instances[0], payments="vcg")
        plain = [once(partial(run, each))[0] for each in instances]
        times, results = zip(
            *(once(partial(run, i, payments="vcg")) for i in instances), strict=True
        )
        yield row(f"{label}: median time", np.median(times) / np.median(plain), "times", at_most=12)
        gains = [100 * each.lie_gain / each.reward for each in results]
        yield row(f"{label}: median lie_gain", np.median(gains), "% of the reward")


def budgets():
    """held-out days of 2,000 sessions, with budgets of 0.3 to 1.2 of the free spend"""
    logging.getLogger("feedads").setLevel(logging.ERROR)
    for kind in ("varied", "shifting", "identical", "tied"):
        shares = []
        for seed, tightness, unlimited in product(HELD_OUT_TOO[:3], (0.3, 0.6, 0.9, 1.2), (0, 2)):
            frame, limits = budgeted_day(seed, 2000, kind, tightness)
            day = feedads.allocate_budgeted(frame, limits[unlimited:], min_gap=3)
            shares.append(100 * np.array([day.reward, day.until_spent]) / day.upper_bound)
        (paced, until_spent), worst = np.mean(shares, axis=0), np.min(shares, axis=0)[0]
        yield row(
            f"{kind}: worst (mean {paced:.2f}%, until spent {until_spent:.1f}%)",
            worst,
            "%",
            at_least=99,
        )
    frame = bid_sessions(5000).with_columns(advertiser=pl.col("ad") // 250)
    spend = feedads.allocate_sessions(frame, keep=["advertiser"]).group_by("advertiser")
    limits = spend.agg(pl.sum("expected")).sort("advertiser")
    factors = np.random.default_rng(0).lognormal(-0.5, 0.7, limits.height)
    limits = limits.select("advertiser", budget=pl.col("expected") * factors)
    plain = seconds(partial(feedads.allocate_sessions, frame), 2)
    taken, day = once(partial(feedads.allocate_budgeted, frame, limits))
    yield row("5,000 sessions of 20 x 50: share", 100 * (1 - day.gap), "%", at_least=99)
    yield row("5,000 sessions of 20 x 50: time", taken / plain, "runs", at_most=30)
    logging.getLogger("feedads").setLevel(logging.NOTSET)


def schemes():
    """the next price on 5,000 sessions of 20 x 50, and priced days of 2,000 sessions"""
    logging.getLogger("feedads").setLevel(logging.ERROR)
    frame = bid_sessions(5000)
    for algorithm in ("refined", "backward-proxy"):
        run = partial(feedads.allocate_sessions, frame, 0.1, algorithm)
        times = [seconds(partial(run, payments=rule), 3) for rule in ("next-price", None)]
        yield row(f"{algorithm}: next price", times[0] / times[1], "times", at_most=1.2)
    for rule, kind in product(("next-price", "vcg"), ("varied", "shifting", "identical")):
        frame, limits = budgeted_day(HELD_OUT_TOO[0], 2000, kind, 0.3)
        given = {"payments": rule, "reserve": 0.2, "min_gap": 3}
        one_pass = seconds(partial(feedads.allocate_sessions, frame, **given), 2)
        feedads.allocate_budgeted(frame.filter(session=0), limits, allow_absent=True, **given)
        taken, day = once(partial(feedads.allocate_budgeted, frame, limits, **given))
        name = f"{rule}, {kind}: {day.equilibrium_gap:.1%} from an equilibrium"
        yield row(name, taken / one_pass, "priced passes", at_most=60)
    logging.getLogger("feedads").setLevel(logging.NOTSET)
