"""How close `refined` comes to the proven bound."""

from functools import partial

import numpy as np

import feedads
from feedads.datasets import synthetic_instance
from tests.benchmarks.measuring import row
from tests.examples import bid_session, instance_of, session_rules, tied_sparse

# Kept for measuring: tune on seeds below these.
HELD_OUT = range(1_000_000, 1_001_000)
# For rates per edge and for budgets, whose searches were tuned on some of the first set.
HELD_OUT_TOO = range(7_300_000, 7_301_000)


def shares():
    """share of the optimum on 1,000 held-out sessions of 20 x 50, with q from 0.02 to 0.3"""
    plain, ruled = {"refined": [], "global-greedy": [], "backward-proxy": []}, []
    for seed in HELD_OUT:
        instance, q = bid_session(seed)
        bound = feedads.allocate(instance, q, "optimal").upper_bound
        for name, found in plain.items():
            found.append(feedads.allocate(instance, q, name).reward / bound)
        rules = session_rules(seed, q)
        bound = feedads.allocate(instance, algorithm="optimal", **rules).upper_bound
        ruled.append(feedads.allocate(instance, **rules).reward / bound)
    for name, found in plain.items():
        mean, worst = (99.8, 97) if name == "refined" else (None, None)
        yield row(f"{name}: mean", 100 * np.mean(found), "%", at_least=mean)
        yield row(f"{name}: worst", 100 * min(found), "%", at_least=worst)
    yield row("refined under rules: mean", 100 * np.mean(ruled), "%", at_least=99.5)
    yield row("refined under rules: worst", 100 * min(ruled), "%")


def gaps():
    """what `refined` proves on `bids` of 20 x 50, and earns on 6,000 sparse feeds with ties"""
    sessions = [synthetic_instance("bids", seed=s, n_ads=20, n_slots=50) for s in HELD_OUT]
    for q in (0.02, 0.1, 0.3):
        found = [100 * feedads.allocate(each, q).gap for each in sessions]
        yield row(f"q = {q}: median gap", np.median(found), "%", at_most=0.5)
        yield row(f"q = {q}: largest gap", max(found), "%")
    shares = []
    for edges, settings in map(tied_sparse, range(HELD_OUT.start, HELD_OUT.start + 6000)):
        run = partial(feedads.allocate, instance_of(edges), **settings)
        shares.append(run().reward / run(algorithm="optimal", time_limit=2).upper_bound)
    yield row("ties under spacing: worst share", 100 * min(shares), "%", at_least=95)


def worst_cases():
    """the least share that `worst_case` finds at q = 0.1, with its defaults"""
    guarantees = {"backward-greedy": 50, "backward-proxy": 50, "flow": 25, "flow-greedy": 25}
    past = [synthetic_instance("bids", seed=seed, n_ads=4, n_slots=7) for seed in range(20)]
    for name in (*feedads.ALGORITHM_NAMES, "learned"):
        options = {"past": past} if name == "learned" else None
        size = {"n_ads": 10, "n_slots": 24} if name == "refined" else {}  # too many to enumerate
        share = feedads.worst_case(name, 0.1, options=options, **size).share
        least = {"refined": 95, "optimal": 99.9999}.get(name, guarantees.get(name))
        yield row(name, 100 * share, "%", at_least=least)
