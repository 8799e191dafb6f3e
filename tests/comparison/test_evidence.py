"""The headline keeps to the gaps that have evidence, and says what an experiment would take."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
import pytest
from scipy import stats

import feedads
from feedads import Attention, InputError, Policy, allocate_sessions
from feedads.model.effects import Effects

Q, Q_AD, SLOTS, SESSIONS, ADS = 0.08, 0.12, 30, 300, 8
RATES = {"q": Q, "q_ad": Q_AD, "n_slots": SLOTS}
compare = partial(feedads.compare, **RATES, algorithms=["refined"])
TIRING = [0.3, 0.5, 0.65, 0.77, 0.86, 0.93, 0.97]
_random = np.random.default_rng(0)
BIDS = pl.DataFrame(
    {
        "session": np.arange(SESSIONS * ADS) // ADS,
        "ad": [*range(ADS)] * SESSIONS,
        "reward": _random.lognormal(0, 0.5, SESSIONS * ADS)
        * _random.lognormal(0, 0.5, SESSIONS).repeat(ADS),
        "pctr": _random.uniform(0.2, 0.6, SESSIONS * ADS),
    }
)


def every(gap, bids=BIDS):
    return allocate_sessions(bids, algorithm="fixed-interval", options={"interval": gap}, **RATES)


def with_gaps(placed):
    return placed.with_columns(gap=pl.col("slot").diff().over("session"))


def placed_by(policy):
    return with_gaps(allocate_sessions(BIDS, policy=policy, n_slots=SLOTS))


def tired(placed):
    """Return the reward per session from readers who tire, where the plan had none who do."""
    kept = pl.col("gap").replace_strict(dict(enumerate(TIRING, 1)), default=1.0)
    return with_gaps(placed).select(pl.col("expected") * kept).sum().item() / SESSIONS


@pytest.mark.parametrize(
    "more",
    [
        {"min_gap": 2},
        {"served_rules": False},
        {"min_gap": 2, "fatigue_odds": [1.5, 1.2]},
        {"min_gap": 2, "keep_items": 0.95},
        {"min_gap": 2, "item_value": 0.1},
        {"min_gap": 2, "page_size": 10},
        {"served": None},
    ],
    ids=str,
)
def test_the_headline_and_its_policy_keep_to_the_gap_of_today(more):
    result = compare(BIDS, **{"served": every(5)} | more)
    placed, headline = placed_by(result.policy), result.headline
    assert placed["gap"].min() == result.policy.min_gap == headline["least_gap"] == 5
    assert placed["expected"].sum() / SESSIONS == pytest.approx(headline["reward"])
    assert result.fixed_intervals["interval"].min() == 5
    assert headline["closer"]["min_gap"] == more.get("min_gap", 1)
    assert result.policies.remove("within_evidence")["policy"].to_list()[0] == "refined"
    assert result.warnings == ()


def test_closer_ads_add_what_no_fatigue_gives_and_lose_it_at_the_break_even():
    ask = partial(compare, BIDS, served=every(5), min_gap=2)
    held, free = ask().headline, ask(fatigue=[1])
    assert held["closer"]["lift"] == free.headline["lift"] > held["lift"] + 0.02
    assert (free.headline["closer"], free.policies["within_evidence"].all()) == (None, True)
    close = (pl.col("gap") < 5).fill_null(False)
    left = pl.col("expected") * (1 - held["break_even_fatigue"] * close)
    earned = placed_by(free.policy).select(left).sum().item() / SESSIONS
    assert earned == pytest.approx(held["reward"])


def test_a_given_policy_stays_as_it_is_and_is_warned_of():
    served, policy = every(5), Policy(Q, q_ad=Q_AD, min_gap=2)
    result = feedads.compare(BIDS, policy=policy, served=served, n_slots=SLOTS)
    assert (result.policy, result.headline["within_evidence"]) == (policy, False)
    placed, share = placed_by(policy), result.headline["break_even_fatigue"]
    gain = placed["expected"].sum() - served["expected"].sum()
    assert share == pytest.approx(gain / placed.filter(gap=2)["expected"].sum())
    assert f"lose {share:.1%} of their reward" in result.warnings[0]
    spaced = feedads.compare(BIDS, policy=replace(policy, min_gap=5), served=served, n_slots=SLOTS)
    assert spaced.warnings == ()


def arms(share_of_close):
    is_close = pl.col("session") < share_of_close * SESSIONS
    return pl.concat([every(2, BIDS.filter(is_close)), every(6, BIDS.remove(is_close))])


@pytest.mark.parametrize(("log", "gap"), [("random", 5), (0.1, 6), (0.5, 4)])
def test_gaps_that_vary_promise_no_more_than_tiring_readers_give(log, gap):
    served = allocate_sessions(BIDS, algorithm="random-interval", **RATES)
    served = served if log == "random" else arms(log)
    ask = partial(compare, BIDS, served=served, served_as="layout", keep_items=0.95)
    held, free = ask(), ask(fatigue=[1])
    truth, true_if_free = (tired(placed_by(r.policy)) / tired(served) - 1 for r in (held, free))
    assert (held.rules["min_gap"], held.policy.min_gap) == (2, gap)
    assert held.headline["lift"] <= truth
    assert free.headline["lift"] > true_if_free + 0.1


def test_a_layout_that_is_no_more_crowded_than_todays_is_not_held_back():
    by_slot = BIDS.join(pl.DataFrame({"slot": range(1, SLOTS + 1)}), how="cross")
    noise = np.random.default_rng(1).lognormal(0, 0.5, by_slot.height)
    by_slot = by_slot.with_columns(pl.col("reward") * noise).filter(pl.col("session") < 50)
    served = allocate_sessions(by_slot, min_gap=2, **RATES)
    result = compare(by_slot, served=served, served_as="layout")
    assert result.headline["least_gap"] > result.policy.min_gap == 2
    assert (result.headline["lift"], result.headline["closer"]) == (0, None)


@pytest.mark.parametrize(("fitted", "gap"), [(3, 3), (7, 5), (None, 5)])
def test_a_fit_and_the_log_each_give_evidence(fitted, gap):
    rates = Attention(Q, Q_AD, _effects=Effects(fatigue=(0.9,) * 4, least_gap=fitted))
    result = feedads.compare(BIDS, rates, n_slots=SLOTS, served=every(5), min_gap=2)
    assert (result.policy.min_gap, result.warnings) == (gap, ())
    assert [note for note in result.notes if "plan for fatigue" in note] == [
        "These do not plan for fatigue, and are scored with it: global-greedy, forward-greedy."
    ]


def test_a_fit_that_supports_closer_ads_than_todays_rule_says_so():
    rates = Attention(Q, Q_AD, _effects=Effects(fatigue=(0.9,) * 4, least_gap=3))
    result = feedads.compare(BIDS, rates, n_slots=SLOTS, served=every(5))
    assert (result.policy.min_gap, "Try --min-gap 3." in " ".join(result.answer)) == (5, True)


def test_a_log_of_single_ads_has_evidence_for_no_second_one():
    served = every(5).filter(slot=1)
    assert compare(BIDS, served=served).headline["closer"] is None
    result = compare(BIDS, served=served, max_ads=3, keep_items=0.9)
    assert placed_by(result.policy)["gap"].is_null().all()
    assert result.headline["closer"]["lift"] > 0.2


def test_impressions_give_the_evidence_of_their_layout():
    layout = allocate_sessions(BIDS, algorithm="random-interval", **RATES)
    seen = layout.filter(
        layout["reach"] > np.random.default_rng(2).random(SESSIONS)[layout["session"]]
    )
    for served, kind in ((layout, "layout"), (seen, "impressions")):
        assert compare(BIDS, served=served, served_as=kind).headline["least_gap"] == 5


def test_with_no_headline_the_best_layout_with_evidence_leads():
    layouts = compare(BIDS, served=every(6), min_gap=2, intervals=[3, 8], quick=True).layouts
    assert layouts["layout", "within_evidence"].rows() == [("served", True), ("refined", False)]
    seen = every(6).group_by("slot").agg(pl.sum("reach") / SESSIONS).sort("slot")["reach"]
    assert layouts["ads_seen_by_slot"][0][::6].to_list() == pytest.approx(seen.to_list())


def brought(placed, has_clicks, random, shape):
    """Return what each simulated reader brings, in a session that is drawn at random."""
    rank = pl.col("slot").rank().over("session")
    placed = with_gaps(placed.join(BIDS, ["session", "ad"], maintain_order="left", suffix="_bid"))
    kept = pl.col("gap").replace_strict(dict(enumerate(TIRING, 1)), default=1.0)
    placed = placed.with_columns(rank=rank, kept=kept)
    session, patience, total = random.integers(SESSIONS, size=shape), random.random(shape), 0
    for (k,), ads in placed.group_by("rank", maintain_order=True):
        own = np.zeros((4, SESSIONS))
        own[:, ads["session"]] = ads["slot", "reward_bid", "pctr", "kept"].to_numpy().T
        slot, reward, pctr, share = own[:, session]
        is_seen = (slot > 0) & (patience < (1 - Q) ** slot * (1 - Q_AD) ** (k - 1))
        clicked = (random.random(shape) < pctr * share) / np.where(slot > 0, pctr, 1)
        total += is_seen * reward * (clicked if has_clicks else share)
    return total


@pytest.mark.parametrize("pctr", [None, "pctr"])
def test_an_experiment_of_the_size_given_finds_the_lift_80_times_in_100(pctr):
    served, trials = every(9), 1000
    result = compare(BIDS, served=served, min_gap=2, fatigue=TIRING, keep_items=0.8, pctr=pctr)
    random, shape = np.random.default_rng(0), (trials, result.headline["sessions_needed"])
    ours, theirs = (
        brought(each, pctr, random, shape) for each in (placed_by(result.policy), served)
    )
    found = stats.ttest_ind(ours, theirs, axis=1, equal_var=False).pvalue < 0.05
    assert found.mean() == pytest.approx(0.8, abs=0.04)
    assert any("lower bound" in sentence for sentence in result.answer) == (pctr is None)


def test_a_click_rate_that_is_no_chance_is_refused():
    with pytest.raises(InputError, match=r"row 0.*pctr is .* at most 1"):
        compare(BIDS.with_columns(pl.col("pctr") * 100), pctr="pctr", quick=True)
