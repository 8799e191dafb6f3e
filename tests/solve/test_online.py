"""What an online algorithm can remember and see, and thresholds from past feeds."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import feedads
from feedads import Choice, InputError, Instance, Policy
from feedads.datasets import synthetic_instance
from tests.examples import bid_session, bid_sessions, placed_of
from tests.solve.test_pages import SLOTS, feed_rows, instance, layout, served


def above_the_mean(problem):
    """Place the first slot's best ad if it beats the mean of the best ones so far."""
    codes, rewards = problem.instance.candidates(1)
    seen = problem.memory.setdefault("tops", [])
    bar = np.mean(seen or [0])
    seen.append(rewards.max(initial=0))
    return Choice([codes[rewards.argmax()]], [1]) if seen[-1] > bar else Choice([], [])


def test_memory_lasts_through_one_feed_and_no_further():
    rewards = [4.0, 1.0, 3.0, 2.0, 9.0]
    feed = Instance.from_edges(range(5), range(1, 6), rewards)
    assert feedads.allocate(feed, 0.1, above_the_mean, page_size=1).slots.tolist() == [1, 3, 5]
    frame = pl.concat(
        feed.to_frame().with_columns(pl.col("reward") / 10**k, session=k) for k in range(3)
    )
    found = feedads.allocate_sessions(frame, 0.1, above_the_mean, page_size=1)
    assert found["slot"].to_list() == [1, 3, 5] * 3


def test_a_chain_of_pages_needs_the_memory_that_no_cursor_holds():
    rows = bid_sessions(1, 30, SLOTS).drop("session")
    with pytest.raises(InputError, match="Pass one dict as memory"):
        list(served(rows, [1], algorithm=above_the_mean))
    whole = feedads.allocate(instance(rows, SLOTS), 0.1, above_the_mean, page_size=1)
    assert layout(served(rows, [1], algorithm=above_the_mean, memory={})) == placed_of(whole)


def test_lookahead_shows_later_slots_and_commits_only_the_page():
    seen = []

    def everywhere(problem):
        size = problem.instance.n_slots
        seen.append((problem.depth, size, problem.last, problem.instance.edge_rewards.max()))
        return Choice(problem.instance.candidates(1)[0][:size], range(1, size + 1))

    feed = Instance.from_matrix(np.tile(np.arange(1.0, 8), (9, 1)))
    result = feedads.allocate(feed, 0.1, everywhere, page_size=2, lookahead=3)
    assert seen == [(0, 5, False, 5), (2, 5, True, 7), (4, 3, True, 7), (6, 1, True, 7)]
    assert placed_of(result) == {slot: slot - 1 for slot in range(1, 8)}


@given(
    st.integers(0, 2**32),
    st.sampled_from([*feedads.ALGORITHM_NAMES, above_the_mean]).filter(lambda a: a != "online"),
    st.integers(1, 3),
    st.integers(0, 5),
    st.sampled_from([{}, {"item_value": 0.1, "max_ads": 4}, {"fresh_ads": True}]),
)
def test_no_choice_rests_on_a_slot_past_the_lookahead(seed, algorithm, size, lookahead, more):
    rows, pages = feed_rows(seed), {"page_size": size, "lookahead": lookahead}
    hidden = pl.col("slot") > 12 + lookahead
    other = rows.with_columns(
        reward=pl.when(hidden).then(1e3 / pl.col("reward")).otherwise("reward")
    )
    tops = [
        feedads.allocate(instance(each, SLOTS), 0.1, algorithm, **pages, **more).to_frame()
        for each in (rows, other)
    ]
    assert tops[0].filter(pl.col("slot") <= 12).equals(tops[1].filter(pl.col("slot") <= 12))


def test_with_the_whole_feed_in_sight_optimal_loses_nothing():
    feed, q = bid_session(0, 6, 12)
    online = feedads.allocate(feed, q, "optimal", page_size=1, lookahead=11, min_gap=2)
    assert online.reward == pytest.approx(feedads.allocate(feed, q, "optimal", min_gap=2).reward)


def test_where_lookahead_has_no_meaning_it_is_refused():
    feed, _ = bid_session(0, 6, 12)
    for call, words in (
        (lambda: Policy(lookahead=1), "Add page_size"),
        (lambda: Policy(lookahead=1, page_size=1, payments="vcg"), "auction of its own"),
        (lambda: feedads.allocate_page(feed, policy=Policy(lookahead=1, page_size=1)), "replays"),
    ):
        with pytest.raises(InputError, match=words):
            call()


@pytest.mark.parametrize("name", ["refined", "global-greedy", "fixed-interval"])
@pytest.mark.parametrize("more", [{}, {"item_value": 0.2, "floor": 0.5, "first_slot": 3}])
def test_a_problem_is_solved_as_the_built_in_algorithm_would(name, more):
    feed = instance(feed_rows(1, advertisers=True), SLOTS)
    options = {"interval": 2} if name == "fixed-interval" else {}
    rules = {"min_gap": 2, "max_ads": 5, "q_ad": 0.3, **more}
    own = feedads.allocate(feed, 0.1, lambda problem: problem.solve(name, **options), **rules)
    assert placed_of(own) == placed_of(feedads.allocate(feed, 0.1, name, options=options, **rules))


def test_the_thresholds_of_a_feed_that_repeats_are_its_optimum():
    """The first ad pays 1, and costs half of the half of its readers who would see the second."""
    for second, slots in ((5.0, [2]), (3.0, [1, 2])):
        feed = Instance.from_edges(["a", "b"], [1, 2], [1.0, second])
        assert (
            feedads.allocate(feed, 0.5, "learned", options={"past": [feed]}).slots.tolist() == slots
        )


@pytest.mark.parametrize(("min_gap", "least"), [(1, 1.1), (3, 1.04)])
def test_where_rewards_rise_it_learns_to_wait(min_gap, least):
    *past, feed = (
        synthetic_instance("heavy-bottom", seed=s, n_ads=60, n_slots=60) for s in range(6)
    )
    learned = feedads.allocate(feed, 0.1, "learned", options={"past": past}, min_gap=min_gap)
    assert (
        learned.reward
        > least * feedads.allocate(feed, 0.1, "forward-greedy", min_gap=min_gap).reward
    )


def test_one_past_feed_with_a_poor_top_does_not_make_learned_wait():
    rewards = np.random.default_rng(0).uniform(0.9, 1.1, (21, 30, 30))
    rewards[1, :, :10] /= 1000
    feed, *past = map(Instance.from_matrix, rewards)
    learned = feedads.allocate(feed, 0.1, "learned", options={"past": past})
    assert learned.reward >= 0.99 * feedads.allocate(feed, 0.1, "forward-greedy").reward


def test_a_comparison_takes_a_lookahead():
    rows, paged = bid_sessions(3), {"q": 0.1, "page_size": 1, "lookahead": 100}
    rewards = dict(feedads.compare(rows, **paged).policies.select("policy", "reward").rows())
    assert rewards["refined"] == pytest.approx(rewards["refined-unpaged"], rel=0.01)


def test_learned_is_online_so_pages_change_nothing():
    past = [instance(feed_rows(seed), SLOTS) for seed in range(1, 9)]
    policy = {"algorithm": "learned", "options": {"past": past}, "min_gap": 3, "first_slot": 2}
    whole = feedads.allocate(instance(feed_rows(0), SLOTS), **policy)
    assert layout(served(feed_rows(0), [1, 4], **policy)) == placed_of(whole)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "no past feeds"),
        ({"past": []}, "no past feeds"),
        ({"past": "a.csv"}, "list of instances"),
    ],
)
def test_learned_is_refused_with_no_past_feeds(options, words):
    with pytest.raises(InputError, match=words):
        Policy(algorithm="learned", options=options)


def test_past_feeds_with_no_ad_or_no_slot_teach_nothing(tmp_path):
    feed, q = bid_session(0)
    greedy = placed_of(feedads.allocate(feed, q, "forward-greedy"))
    for size in (0, 5):
        policy = Policy(q, "learned", options={"past": [Instance.from_edges([], [], [], size)]})
        assert placed_of(feedads.allocate(feed, policy=policy)) == greedy
    with pytest.raises(InputError, match="holds no past feeds"):
        policy.write(tmp_path / "policy.yaml")
