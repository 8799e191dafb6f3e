import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feedads import InputError, Instance, expected_reward
from tests import naive
from tests.examples import RATES, distinct_edges, instance_of

FEED = Instance.from_edges(
    ["a", "a", "b", "b", "c"], [1, 2, 2, 3, 5], [1, 2, 3, 4, 5], advertiser=list("xxyyx")
)


@given(distinct_edges(), RATES | st.lists(RATES, min_size=8, max_size=8), RATES, st.randoms())
def test_the_reward_is_the_papers_objective(edges, q, q_ad, random):
    placed = random.choice(naive.matchings(dict(list(edges.items())[:12])))
    slots = random.sample(list(placed), len(placed))
    reward = expected_reward(
        instance_of(edges), [placed[j] for j in slots], slots, np.array(q, float), q_ad=float(q_ad)
    )
    assert reward == pytest.approx(float(naive.value(edges, placed, q, 0, q_ad)), rel=1e-12, abs=0)


def test_a_slot_with_no_edges_still_costs_attention():
    assert expected_reward(FEED, ["b", "c"], [2, 5], q=0.5) == 3 / 2**2 + 5 / 2**6


def test_a_large_reward_survives_a_reach_that_underflows():
    instance = Instance.from_edges([0], [8000], [1e90])
    expected = math.exp(math.log(1e90) + 8000 * math.log(0.9))
    assert expected_reward(instance, [0], [8000]) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("ads", "slots", "rules", "message"),
    [
        (["a"], [3], {}, "'a' is not eligible for slot 3"),
        (["a"], [99], {}, "'a' is not eligible for slot 99"),
        (["z"], [1], {}, "no ad 'z'"),
        (["a", "b"], [2, 2], {}, "shares slot 2"),
        (["b", "b"], [2, 3], {}, "appears again"),
        (["a", "c"], [1, 5], {}, "advertiser's second ad"),
        (["a"], [1], {"first_slot": 2}, "first_slot=2"),
        (["a", "b"], [1, 3], {"min_gap": 3}, "min_gap=3"),
        (["a", "b"], [1, 3], {"max_ads": 1}, "max_ads=1"),
        (["a"], [1], {"floor": 1.5}, "floor=1.5"),
        (["a"], [1], {"blocked": [4, 1]}, "slot 1, which is blocked"),
        (["a", "b"], [1], {}, "2 ads but 1 slots"),
    ],
)
def test_an_infeasible_allocation_is_refused_by_name(ads, slots, rules, message):
    with pytest.raises(InputError, match=message):
        expected_reward(FEED, ads, slots, **rules)


def test_an_allocation_at_the_edge_of_each_rule_is_feasible():
    rules = {"first_slot": 2, "min_gap": 3, "max_ads": 2, "floor": 3, "blocked": {1, 3, 4, 99}}
    assert expected_reward(FEED, ["b", "c"], [2, 5], q=0, **rules) == 8


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"q": 1}, "q is 1, but must be at least 0 and below 1"),
        ({"q": -0.1}, "q is -0.1"),
        ({"q": math.nan}, "q is nan"),
        ({"q": "0.1"}, "must be a number"),
        ({"q_ad": 1.0}, "q_ad is 1.0"),
        ({"q": [0.1] * 5}, "Give q_ad"),
        ({"q": [0.1] * 4, "q_ad": 0.1}, "4 rates, but the feed has 5 slots"),
        ({"q": [0.1, 0.1, 2, 0.1, 0.1], "q_ad": 0.1}, "q for slot 3 is 2"),
        ({"max_ads": -1}, "max_ads is -1"),
        ({"min_gap": 0}, "min_gap is 0"),
        ({"first_slot": 1.5}, "whole number"),
        ({"blocked": 3}, "must be a list of slots"),
        ({"blocked": [0]}, "A slot in blocked is 0"),
        ({"repeat": "no"}, "true or false"),
        ({"repeat": True}, "advertiser column"),
    ],
)
def test_a_bad_setting_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        expected_reward(FEED, [], [], **settings)
