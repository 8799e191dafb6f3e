"""Lifts whose true value is known, from simulated readers and from rewards with known noise."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import feedads
from feedads import InputError, allocate_sessions, compare

Q, Q_AD, SLOTS = 0.12, 0.2, 12
SETTINGS = {"q": Q, "q_ad": Q_AD, "min_gap": 3, "n_slots": SLOTS}
ONE = {"algorithms": ["refined"], "intervals": [], "first_slot": 1, **SETTINGS}


def bids(sessions, seed):
    rewards = np.random.default_rng(seed).lognormal(0, 0.6, sessions * 5)
    return pl.DataFrame(
        {"session": np.arange(sessions * 5) // 5, "ad": [*range(5)] * sessions, "reward": rewards}
    )


def layout_of(candidates):
    """The ads 0, 1 and 2 follow the items 2, 6 and 10."""
    return candidates.filter(pl.col("ad") < 3).select("session", "ad", slot=2 + 4 * pl.col("ad"))


def read(layout, seed):
    """Return the rows that one simulated reader in each session saw, and the mean items read."""
    feed = feedads.Instance.from_edges(range(3), None, [1] * 3, SLOTS)
    sessions = layout["session"].n_unique()
    readers = feedads.simulate_readers(
        feed, [0, 1, 2], [2, 6, 10], Q, q_ad=Q_AD, readers=sessions, seed=seed
    )
    return layout.filter(
        layout["ad"] < readers.ads_seen[layout["session"]]
    ), readers.items_read.mean()


@cache
def true_lift():
    """By arithmetic on a million sessions: the best four ads go to the slots 1, 4, 7 and 10."""
    rewards = np.random.default_rng(99).lognormal(0, 0.6, (1_000_000, 5))
    ours = -np.sort(-rewards)[:, :4] @ [(1 - Q) ** (1 + 3 * k) * (1 - Q_AD) ** k for k in range(4)]
    theirs = rewards[:, :3] @ [(1 - Q) ** (2 + 4 * k) * (1 - Q_AD) ** k for k in range(3)]
    return ours.mean() / theirs.mean() - 1


@pytest.mark.parametrize("served_as", ["layout", "impressions"])
def test_the_interval_covers_the_true_lift_about_95_times_in_100(served_as):
    covered = 0
    for seed in range(100):
        candidates = bids(400, seed)
        log = layout_of(candidates)
        log = read(log, seed)[0] if served_as == "impressions" else log
        result = compare(candidates, served=log, served_as=served_as, quick=True, **ONE)
        row = result.policies.row(0, named=True)
        covered += row["lift_low"] <= true_lift() <= row["lift_high"]
        assert result.warnings == ()
    assert 90 <= covered <= 99


@pytest.mark.slow
def test_impressions_and_their_items_read_give_the_layouts_headline():
    candidates = bids(20_000, 0)
    log, items_read = read(layout_of(candidates), 0)
    exact = compare(candidates, served=layout_of(candidates), **ONE).headline
    seen = compare(
        candidates, served=log, served_as="impressions", served_items_read=items_read, **ONE
    )
    assert seen.headline["items_read"] == pytest.approx(items_read, rel=1e-3)
    assert seen.headline["lift"] == pytest.approx(exact["lift"], abs=0.05)


@pytest.mark.slow
def test_the_headline_from_impressions_covers_the_truth_though_its_target_is_measured_too():
    population = bids(20_000, 1000)
    truth = compare(population, served=layout_of(population), **ONE).headline["lift"]
    covered = 0
    for seed in range(40):
        candidates = bids(200, seed)
        log, items = read(layout_of(candidates), seed)
        asked = {"served": log, "served_as": "impressions", "served_items_read": items}
        headline = compare(candidates, **asked, **ONE).headline
        covered += headline["lift_low"] <= truth <= headline["lift_high"]
    assert covered >= 36


def test_items_read_that_the_impressions_contradict_are_refused():
    candidates = bids(5000, 0)
    log, items = read(layout_of(candidates), 0)
    asked = {"served": log, "served_as": "impressions", **ONE}
    assert compare(candidates, served_items_read=items, **asked).warnings == ()
    with pytest.raises(InputError, match="the impressions imply") as refused:
        compare(candidates, served_items_read=0.85 * items, **asked)
    advised = float(str(refused.value).split("--served-items-read ")[1].rstrip("."))
    true = compare(candidates, served=layout_of(candidates), quick=True, **ONE).policies[
        "items_read"
    ][-1]
    assert advised == pytest.approx(true, abs=0.03)
    assert compare(candidates, served_items_read=advised, quick=True, **asked).warnings == ()


def test_covered_only_gives_the_comparison_of_the_sessions_in_both_files():
    candidates = bids(40, 0)
    some = candidates.filter(pl.col("session") % 4 > 0)
    only = compare(candidates, served=layout_of(some), covered_only=True, **ONE)
    assert (only.headline, only.warnings) == (
        compare(some, served=layout_of(some), **ONE).headline,
        (),
    )


def test_a_log_that_matches_nothing_is_refused_and_one_that_breaks_a_given_rule_is_scored():
    candidates, asked = bids(10, 0), {"quick": True, "unmatched": "zero", **ONE}
    other_ids = layout_of(candidates).with_columns(pl.col("session") + 100)
    with pytest.raises(InputError, match="ids are written alike"):
        compare(candidates, served=other_ids, **asked)
    stricter = compare(candidates, served=layout_of(candidates), **asked | {"first_slot": 3})
    (warning,) = stricter.warnings
    assert warning.startswith("Many served ads break first_slot")


def test_each_kind_of_log_is_refused_when_it_is_read_as_the_other():
    candidates = bids(1000, 0)
    layout = layout_of(candidates)
    log = read(layout, 0)[0]
    for sessions in (candidates, candidates.join(log, "session", how="semi")):
        with pytest.raises(InputError, match=r"stop early.*--served-as impressions"):
            compare(sessions, served=log, quick=True, **ONE)
    as_seen = {"served_as": "impressions", "quick": True, **ONE}
    with pytest.raises(InputError, match="lists unseen ads too"):
        compare(candidates, served=layout, **as_seen)
    half = log.filter(pl.col("session") < 500)
    with pytest.raises(InputError, match=r"lacks sessions.*--all-sessions"):
        compare(candidates, served=half, **as_seen)
    assert compare(candidates, served=half, covered_only=False, **as_seen).sessions == 1000


def test_impressions_show_a_cap_only_where_many_readers_would_have_seen_another_ad():
    candidates, asked = bids(1000, 0), {"served_as": "impressions", "quick": True, **ONE}
    log = read(layout_of(candidates), 0)[0]
    assert compare(candidates, served=log, **asked).rules == {}
    assert compare(candidates, served=log.remove(ad=2), **asked).rules == {"max_ads": 2}
    few = pl.col("session") < 10
    assert compare(candidates.filter(few), served=log.filter(few).remove(ad=2), **asked).rules == {}


def test_scoring_on_a_second_estimate_removes_the_bias_from_noise():
    truth = bids(1500, 0).join(pl.DataFrame({"slot": range(1, SLOTS + 1)}), how="cross")
    noise = np.random.default_rng(1).lognormal(-0.125, 0.5, (2, truth.height))
    noisy = truth.with_columns(
        true="reward", reward=truth["reward"] * noise[0], second=truth["reward"] * noise[1]
    )
    served = allocate_sessions(
        truth, algorithm="fixed-interval", options={"interval": 3}, **SETTINGS
    )
    planned = allocate_sessions(noisy, **SETTINGS).join(noisy, ["session", "ad", "slot"])
    real = (planned["reach"] * planned["true"]).sum() / served["expected"].sum() - 1

    naive, scored = (
        compare(noisy, served=served, score_reward=each, **ONE) for each in (None, "second")
    )
    assert real < 0 < 0.2 < naive.policies["lift"][0]
    assert scored.policies["lift_low"][0] <= real <= scored.policies["lift_high"][0]
    low, high = naive.headline["lift_range"]
    assert (naive.headline["lift"], low < 0.02, high > 0.2) == (None, True, True)
    assert f"between {low:+.1%} and {high:+.1%}" in naive.answer[0]
    assert "--score-reward" in naive.answer[2]
    exact = compare(noisy, served=served, exact_rewards=True, **ONE).headline
    assert (exact["lift"], exact["lift_range"]) == (high, None)
    assert (scored.warnings, scored.headline["averaged_lift"]) == ((), None)
