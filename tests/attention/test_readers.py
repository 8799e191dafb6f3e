import numpy as np
import pytest

from feedads import InputError, Instance, allocate, simulate_readers
from tests.examples import bid_session, session_rules

FEED = Instance.from_edges(["a", "b"], [1, 3], [2.0, 5.0])


@pytest.mark.parametrize("seed", range(8))
def test_the_readers_mean_agrees_with_the_expected_reward(seed):
    instance, q = bid_session(seed)
    rules = session_rules(seed, q)
    result = allocate(instance, **rules)
    rates = {"q": rules["q"], "q_ad": rules["q_ad"]}
    walk = simulate_readers(instance, result.ads, result.slots, **rates, readers=500_000)
    assert abs(walk.mean - result.reward) < 4 * walk.standard_error < 0.03 * result.reward


def test_a_reader_who_never_leaves_sees_each_ad_after_its_item():
    walk = simulate_readers(FEED, ["b", "a"], [3, 1], 0, readers=1)
    assert walk.to_frame().rows() == [(7, 3, 2)]
    log = walk.to_log()
    assert log["is_ad"].to_list() == [False, True, False, False, True]
    assert log["feed_ended"].to_list() == [False] * 4 + [True]


def test_a_seed_gives_the_same_readers():
    first, again, other = (simulate_readers(FEED, ["a"], [1], seed=s).rewards for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("ads", "slots", "message"),
    [(["a"], [2], "not eligible for slot 2"), (["a", "b"], [1, 1], "one slot of its own")],
)
def test_an_impossible_layout_is_refused(ads, slots, message):
    with pytest.raises(InputError, match=message):
        simulate_readers(FEED, ads, slots)
