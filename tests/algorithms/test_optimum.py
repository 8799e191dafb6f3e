"""`optimal` and `refined` against an exact dynamic programme, under every mix of rules."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import feedads
from tests import naive
from tests.examples import RATES, distinct_edges, instance_of, tied_edges

EDGES = distinct_edges() | tied_edges()
SETTINGS = st.fixed_dictionaries(
    {"q": RATES | st.lists(RATES, min_size=8, max_size=8), "q_ad": RATES},
    optional={
        "max_ads": st.integers(0, 4),
        "repeat": st.booleans(),
        "first_slot": st.integers(1, 4),
        "min_gap": st.integers(1, 4),
        "blocked": st.lists(st.integers(1, 9), max_size=3),
        "floor": st.sampled_from([0.5, 2]),
    },
)


def run(instance, algorithm, settings, **more):
    rates = {"q": np.array(settings["q"], float), "q_ad": float(settings["q_ad"])}
    return feedads.allocate(instance, algorithm=algorithm, **settings | rates, **more)


def close_to(exact, tolerance=1e-12):
    return pytest.approx(float(exact), rel=tolerance, abs=0)


@given(distinct_edges(4, 5), RATES)
def test_the_dynamic_programme_agrees_with_enumeration(edges, q):
    best = max(naive.value(edges, each, q) for each in naive.matchings(edges))
    assert naive.optimum(edges, q) == best


@given(EDGES, SETTINGS, st.sampled_from([2.0**-20, 1, 2.0**30]))
def test_optimal_proves_the_optimum_at_any_scale(edges, settings, scale):
    edges = {edge: reward * type(reward)(scale) for edge, reward in edges.items()}
    best, result = naive.optimum(edges, **settings), run(instance_of(edges), "optimal", settings)
    assert result.reward == close_to(best, 1e-6)
    assert best <= result.upper_bound <= result.reward / (1 - 1e-6)
    assert not result.stopped_early


@given(EDGES, SETTINGS, st.sampled_from([{"time_limit": 0}, {"tolerance": 0.3}]))
def test_the_bound_holds_however_early_the_search_ends(edges, settings, limit):
    instance = instance_of(edges)
    result = run(instance, "optimal", settings, **limit)
    assert result.upper_bound >= naive.optimum(edges, **settings)
    assert result.reward >= run(instance, "refined", settings).reward
    assert result.stopped_early == (result.gap > limit.get("tolerance", 1e-6))


@given(EDGES, SETTINGS, st.lists(st.sampled_from("xyz"), min_size=5, max_size=5))
def test_optimal_is_exact_with_one_ad_per_advertiser(edges, settings, owner):
    settings.pop("repeat", None)
    instance = instance_of(edges, advertiser=[owner[ad] for ad, _ in edges])
    best = naive.optimum(edges, **settings, owner=owner)
    assert run(instance, "optimal", settings).reward == close_to(best, 1e-6)


@given(EDGES, SETTINGS)
def test_the_bound_of_refined_is_true(edges, settings):
    result = run(instance_of(edges), "refined", settings)
    assert result.upper_bound >= naive.optimum(edges, **settings)
    assert result.reward == close_to(result.upper_bound * (1 - result.gap))


@given(st.lists(st.integers(0, 4), min_size=1, max_size=4), SETTINGS, st.booleans())
def test_refined_is_exact_where_rewards_ignore_the_slot(rewards, settings, with_slots):
    edges = {(ad, slot): r for ad, r in enumerate(rewards) for slot in range(1, 9)}
    unexpanded = feedads.Instance.from_edges(range(len(rewards)), None, rewards, n_slots=8)
    result = run(instance_of(edges) if with_slots else unexpanded, "refined", settings)
    assert result.reward == close_to(naive.optimum(edges, **settings))
    assert result.gap < 1e-12


@given(EDGES, SETTINGS)
def test_refined_is_exact_with_repeats(edges, settings):
    settings["repeat"] = True
    best = naive.optimum(edges, **settings)
    assert run(instance_of(edges), "refined", settings).reward == close_to(best)


@given(EDGES, SETTINGS)
def test_refined_is_never_worse_than_its_two_starts(edges, settings):
    settings.pop("repeat", None)
    instance = instance_of(edges)
    starts = ["global-greedy", *["backward-proxy"] * (settings.get("min_gap", 1) == 1)]
    best_start = max(run(instance, name, settings).reward for name in starts)
    assert run(instance, "refined", settings).reward >= best_start
