"""How close `refined` comes to the proven bound."""

import numpy as np

import feedads
from tests.benchmarks.measuring import row
from tests.examples import bid_session, session_rules

# Kept for measuring: tune on seeds below these.
HELD_OUT = range(1_000_000, 1_001_000)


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
