"""What every algorithm promises. `allocate` refuses an infeasible answer, so each call checks."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

import feedads
from feedads import InputError, Instance, allocate
from feedads.model.settings import Scoring, declared
from tests.examples import bid_session, placed_of

pytestmark = pytest.mark.parametrize("algorithm", feedads.ALGORITHM_NAMES)

RULES = {
    "max_ads": 2,
    "repeat": True,
    "first_slot": 3,
    "last_slot": 30,
    "min_gap": 6,
    "floor": 2.0,
    "reserve": 1.5,
    "q_ad": 0.5,
}
RULES |= {"blocked": range(2, 50, 2), "item_value": 0.1}
RULES |= {"fatigue": [0.2, 0.6], "fatigue_odds": [3, 2, 1.5]}
REFUSED = {
    "min_gap": {"backward-greedy", "backward-proxy", "matching", "flow", "flow-greedy"},
    "repeat": {"backward-proxy", "global-greedy", "matching", "flow", "flow-greedy"},
}


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (3, 3)])
def test_with_nothing_to_earn_no_ad_is_placed(algorithm, shape):
    result = allocate(Instance.from_matrix(np.zeros(shape)), 0.1, algorithm)
    assert (result.reward, result.to_frame().height) == (0, 0)


def test_a_single_ad_is_placed_when_nobody_leaves(algorithm):
    result = allocate(Instance.from_edges(["a"], [1], [3.0]), 0, algorithm)
    assert result.to_frame().rows() == [("a", 1, 3.0, 1.0, 3.0)]


def test_ties_go_to_the_earliest_slot_and_then_the_shorter_id(algorithm):
    for ads in ([10, 2], ["10", "2"]):
        result = allocate(Instance.from_edges(ads, [1, 1], [1, 1]), 0, algorithm)
        assert result.ads.tolist() == ads[1:]
    if not algorithm.startswith("backward"):  # these move an ad up only for a strict gain
        assert allocate(Instance.from_matrix([[1, 1]]), 0, algorithm).slots.tolist() == [1]


def test_neither_row_order_nor_the_type_of_the_ids_changes_the_answer(algorithm):
    ties = Instance.from_matrix(np.random.default_rng(0).integers(3, size=(12, 9)))
    rows = ties.to_frame().cast({"ad": pl.String}).sample(fraction=1, shuffle=True, seed=0)
    expected = placed_of(allocate(ties, 0.1, algorithm))
    as_text = placed_of(allocate(Instance.from_edges(*rows), 0.1, algorithm))
    assert as_text == {slot: str(ad) for slot, ad in expected.items()}


@pytest.mark.parametrize("scale", [2.0**-20, 2.0**30])
def test_the_unit_of_reward_does_not_change_the_answer(algorithm, scale):
    instance, q = bid_session(2)
    scaled = Instance.from_edges(*instance.to_frame().with_columns(pl.col("reward") * scale))
    assert placed_of(allocate(scaled, q, algorithm)) == placed_of(allocate(instance, q, algorithm))


def test_a_feed_whose_reward_rounds_to_zero_has_the_same_answer(algorithm):
    instance, _ = bid_session(0)
    deep = Instance.from_edges(*instance.to_frame().with_columns(pl.col("slot") + 9000))
    options = {"discount": False} if algorithm == "online" else None
    options = {"low": 3, "high": 3} if algorithm == "random-interval" else options
    near, far = (allocate(each, 0.1, algorithm, options=options) for each in (instance, deep))
    assert far.reward == 0 < near.reward
    assert placed_of(far) == {slot + 9000: ad for slot, ad in placed_of(near).items()}


@pytest.mark.parametrize("rule", [parameter.name for parameter, _ in declared(Scoring)])
def test_a_rule_is_honoured_or_refused_by_name(algorithm, rule):
    instance, q = bid_session(2)
    setting = {rule: RULES[rule]}
    if algorithm in REFUSED.get(rule, ()):
        with pytest.raises(InputError, match=f"{algorithm} cannot honour {rule}.*refined, optimal"):
            allocate(instance, q, algorithm, **setting)
        return
    result = allocate(instance, q, algorithm, **setting)
    assert result.reward > 0
    assert result.objective <= allocate(instance, q, "optimal", **setting).upper_bound
    assert result.reward == feedads.expected_reward(
        instance, result.ads, result.slots, q, **setting
    )


def test_many_threads_get_the_answers_of_one(algorithm):
    def answer(seed):
        return placed_of(allocate(*bid_session(seed, 8, 20), algorithm))

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(answer, range(32))) == list(map(answer, range(32)))
