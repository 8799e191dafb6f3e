"""Items that have a value, against a walk through every allocation."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import feedads
from feedads import Choice, InputError, Instance
from tests import naive
from tests.examples import RATES, bid_session, distinct_edges, instance_of, placed_of, tied_edges

SLOTS = 6
WORTH = st.sampled_from([0, 0.125, 0.5, 3, 40]).map(Fraction)
RULES = st.fixed_dictionaries(
    {},
    optional={
        "max_ads": st.integers(0, 3),
        "repeat": st.booleans(),
        "first_slot": st.integers(1, 3),
        "min_gap": st.integers(1, 3),
        "floor": st.sampled_from([0.5, 2]),
        "blocked": st.lists(st.integers(1, SLOTS), max_size=2),
    },
)


def one_or_each(numbers):
    return numbers | st.lists(numbers, min_size=SLOTS, max_size=SLOTS)


READERS = st.tuples(one_or_each(RATES), RATES, one_or_each(WORTH))


def check(instance, edges, algorithm, readers, rules, tolerance):
    q, q_ad, value = (np.array(each, float).tolist() for each in readers)
    result = feedads.allocate(instance, q, algorithm, q_ad=q_ad, item_value=value, **rules)
    every = naive.allocations(edges, **rules)
    best = max(naive.objective(edges, each, SLOTS, *readers)[0] for each in every)
    objective, items = naive.objective(edges, placed_of(result), SLOTS, *readers)
    assert (result.objective, result.items_read) == pytest.approx((objective, items), rel=1e-12)
    assert result.objective == pytest.approx(float(best), rel=tolerance, abs=0)
    assert best <= result.upper_bound <= result.objective * (1 + 2 * tolerance)
    assert result.gap == pytest.approx(
        1 - result.objective / result.upper_bound if best else 0, abs=1e-12
    )


@given(distinct_edges(3, SLOTS) | tied_edges(3, SLOTS), READERS, RULES)
def test_optimal_stays_exact(edges, readers, rules):
    check(instance_of(edges, n_slots=SLOTS), edges, "optimal", readers, rules, 1e-6)


@given(st.lists(st.integers(0, 4), min_size=1, max_size=3), READERS, RULES, st.booleans())
def test_refined_stays_exact_where_rewards_ignore_the_slot(rewards, readers, rules, with_slots):
    edges = {(ad, j + 1): r for ad, r in enumerate(rewards) for j in range(SLOTS)}
    unexpanded = Instance.from_edges(range(len(rewards)), None, rewards, n_slots=SLOTS)
    check(instance_of(edges) if with_slots else unexpanded, edges, "refined", readers, rules, 1e-12)


@pytest.mark.parametrize("algorithm", feedads.ALGORITHM_NAMES)
def test_every_algorithm_answers_as_it_would_to_the_shifted_rewards(algorithm):
    (instance, _), q, value = bid_session(2), 0.1, 1.5
    ad, slot, reward = instance.to_frame()
    shifted = reward.to_numpy() - q * value * (1 - (1 - q) ** (50 - slot.to_numpy())) / q
    paying = Instance.from_edges(
        ad.filter(shifted > 0), slot.filter(shifted > 0), shifted[shifted > 0]
    )
    result = feedads.allocate(instance, q, algorithm, item_value=value)
    assert placed_of(result) == placed_of(feedads.allocate(paying, q, algorithm))


def test_far_apart_slots_pay_for_all_the_items_below_them():
    instance = Instance.from_edges(["early", "late"], [1, 900], [9.0, 9.0], n_slots=1000)
    result = feedads.allocate(instance, 0, q_ad=0.5, item_value=0.1)
    assert (result.ads.tolist(), result.items_read) == (["late"], 950)
    assert result.objective == pytest.approx(9 + 95)


def test_an_own_algorithm_sees_the_shifted_rewards_and_bounds_those():
    def take_it(problem):
        assert problem.instance.edge_rewards.tolist() == [8 - 0.5 * 2]
        return Choice([0], [1], upper_bound=4.5)

    result = feedads.allocate(Instance.from_edges([0], [1], [8], 2), 0.5, take_it, item_value=2)
    assert (result.reward, result.objective, result.upper_bound) == (4, 6.5, 3 + 4.5)
    assert result.gap == 1 - 6.5 / 7.5


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-1, "item_value is -1"),
        ("1", "must be a number"),
        ([1, np.nan], "item_value for slot 2 is nan"),
        ([1], "1 entries, but the feed has 2 slots"),
    ],
)
def test_a_bad_value_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        feedads.allocate(Instance.from_matrix([[1, 2]]), item_value=value)
