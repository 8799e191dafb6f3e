"""A quit rate for each edge, on feeds that are large enough to need a search."""

import numpy as np
import pytest

import feedads
from feedads.algorithms.optimal import whole_paths
from tests import naive
from tests.examples import placed_of, rated_instance, rated_matrices, session_rules

HELD_OUT = range(2_000_000, 2_000_120)


def case(seed, n_ads=12, n_slots=30):
    """Every other seed has rules, and a q by slot for half of those."""
    rewards, q_ad, q = rated_matrices(seed, n_ads, n_slots)
    settings = session_rules(seed, q, n_slots) if seed // 12 % 2 else {"q": q, "q_ad": q}
    del settings["q_ad"]
    return rated_instance(rewards, q_ad), settings, (rewards, q_ad)


def test_the_quick_twin_agrees_with_the_literal_one():
    for seed in range(24):
        instance, settings, matrices = case(seed, 5, 9)
        rows = instance.to_frame().rows()
        edges, q_ad = ({row[:2]: row[k] for row in rows} for k in (2, 3))
        literal = naive.optimum(
            edges, **settings | {"q": np.array(settings["q"]).tolist()}, q_ad=q_ad
        )
        assert naive.optimum_by_subsets(*matrices, **settings) == pytest.approx(literal, rel=1e-12)


def test_on_held_out_seeds_refined_is_near_the_optimum_and_optimal_meets_it():
    shares = []
    for instance, settings, matrices in map(case, HELD_OUT):
        best = naive.optimum_by_subsets(*matrices, **settings)
        refined, optimal = (
            feedads.allocate(instance, algorithm=name, **settings)
            for name in ("refined", "optimal")
        )
        assert min(refined.upper_bound, optimal.upper_bound) >= best
        assert optimal.reward == pytest.approx(best, rel=1e-6)
        assert optimal.gap <= 1e-6
        shares.append(refined.reward / best)
    assert np.mean(shares) >= 0.998
    assert min(shares) >= 0.97


def test_branch_and_price_alone_proves_the_optimum(monkeypatch):
    splits, split = [], whole_paths.split
    monkeypatch.setattr(whole_paths, "split", lambda *given: splits.append(1) or split(*given))
    monkeypatch.setattr(whole_paths, "_MOST_SUBSET_NUMBERS", 0)
    for instance, settings, matrices in map(case, range(48)):
        best = naive.optimum_by_subsets(*matrices, **settings)
        result = feedads.allocate(instance, algorithm="optimal", **settings)
        assert result.reward == pytest.approx(best, rel=1e-6)
        assert best <= result.upper_bound <= best * (1 + 1.01e-6)
    assert splits


def test_advertisers_and_item_values_keep_the_bound_true_in_a_search(monkeypatch):
    for seed in range(12):
        instance, settings, _ = case(seed, 30, 30)
        ads, slots, rewards, q_ad = instance.to_frame()
        owned = feedads.Instance.from_edges(ads, slots, rewards, advertiser=ads % 13, q_ad=q_ad)
        settings["item_value"] = 0.1
        exact = feedads.allocate(owned, algorithm="optimal", tolerance=1e-12, **settings)
        with monkeypatch.context() as patch:
            patch.setattr(whole_paths, "_MOST_SUBSET_NUMBERS", 0)
            searched = feedads.allocate(owned, algorithm="optimal", **settings)
        assert searched.objective == pytest.approx(exact.objective, rel=1e-6)
        refined = feedads.allocate(owned, **settings)
        assert min(refined.upper_bound, searched.upper_bound) >= exact.objective
        assert refined.objective >= 0.97 * exact.objective


def test_a_search_that_meets_its_time_limit_gives_the_gap_that_it_proved():
    instance, settings, _ = case(4, 100, 300)
    cut, longer = (
        feedads.allocate(instance, algorithm="optimal", time_limit=limit, **settings)
        for limit in (0, 0.3)
    )
    assert cut.stopped_early
    assert cut.reward <= longer.reward <= longer.upper_bound <= cut.upper_bound
    assert cut.gap == pytest.approx(1 - cut.reward / cut.upper_bound)


@pytest.mark.parametrize("algorithm", ["refined", "global-greedy", "backward-greedy"])
def test_a_feed_whose_reward_rounds_to_zero_has_the_same_answer(algorithm):
    near, _, _ = case(0, 20, 50)
    ads, slots, rewards, q_ad = near.to_frame()
    far = feedads.Instance.from_edges(ads, slots + 9000, rewards, q_ad=q_ad)
    one, other = (placed_of(feedads.allocate(each, 0.1, algorithm)) for each in (near, far))
    assert other == {slot + 9000: ad for slot, ad in one.items()}


def test_thousands_of_ads_that_may_take_any_slot_go_by_their_index():
    random = np.random.default_rng(0)
    rewards, q_ad = random.lognormal(size=1000), random.uniform(0.01, 0.3, 1000)
    instance = feedads.Instance.from_edges(range(1000), None, rewards, 10_000_000, q_ad=q_ad)
    result = feedads.allocate(instance, 0.01, min_gap=2)
    by_index = np.argsort(-rewards / (1 - 0.99**2 * (1 - q_ad)))
    assert result.ads[:50].tolist() == by_index[:50].tolist()
    assert result.gap < 1e-6
