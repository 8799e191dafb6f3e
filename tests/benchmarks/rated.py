"""Quality and speed where each edge has its own quit rate."""

from functools import partial

import numpy as np

import feedads
from tests import naive
from tests.benchmarks.measuring import check_agree, once, row
from tests.benchmarks.quality import HELD_OUT_TOO
from tests.examples import rated_instance, rated_matrices, session_rules

_KINDS = ("by ad", "by edge", "by ad, any slot")


def _cases(seeds, n_ads, n_slots):
    """Half have rules. Yields the matrices and the settings."""
    for seed in seeds:
        rewards, q_ad, q = rated_matrices(seed, n_ads, n_slots)
        settings = session_rules(seed, q, n_slots) if seed // 12 % 2 else {"q": q, "q_ad": q}
        del settings["q_ad"]
        yield rewards, q_ad, settings


def rate_per_edge():
    """held-out feeds with lognormal rates around 0.12, half of them under rules"""
    shares, times = [], []
    for rewards, q_ad, settings in _cases(HELD_OUT_TOO, 12, 30):
        run = partial(feedads.allocate, rated_instance(rewards, q_ad), **settings)
        best = naive.optimum_by_subsets(rewards, q_ad, **settings)
        run(algorithm="optimal")
        taken, result = once(partial(run, algorithm="optimal"))
        check_agree(result.reward, best, "optimal", 1e-6)
        shares.append(run().reward / best)
        times.append(taken)
    yield from _shares("12 x 30", shares)
    yield row("12 x 30: optimal, slowest", 1000 * max(times), "ms", at_most=1000)
    shares, times = [], []
    for rewards, q_ad, settings in _cases(HELD_OUT_TOO[:480], 20, 50):
        run = partial(feedads.allocate, rated_instance(rewards, q_ad), **settings)
        taken, result = once(partial(run, algorithm="optimal"))
        shares.append(run().reward / result.upper_bound)
        times.append(taken)
    yield from _shares("20 x 50", shares)
    yield row("20 x 50: optimal, median", 1000 * np.median(times), "ms")
    yield row("20 x 50: optimal, slowest", 1000 * max(times), "ms")
    for kind, name in enumerate(_KINDS):
        seeds = [seed for seed in HELD_OUT_TOO if seed // 4 % 3 == kind]
        times = np.array([_request(*case) for case in _cases(seeds, 20, 50)])
        rated, plain = np.median(times, axis=0)
        yield row(f"request, rates {name}: {1000 * rated:.2f} ms", rated / plain, "x one rate", 5)


def _shares(size, shares):
    yield row(f"{size}: refined, mean", 100 * np.mean(shares), "%", at_least=99.8)
    yield row(f"{size}: refined, worst", 100 * min(shares), "%", at_least=97)


def _request(rewards, q_ad, settings):
    """Return the seconds from arrays to result, with the rates and with one."""
    ads, columns = np.nonzero(~np.isnan(rewards))
    arrays, own = (ads, columns + 1, rewards[ads, columns]), q_ad[ads, columns]

    def serve(rates):
        instance = feedads.Instance.from_edges(*arrays, q_ad=rates)
        return feedads.allocate(instance, q_ad=0.12, **settings)

    return [min(once(partial(serve, rates))[0] for _ in range(3)) for rates in (own, None)]
