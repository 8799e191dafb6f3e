"""A quit rate for each edge, against exact twins on small feeds."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import feedads
from feedads import Choice, InputError, Instance
from tests import naive
from tests.algorithms.test_item_value import RULES, SLOTS, WORTH, one_or_each
from tests.examples import RATES, distinct_edges, instance_of, placed_of, tied_edges

SEEDS = st.integers(0, 2**32)
EDGES = distinct_edges(4, SLOTS) | tied_edges(4, SLOTS)
REFUSE = ("backward-proxy", "flow", "flow-greedy")
OWNERS = st.lists(st.sampled_from("xy"), min_size=4, max_size=4)


def rates_for(edges, seed, choices=(0, 0.03125, 0.125, 0.5, 0.96875)):
    drawn = np.random.default_rng(seed).choice(choices, len(edges))
    return dict(zip(edges, map(Fraction, drawn.tolist()), strict=True))


def rated(edges, q_ad, **more):
    return instance_of(edges, n_slots=SLOTS, q_ad=[float(each) for each in q_ad.values()], **more)


def floats(numbers):
    return np.array(numbers, float).tolist()


def test_a_gentle_ad_goes_above_an_annoying_one_that_pays_more():
    instance = Instance.from_edges(["loud", "calm"], None, [3, 2], n_slots=2, q_ad=[0.9, 0.1])
    result = feedads.allocate(instance, q=0)
    assert result.to_frame().rows() == [("calm", 1, 2, 1, 2, 0.1), ("loud", 2, 3, 0.9, 2.7, 0.9)]
    assert feedads.expected_reward(instance, ["loud", "calm"], [1, 2], q=0) == pytest.approx(3.2)


@given(EDGES, SEEDS, one_or_each(RATES), one_or_each(WORTH), RULES, st.none() | OWNERS)
@pytest.mark.parametrize("algorithm", ["refined", "optimal"])
def test_both_are_exact_under_every_rule(algorithm, edges, seed, q, value, rules, owner):
    q_ad, advertiser = rates_for(edges, seed), owner and [owner[ad] for ad, _ in edges]
    rules = {name: each for name, each in rules.items() if name != "repeat" or not owner}
    instance = rated(edges, q_ad, advertiser=advertiser)
    q_given = {} if edges else {"q_ad": 0.1}
    result = feedads.allocate(
        instance, floats(q), algorithm, item_value=floats(value), **rules, **q_given
    )
    every = [
        each
        for each in naive.allocations(edges, **rules)
        if not owner or len({owner[ad] for ad in each.values()}) == len(each)
    ]
    best = max(naive.objective(edges, each, SLOTS, q, q_ad, value)[0] for each in every)
    objective, items = naive.objective(edges, placed_of(result), SLOTS, q, q_ad, value)
    assert (result.objective, result.items_read) == pytest.approx((objective, items), rel=1e-12)
    assert best <= result.upper_bound
    assert result.objective == pytest.approx(float(best), rel=1e-6, abs=0)
    assert result.gap <= 1e-6


@given(st.lists(st.integers(0, 4), min_size=2, max_size=4), SEEDS, one_or_each(RATES), RULES)
def test_refined_is_exact_where_ads_may_take_any_slot(rewards, seed, q, rules):
    by_ad = list(rates_for(range(len(rewards)), seed).values())
    edges = {(ad, j + 1): r for ad, r in enumerate(rewards) for j in range(SLOTS)}
    instance = Instance.from_edges(range(len(rewards)), None, rewards, SLOTS, q_ad=floats(by_ad))
    best = naive.optimum(edges, q, {edge: by_ad[edge[0]] for edge in edges}, **rules)
    result = feedads.allocate(instance, floats(q), **rules)
    assert result.reward == pytest.approx(float(best), rel=2e-6, abs=0)


@given(distinct_edges(4, SLOTS), SEEDS, RATES, st.integers(0, 4), st.integers(1, 3))
def test_the_greedy_algorithms_match_their_twins(edges, seed, q, cap, gap):
    q_ad = rates_for(edges, seed, np.random.default_rng(seed).uniform(0.01, 0.8, 9))

    def placed(algorithm, **rules):
        return placed_of(feedads.allocate(rated(edges, q_ad), float(q), algorithm, **rules))

    backward = naive.backward_greedy(edges, q, q_ad)
    assert placed("backward-greedy") == backward
    assert placed("backward-greedy", max_ads=cap) == naive.trim(edges, backward, q, cap, q_ad)
    assert placed("backward-greedy", repeat=True) == naive.backward_greedy(edges, q, q_ad, True)
    twin = naive.global_greedy(edges, q, q_ad, max_ads=cap, min_gap=gap)
    assert placed("global-greedy", max_ads=cap, min_gap=gap) == twin


@given(distinct_edges(4, SLOTS), SEEDS, RATES, st.none() | OWNERS)
@pytest.mark.parametrize("algorithm", ["forward-greedy", "online", "matching", "fixed-interval"])
def test_an_algorithm_that_ignores_ads_rates_is_scored_with_them(algorithm, edges, seed, q, owner):
    q_ad, advertiser = rates_for(edges, seed), owner and [owner[ad] for ad, _ in edges]
    result = feedads.allocate(rated(edges, q_ad, advertiser=advertiser), float(q), algorithm)
    plain = feedads.allocate(instance_of(edges, advertiser=advertiser), float(q), algorithm)
    assert placed_of(result) == placed_of(plain)
    assert result.reward == pytest.approx(naive.value(edges, placed_of(plain), q, 0, q_ad))


@pytest.mark.parametrize("algorithm", REFUSE)
def test_the_rest_refuse_by_name(algorithm):
    with pytest.raises(InputError, match=f"{algorithm} cannot honour q_ad for each edge.*refined"):
        feedads.allocate(Instance.from_edges([0], [1], [1], q_ad=[0.2]), 0.1, algorithm)


@given(distinct_edges(4, SLOTS), RATES, st.sampled_from([0, 0.5]))
def test_one_rate_on_every_edge_is_that_setting(edges, q_ad, value):
    instance = rated(edges, dict.fromkeys(edges, q_ad))
    for algorithm in sorted({*feedads.ALGORITHM_NAMES} - {*REFUSE}):
        own = feedads.allocate(instance, 0.1, algorithm, q_ad=0.7, item_value=value)
        plain = instance_of(edges, n_slots=SLOTS)
        usual = feedads.allocate(plain, 0.1, algorithm, q_ad=float(q_ad), item_value=value)
        assert (placed_of(own), own.objective) == (placed_of(usual), usual.objective)


def test_an_edge_without_a_rate_takes_the_setting_and_needs_one_if_q_is_by_slot():
    instance = Instance.from_edges(["a", "b", "c"], [1, 2, 3], [1, 1, 1], q_ad=[None, 0.75, 0])
    assert feedads.allocate(instance, 0, q_ad=0.5).reward == 1 + 0.5 + 0.125
    with pytest.raises(InputError, match="index 0: q_ad is missing, and q is by slot"):
        feedads.allocate(instance, [0, 0, 0])


@pytest.mark.parametrize(
    ("q_ad", "message"),
    [
        ([0.1, 1.0], "index 1: q_ad is 1, but"),
        ([-0.1, 0.1], "index 0: q_ad is -0.1"),
        ([0.1, "high"], "q_ad is 'high', which is not a number"),
        ([0.1], "lengths are"),
        ([0.1, 0.2], "index 0 and 1: ad 'a' has two quit rates at slot 1"),
    ],
)
def test_a_bad_rate_is_named(q_ad, message):
    with pytest.raises(InputError, match=message):
        Instance.from_edges(["a", "a"], [1, 1], [1, 1], q_ad=q_ad)


def test_an_own_algorithm_sees_each_rate_and_toll():
    instance = Instance.from_edges(["a", "b"], [1, 1], [5, 4], n_slots=2, q_ad=[0.5, 0.25])
    seen = []

    def first(problem):
        seen.extend([problem.instance.edge_rewards.tolist(), problem.instance.edge_q_ad.tolist()])
        return Choice([0], [1], upper_bound=3.0)

    result = feedads.allocate(instance, 0, first, item_value=4)
    assert seen == [[3, 3], [0.5, 0.25]]
    assert (result.objective, result.upper_bound) == (4 + 5 + 2, 11)


def test_an_own_bound_is_left_out_where_an_advertisers_ads_were_merged(caplog):
    more = {"advertiser": ["x", "x", "y"], "q_ad": [0.9, 0, 0]}
    instance = Instance.from_edges(["a", "b", "c"], [1, 1, 2], [5, 4, 10], **more)
    result = feedads.allocate(instance, 0, lambda problem: Choice([2], [2], upper_bound=10.0))
    assert feedads.allocate(instance, 0).reward == 14
    assert result.upper_bound is None
    assert "is left out" in caplog.text
