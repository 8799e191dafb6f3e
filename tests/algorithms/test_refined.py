"""How close the default algorithm comes, and how much of that it proves."""

import numpy as np
import pytest

import feedads
from feedads.datasets import synthetic_instance
from tests import naive
from tests.examples import bid_session, instance_of, session_rules, tied_sparse


def share_of_refined(instance, **settings):
    bound = feedads.allocate(instance, algorithm="optimal", **settings).upper_bound
    return feedads.allocate(instance, **settings).reward / bound


def test_refined_is_near_the_optimum_on_sessions():
    sessions = map(bid_session, range(2_000_000, 2_000_200))
    shares = [share_of_refined(instance, q=q) for instance, q in sessions]
    assert np.mean(shares) >= 0.998
    assert min(shares) >= 0.97


def test_refined_is_near_the_optimum_under_rules():
    sessions = {seed: bid_session(seed) for seed in range(2_000_000, 2_000_200)}
    shares = [share_of_refined(each, **session_rules(s, q)) for s, (each, q) in sessions.items()]
    assert np.mean(shares) >= 0.995


def test_the_median_proven_gap_on_sessions_is_half_a_percent_at_most():
    sessions = [synthetic_instance("bids", seed=seed, n_ads=20, n_slots=50) for seed in range(100)]
    assert np.median([feedads.allocate(each).gap for each in sessions]) <= 0.005


def test_tied_rewards_under_spacing_do_not_trap_the_search():
    pairs = [(0, 3), (0, 12), (1, 11), (1, 14), (2, 7), (2, 21), (3, 8), (4, 5), (4, 17)]
    result = feedads.allocate(instance_of(dict.fromkeys(pairs, 1)), 0.02, min_gap=3)
    assert result.reward == pytest.approx(3.8150, abs=5e-5)
    for edges, settings in map(tied_sparse, range(300)):
        best, result = (
            naive.optimum(edges, **settings),
            feedads.allocate(instance_of(edges), **settings),
        )
        assert 0.95 * best <= result.reward <= result.upper_bound >= best


@pytest.mark.parametrize(("algorithm", "placed"), [("matching", 2000), ("flow", 692)])
def test_the_matchings_sort_the_ads_where_rewards_ignore_the_slot(algorithm, placed):
    rewards = np.random.default_rng(0).lognormal(size=2000)
    instance = feedads.Instance.from_edges(range(2000), None, rewards, n_slots=100_000)
    result = feedads.allocate(instance, 0.001, algorithm)
    assert result.ads.tolist() == np.argsort(-rewards)[:placed].tolist()


def test_ads_that_may_take_any_slot_go_in_falling_order_to_the_earliest():
    rewards = np.random.default_rng(0).lognormal(size=40)
    instance = feedads.Instance.from_edges(range(40), None, rewards, n_slots=10_000_000)
    result = feedads.allocate(instance, 0.01, first_slot=2, min_gap=3)
    assert result.ads.tolist() == np.argsort(-rewards).tolist()
    assert result.slots.tolist() == list(range(2, 122, 3))
