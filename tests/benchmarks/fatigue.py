"""Quality and speed where readers tire. Each curve is an assumption."""

from functools import partial

import numpy as np

import feedads
from feedads.datasets import synthetic_instance
from feedads.runtime.kernel import working_time
from tests import naive
from tests.benchmarks.measuring import check_agree, once, row
from tests.examples import bid_session, session_rules

HELD_OUT = range(23_000_000, 23_000_600)  # tune on seeds below these


def _cases(seeds, n_ads, n_slots):
    """Curves fade over 3 to 7 gaps. Half have odds too, and half have rules."""
    for seed in seeds:
        (instance, q), random = bid_session(seed, n_ads, n_slots), np.random.default_rng([seed, 2])
        fading = np.linspace(1, 0, random.choice([3, 5, 7]), endpoint=False) ** 2
        rules = session_rules(seed, q, n_slots) if seed // 4 % 2 else {"q_ad": q}
        odds = 1 + random.uniform(0, 2) * (seed // 8 % 2) * fading
        curves = {"fatigue": 1 - random.uniform(0.2, 0.9) * fading, "fatigue_odds": odds}
        yield instance, rules | {"q": q}, curves


def tired_readers(seeds=HELD_OUT):
    """held-out feeds, on which an ad just after another keeps 10 to 80% of its reward"""
    shares, times = [], []
    for k, (instance, rules, curves) in enumerate(_cases(seeds, 12, 30)):
        run = partial(feedads.allocate, instance, **rules, **curves)
        start, best = working_time(), run(algorithm="optimal")
        times.append(working_time() - start)
        if k < 48:  # the twin is slow
            rewards, (ads, slots, values) = np.zeros((12, 30)), instance.to_frame()
            rewards[ads.to_numpy(), slots.to_numpy() - 1] = values
            twin = naive.tired_optimum(rewards, **rules, **curves)
            check_agree(best.reward, twin, "optimal", 1e-6)
        shares.append(run().reward / best.upper_bound)
    yield from _shares("12 x 30", shares)
    yield row("12 x 30: optimal, slowest", 1000 * max(times), "ms", at_most=1000)
    shares, times = [], []
    for instance, rules, curves in _cases(seeds[:200], 20, 50):
        run = partial(feedads.allocate, instance, **rules, **curves)
        start, best = working_time(), run(algorithm="optimal", time_limit=2)
        taken = working_time() - start
        shares.append(run().reward / best.upper_bound)
        times.append(taken)
    yield from _shares("20 x 50", shares)
    yield row("20 x 50: optimal, median", 1000 * np.median(times), "ms")
    yield row("20 x 50: optimal, slowest under time_limit=2", 1000 * max(times), "ms")
    fading = np.linspace(1, 0, 7, endpoint=False)
    dense = {"fatigue": 1 - 0.5 * fading, "fatigue_odds": 1 + fading}
    bids = [synthetic_instance("bids", seed=seed, n_ads=20, n_slots=50) for seed in seeds[:200]]
    for name, cases in {
        "those feeds": _cases(seeds, 20, 50),
        "bids, no rules, both curves over 7 gaps": [(each, {}, dense) for each in bids],
    }.items():
        tired, plain = np.median([_request(*case) for case in cases], axis=0)
        yield row(f"request, {name}: {1000 * tired:.2f} ms", tired / plain, "x no fatigue", 6)


def _shares(size, shares):
    yield row(f"{size}: refined, mean", 100 * np.mean(shares), "%", at_least=99.8)
    yield row(f"{size}: refined, worst", 100 * min(shares), "%", at_least=95)


def _request(instance, rules, curves):
    """Return the seconds from arrays to result, with the curves and without."""
    arrays = [column.to_numpy() for column in instance.to_frame()]

    def serve(policy):
        return feedads.allocate(feedads.Instance.from_edges(*arrays), policy=policy)

    policies = feedads.Policy(**rules, **curves), feedads.Policy(**rules)
    return [min(once(partial(serve, each))[0] for _ in range(3)) for each in policies]
