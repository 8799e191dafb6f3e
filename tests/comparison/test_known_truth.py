"""Lifts whose true value is known, from simulated readers and from rewards with known noise."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import feedads
from feedads import allocate_sessions, compare

Q, Q_AD, SLOTS = 0.12, 0.2, 12
SETTINGS = {"q": Q, "q_ad": Q_AD, "min_gap": 3, "n_slots": SLOTS}
ONE = {"algorithms": ["refined"], "intervals": [], **SETTINGS}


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


def test_items_read_that_the_impressions_contradict_get_a_warning():
    candidates = bids(5000, 0)
    log, items = read(layout_of(candidates), 0)
    asked = {"served": log, "served_as": "impressions", **ONE}
    assert compare(candidates, served_items_read=items, **asked).warnings == ()
    (warning,) = compare(candidates, served_items_read=0.85 * items, **asked).warnings
    true = compare(candidates, served=layout_of(candidates), quick=True, **ONE).policies[
        "items_read"
    ][-1]
    assert float(warning.split("imply about ")[1].split(". ")[0]) == pytest.approx(true, abs=0.03)
    assert "its lift is too high" in warning


def test_covered_only_gives_the_comparison_of_the_sessions_in_both_files():
    candidates = bids(40, 0)
    some = candidates.filter(pl.col("session") % 4 > 0)
    only = compare(candidates, served=layout_of(some), covered_only=True, **ONE)
    assert (only.headline, only.warnings) == (
        compare(some, served=layout_of(some), **ONE).headline,
        (),
    )


def test_a_log_that_matches_nothing_or_breaks_the_rules_throughout_gets_a_warning():
    candidates, asked = bids(10, 0), {"quick": True, "unmatched": "zero", **ONE}
    other_ids = layout_of(candidates).with_columns(pl.col("session") + 100)
    assert "ids are written alike" in compare(candidates, served=other_ids, **asked).warnings[0]
    (warning,) = compare(candidates, served=layout_of(candidates), first_slot=3, **asked).warnings
    assert warning.startswith("Many served ads break first_slot")


def test_each_kind_of_log_is_doubted_when_it_is_read_as_the_other():
    candidates = bids(1000, 0)
    layout = layout_of(candidates)
    log = read(layout, 0)[0]
    missing, short = compare(candidates, served=log, quick=True, **ONE).warnings
    assert f"{1000 - log['session'].n_unique()} of 1,000 sessions have no served ad" in missing
    assert "stop early" in short
    as_seen = {"served_as": "impressions", "quick": True, **ONE}
    assert "may list unseen ads" in compare(candidates, served=layout, **as_seen).warnings[0]
    half = log.filter(pl.col("session") < 500)
    assert "may lack sessions" in compare(candidates, served=half, **as_seen).warnings[0]


def test_a_log_that_shuns_the_top_or_the_bottom_of_the_feed_gets_a_note():
    candidates = bids(10, 0)
    served = layout_of(candidates).filter(pl.col("slot") < 10)
    wide = compare(candidates, served=served, quick=True, **ONE).notes
    assert wide[-1].endswith("If that is a rule, add --first-slot 2.")
    assert compare(candidates, served=served, **ONE).answer[-1] == wide[-1]
    assert wide[-2].startswith("No served ad is below slot 6.")
    alike = compare(candidates, served=served, quick=True, **ONE | {"first_slot": 2, "n_slots": 7})
    assert "No served ad" not in " ".join(alike.notes)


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
    assert naive.headline["averaged_lift"] < 0.02
    assert "--score-reward" in naive.warnings[0]
    assert (scored.warnings, scored.headline["averaged_lift"]) == ((), None)
