"""Serve at random gaps, fit, compare and serve the policy, to readers who are not the model's."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, logit

import feedads

SLOTS, ADS, AD_ODDS = 30, 10, 1.6
LIGHT_AND_HEAVY = np.array([0.25, 0.06])
# By gap from 1, and then for all wider ones. They are assumptions.
KEPT = np.array([0.4, 0.6, 0.75, 0.87, 0.95, 1])
ODDS = np.array([2.2, 1.7, 1.4, 1.2, 1.05, 1])


def candidates(sessions, random):
    size = sessions * ADS
    return pl.DataFrame(
        {
            "session": np.arange(size) // ADS,
            "ad": np.arange(size) % ADS,
            "bid": random.lognormal(0, 0.8, size),
            "pctr": random.uniform(0.05, 0.25, size),
        }
    ).with_columns(reward=pl.col("bid") * pl.col("pctr"))


def by_slot(sessions, random):
    """Each ad suits some items better than others."""
    offers = candidates(sessions, random).join(
        pl.DataFrame({"slot": range(1, SLOTS + 1)}), how="cross"
    )
    fit = random.lognormal(0, 0.25, offers.height)
    return offers.with_columns(pl.col("bid", "reward") * fit)


def serve(offers, **policy):
    return feedads.allocate_sessions(offers, n_slots=SLOTS, keep=["bid", "pctr"], **policy)


def feeds(layouts, q):
    """Return sessions x slots x (item, ad) of: the chance of leaving, of a click, and the bid."""
    gap = layouts.select(pl.col("slot").diff().over("session").fill_null(99)).to_series()
    gap, session = gap.clip(1, len(KEPT)).to_numpy() - 1, layouts["session"].to_numpy()
    leaves, clicks, bids = np.zeros((3, len(q), SLOTS, 2))
    at = session, layouts["slot"].to_numpy() - 1, 1
    leaves[:, :, 0], leaves[at] = q[:, None], expit(logit(q[session]) + np.log(AD_ODDS * ODDS[gap]))
    clicks[at], bids[at] = layouts["pctr"].to_numpy() * KEPT[gap], layouts["bid"]
    return [each.reshape(len(q), -1) for each in (leaves, clicks, bids)]


def log_of(layouts, sessions, random):
    leaves, clicks, bids = feeds(layouts, random.choice(LIGHT_AND_HEAVY, sessions))
    pctr = np.zeros_like(bids)
    pctr[layouts["session"], 2 * layouts["slot"] - 1] = layouts["pctr"]
    quits = random.random(leaves.shape) < leaves
    is_seen = (leaves > 0) & (quits.cumsum(axis=1) == quits)
    session, index = at = np.nonzero(is_seen)
    position = is_seen.cumsum(axis=1)[at]
    return pl.DataFrame(
        {
            "session": session,
            "position": position,
            "is_ad": index % 2 == 1,
            "feed_ended": position == (leaves > 0).sum(axis=1)[session],
            "clicked": random.random(len(index)) < clicks[at],
            "pctr": pl.Series(pctr[at]).replace(0, None),
        }
    )


def truth(layouts, sessions):
    """Return the expected revenue and items read."""
    totals = np.zeros(2)
    for q in LIGHT_AND_HEAVY:
        leaves, clicks, bids = feeds(layouts, np.full(sessions, q))
        reach = np.cumprod(1 - leaves, axis=1) / (1 - leaves)
        totals += (reach * clicks * bids).sum(), reach[:, ::2].sum()
    return totals


def test_the_predicted_lift_is_within_two_points_of_the_true_one(tmp_path):
    random, sessions = np.random.default_rng(0), 100_000
    options = {"low": 2, "high": 9}
    trial = serve(candidates(sessions, random), algorithm="random-interval", options=options)
    rates = feedads.fit_attention(log_of(trial, sessions, random), clicks="clicked", pctr="pctr")

    today = {"algorithm": "fixed-interval", "options": {"interval": 5}, "first_slot": 2}
    offers, later = by_slot(200, random), by_slot(600, random)
    given = {"served": serve(offers, **today), "min_gap": 2, "n_slots": SLOTS}
    given |= {"algorithms": ["refined"], "exact_rewards": True}

    def predicted_and_true(**assumed):
        comparison = feedads.compare(offers, rates, **given, **assumed)
        comparison.policy.write(tmp_path / "policy.yaml")
        layouts = serve(later, policy=feedads.read_policy(tmp_path / "policy.yaml"))
        changes = truth(layouts, 600) / truth(serve(later, **today), 600) - 1
        return comparison.headline["lift"], *changes

    predicted, lift, reading = predicted_and_true()
    assert predicted == pytest.approx(lift, abs=0.02)
    assert lift > 0.03
    assert reading == pytest.approx(0, abs=0.015)
    predicted, lift, _ = predicted_and_true(fatigue=[1], fatigue_odds=[1])
    assert predicted > lift + 0.05


def test_the_interval_of_a_lift_allows_for_the_error_of_a_small_fit():
    random, options = np.random.default_rng(0), {"low": 2, "high": 9}
    trial = serve(candidates(8000, random), algorithm="random-interval", options=options)
    rates = feedads.fit_attention(log_of(trial, 8000, random), clicks="clicked", pctr="pctr")
    offers, given = candidates(200, random), {"intervals": [3, 9], "n_slots": SLOTS, "quick": True}
    fitted, typed = (
        feedads.compare(offers, rates, algorithms=[], baseline="fixed-interval-9", **given, **more)
        for more in ({}, {"fatigue": rates.fatigue})
    )
    close, wide = (
        serve(offers, algorithm="fixed-interval", options={"interval": g}) for g in (3, 9)
    )
    lift = truth(close, 200)[0] / truth(wide, 200)[0] - 1
    low, high = fitted.policies["lift_low", "lift_high"].row(0)
    narrow = typed.policies["lift_low", "lift_high"].row(0)
    assert low < lift < high
    assert high - low > 2 * (narrow[1] - narrow[0])
