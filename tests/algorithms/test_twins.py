"""Each of the paper's algorithms against its literal twin, which works in exact fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import feedads
from tests import naive
from tests.examples import (
    HALVES,
    RATES,
    distinct_edges,
    instance_of,
    placed_of,
    random_edges,
    tied_edges,
)

CASES = st.tuples(distinct_edges(), RATES) | st.tuples(tied_edges(), HALVES)
CAPS = st.none() | st.integers(0, 3)
GAPS = st.integers(1, 3)


def run(edges, q, algorithm, **settings):
    return placed_of(feedads.allocate(instance_of(edges), float(q), algorithm, **settings))


def limit(cap):
    return math.inf if cap is None else cap


@given(CASES, CAPS, st.booleans())
def test_backward_greedy(case, cap, repeat):
    edges, q = case
    expected = naive.trim(edges, naive.backward_greedy(edges, q, repeat=repeat), q, limit(cap))
    assert run(edges, q, "backward-greedy", max_ads=cap, repeat=repeat) == expected


@given(CASES, CAPS)
def test_backward_proxy(case, cap):
    edges, q = case
    expected = naive.trim(edges, naive.backward_proxy(edges, q), q, limit(cap))
    assert run(edges, q, "backward-proxy", max_ads=cap) == expected


@given(CASES, CAPS, GAPS)
def test_global_greedy(case, cap, gap):
    edges, q = case
    expected = naive.global_greedy(edges, q, max_ads=limit(cap), min_gap=gap)
    assert run(edges, q, "global-greedy", max_ads=cap, min_gap=gap) == expected


@pytest.mark.parametrize("name", ["backward-greedy", "backward-proxy", "global-greedy"])
@given(distinct_edges(), st.lists(RATES, min_size=8, max_size=8), RATES)
def test_the_greedy_algorithms_with_a_rate_per_slot(name, edges, q, q_ad):
    result = feedads.allocate(instance_of(edges), np.array(q, float), name, q_ad=float(q_ad))
    assert placed_of(result) == getattr(naive, name.replace("-", "_"))(edges, q, q_ad)


@pytest.mark.parametrize("name", ["backward-greedy", "backward-proxy", "global-greedy"])
def test_the_greedy_algorithms_on_a_feed_so_long_that_reach_underflows(name):
    edges = {(ad, 40 * j): r for (ad, j), r in random_edges(1, 6, 16, 0.6).items()}
    q = Fraction(3, 4)
    assert run(edges, q, name) == getattr(naive, name.replace("-", "_"))(edges, q)


@given(CASES, CAPS, GAPS, st.booleans())
def test_forward_greedy(case, cap, gap, repeat):
    edges, q = case
    expected = naive.forward(edges, max_ads=limit(cap), min_gap=gap, repeat=repeat)
    assert run(edges, q, "forward-greedy", max_ads=cap, min_gap=gap, repeat=repeat) == expected


@given(CASES, CAPS)
def test_online(case, cap):
    edges, q = case
    assert run(edges, q, "online", max_ads=cap) == naive.online(edges, q, limit(cap))


@given(tied_edges(), st.integers(0, 4))
def test_online_with_its_own_threshold_and_no_discount(edges, bar):
    expected = naive.forward(edges, lambda reward, slot: reward >= bar)
    assert run(edges, 0.5, "online", options={"threshold": bar, "discount": False}) == expected


@given(tied_edges(slots=12), st.integers(1, 4), st.integers(1, 3))
def test_fixed_interval(edges, interval, first):
    expected = naive.forward(edges, lambda _, slot: slot in range(first, 13, interval))
    settings = {"first_slot": first, "options": {"interval": interval}}
    assert run(edges, 0.1, "fixed-interval", **settings) == expected


@given(CASES, CAPS)
def test_matching(case, cap):
    edges, q = case
    whole = run(edges, q, "matching")
    heaviest = max(naive.weight(edges, each, q) for each in naive.matchings(edges))
    assert float(naive.weight(edges, whole, q)) == pytest.approx(float(heaviest), rel=1e-12, abs=0)
    assert run(edges, q, "matching", max_ads=cap) == naive.trim(edges, whole, q, limit(cap))


@given(distinct_edges(4, 6), RATES.filter(lambda q: q < 0.9), CAPS)
def test_flow_and_flow_greedy(edges, q, cap):
    most = cap if cap is not None else math.log(0.5) / math.log(1 - q) if q else math.inf
    candidates = [tied[0] for tied in naive.flow_candidates(edges, q, most)]
    expected = max([{}, *candidates], key=lambda each: naive.value(edges, each, q))
    assert run(edges, q, "flow", max_ads=cap) == expected
    extended = naive.global_greedy(edges, q, placed=expected, max_ads=limit(cap))
    assert run(edges, q, "flow-greedy", max_ads=cap) == extended


def test_matching_goes_on_with_the_free_ads_where_weights_underflow():
    instance = feedads.Instance.from_edges([0, 0, 1, 2], [1, 9000, 9000, 20_000], [1, 9, 2, 3])
    assert placed_of(feedads.allocate(instance, 0.1, "matching")) == {1: 0, 9000: 1, 20_000: 2}
