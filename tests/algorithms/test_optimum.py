"""`optimal` and `refined` against an exact dynamic programme, under every mix of rules."""

from fractions import Fraction
from unittest.mock import patch

import hypothesis
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import feedads
from feedads.algorithms.global_greedy import global_greedy
from feedads.algorithms.optimal import search
from tests import naive
from tests.examples import RATES, distinct_edges, instance_of, placed_of, random_edges, tied_edges

EDGES = distinct_edges() | tied_edges()
SETTINGS = st.fixed_dictionaries(
    {"q": RATES | st.lists(RATES, min_size=8, max_size=8), "q_ad": RATES},
    optional={
        "max_ads": st.integers(0, 4),
        "repeat": st.booleans(),
        "first_slot": st.integers(1, 4),
        "last_slot": st.integers(3, 9),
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


def owned(edges, owner):
    return instance_of(edges, advertiser=owner and [owner[ad] for ad, _ in edges])


def unproven(seed):
    """Return edges, settings and owners on which `refined` leaves a gap, so `optimal` searches."""
    random = np.random.default_rng(seed)

    def rate():
        return Fraction(random.choice([0, 1, 3, 8]).item(), 32)

    for _ in range(100):
        edges = random_edges(random.integers(2**32), 4, 8, 0.7)
        by_slot = [rate() for _ in range(8)]
        rules = {"max_ads": 3, "first_slot": 2, "min_gap": 2, "blocked": [4], "floor": 0.5}
        settings = {name: rule for name, rule in rules.items() if random.random() < 0.3}
        settings |= {"q": by_slot if random.random() < 0.5 else rate(), "q_ad": rate()}
        owner = list("xyzx") if random.random() < 0.3 else None
        if run(owned(edges, owner), "refined", settings).gap > 1e-5:
            return edges, settings, owner
    raise AssertionError("`refined` now proves all of these. Draw harder ones.")


OWNERS = st.none() | st.lists(st.sampled_from("xyz"), min_size=5, max_size=5)
ANY = st.tuples(EDGES, SETTINGS, OWNERS).filter(lambda case: not (case[2] and "repeat" in case[1]))
UNPROVEN = st.builds(unproven, st.integers(0, 2**32))
SCALES = st.sampled_from([2.0**-20, 1, 2.0**30]).map(Fraction)
LIMITS = st.sampled_from([{"time_limit": 0}, {"tolerance": 0.3}, {"tolerance": 0.003}])
# For UNPROVEN, whose cases take longer than those of ANY.
fewer = hypothesis.settings(max_examples=hypothesis.settings().max_examples // 4)


def check_optimal(edges, settings, owner, scale):
    edges = {edge: reward * scale for edge, reward in edges.items()}
    settings = settings | {"floor": settings.get("floor", 0) * float(scale)}
    best = naive.optimum(edges, **settings, owner=owner)
    result = run(owned(edges, owner), "optimal", settings)
    assert result.reward == close_to(best, 1e-6)
    assert best <= result.upper_bound <= result.reward / (1 - 1e-6)
    assert not result.stopped_early


def check_bounds(edges, settings, owner, limit):
    instance, best = owned(edges, owner), naive.optimum(edges, **settings, owner=owner)
    start, result = run(instance, "refined", settings), run(instance, "optimal", settings, **limit)
    for each in (start, result):
        earned = naive.value(edges, placed_of(each), settings["q"], 0, settings["q_ad"])
        assert each.upper_bound >= best
        assert each.upper_bound * (1 - each.gap) == close_to(earned)
    assert result.reward >= start.reward
    assert result.stopped_early == (result.gap > limit.get("tolerance", 1e-6))


@given(distinct_edges(4, 5), RATES)
def test_the_dynamic_programme_agrees_with_enumeration(edges, q):
    best = max(naive.value(edges, each, q) for each in naive.matchings(edges))
    assert naive.optimum(edges, q) == best


@given(ANY, SCALES)
def test_optimal_proves_the_optimum_at_any_scale(case, scale):
    check_optimal(*case, scale)


@fewer
@given(UNPROVEN, SCALES)
def test_the_search_finds_and_proves_the_optimum_from_a_poor_start(case, scale):
    """On feeds this small `refined` nearly always finds it, and leaves the search only a proof."""
    with patch.object(search, "refined", lambda feed: global_greedy(feed)._replace(ratio=np.inf)):
        check_optimal(*case, scale)


@given(ANY, LIMITS)
def test_the_bounds_of_refined_and_optimal_are_true(case, limit):
    check_bounds(*case, limit)


@fewer
@given(UNPROVEN, LIMITS)
def test_the_bounds_hold_however_early_the_search_ends(case, limit):
    check_bounds(*case, limit)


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
