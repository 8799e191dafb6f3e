"""The lift in revenue, with every layout priced under one rule."""

import json
from functools import partial

import numpy as np
import polars as pl
import pytest
from scipy import stats

import feedads
from feedads import InputError, allocate_budgeted, allocate_sessions
from feedads.comparison.impressions import MeasuredItems
from feedads.solve.sessions import prepared
from tests.examples import bid_sessions, budgeted_day, save_scattered

NEXT = {"payments": "next-price"}
BIDS = bid_sessions(24, 5, 8)
compare = partial(feedads.compare, q=0.1, n_slots=8)

# Served, a pays b's 9 and c pays the reserve. In the best layout b pays its bid, and a pays c's 3.
TWO_SLOTS = pl.DataFrame(
    {"session": 1, "ad": [*"abac"], "slot": [1, 1, 2, 2], "reward": [10.0, 9, 20, 3]}
)
SERVED = pl.DataFrame({"session": 1, "ad": [*"ac"], "slot": [1, 2]})
small = partial(
    feedads.compare, q=0, n_slots=2, served=SERVED, algorithms=["refined"], intervals=[], **NEXT
)


def column(result, name):
    return dict(result.policies["policy", name].rows())


def paid(placed):
    return np.bincount(placed["session"], placed["payment"], 24)


def test_the_served_layout_and_the_best_one_pay_their_next_prices():
    result = small(TWO_SLOTS, reserve=2, exact_rewards=True)
    assert column(result, "payments") == {"refined": 12, "served": 11}
    assert result.headline["revenue_lift"] == pytest.approx(1 / 11)
    assert result.headline["lift"] == pytest.approx(29 / 13 - 1)
    assert "9.1% more in revenue than what you serve today" in result.answer[0]
    assert "not truthful" in " ".join(result.answer)


def test_the_answer_opens_with_a_fall_in_revenue_where_the_reward_rises(tmp_path):
    """Served, b pays its bid of 9 as a outbids it, and c pays 2. Then a pays 9, and c only 0."""
    frame = pl.DataFrame({"session": 1, "ad": [*"abca"], "slot": [1, 1, 2, 2]})
    frame = frame.with_columns(reward=pl.Series([10.0, 9, 3, 2]))
    result = small(frame, served=SERVED.with_columns(ad=pl.Series([*"bc"])), exact_rewards=True)
    assert column(result, "reward") == {"refined": 13, "served": 12}
    assert column(result, "payments") == {"refined": 9, "served": 11}
    assert result.answer[0].startswith("Revenue is predicted to fall, although the reward rises.")
    assert "18.2% less in revenue" in result.answer[0]
    assert "8.3% more than" in result.answer[1]
    result.write_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.index("-18.2%</strong> revenue") < page.index("+8.3%</strong> reward")
    assert all("Lift in revenue" in each for each in (page, result._repr_html_()))
    json.dumps(result.to_dict(), allow_nan=False)
    assert (
        small(frame, served=SERVED.with_columns(ad=pl.Series([*"bc"])), quick=True).layouts[0, 0]
        == "served"
    )


def test_impressions_pay_in_full_and_an_ad_that_is_no_candidate_pays_nothing():
    frame = pl.concat([TWO_SLOTS.with_columns(session=k) for k in (1, 2, 3, 4)])
    seen = pl.DataFrame({"session": [1, 1, 2], "ad": [*"acz"], "slot": [1, 2, 1]})
    asked = {"served_as": "impressions", "unmatched": "zero", "quick": True, "reserve": 2}
    result = small(frame, q=0.5, q_ad=0, served=seen, **asked)
    assert column(result, "payments") == {"refined": 9 / 2 + 3 / 4, "served": (9 + 2) / 4}
    budgets = pl.DataFrame({"advertiser": ["a"], "budget": [5]})
    capped = small(frame, q=0.5, q_ad=0, served=seen, budgets=budgets, **asked)
    assert column(capped, "payments")["served"] == pytest.approx((5 + 2) / 4)
    assert column(capped, "reward")["served"] == (10 + 3) / 4
    assert "Its reward still counts those ads" in " ".join(capped.warnings)


def test_the_error_of_measured_items_widens_revenue_in_proportion_to_the_reward():
    changes = {"gain": 2.0, "lift": 0.25, "revenue_gain": 1.0, "revenue_lift": 0.25}
    row = {name + end: each for name, each in changes.items() for end in ("", "_low", "_high")}
    row = MeasuredItems(5, 5, 0.1, 10**9, 6).widened(row | {"reward": 10, "payments": 5}, slope=2)
    assert row["gain_high"] == pytest.approx(2 + 1.96 * 0.2, 1e-4)
    assert row["revenue_lift_low"] == pytest.approx(0.25 - 1.96 * 0.1 / 4, 1e-4)


def test_an_ad_keeps_its_price_for_a_click_under_a_second_reward_and_other_quit_rates():
    frame = TWO_SLOTS.with_columns(again=pl.Series([5.0, 18, 20, 3]))
    result = small(frame, reserve=2, score_reward="again", quick=True)
    assert column(result, "payments") == {"refined": 9 * 2 + 3, "served": 9 / 2 + 2}
    result = small(TWO_SLOTS, q=0.25, q_ad=0, reserve=2, exact_rewards=True)
    doubled = result.sensitivity.filter(q_times=2, q_ad_times=1)["revenue_lift"].item()
    assert doubled == pytest.approx((9 / 2 + 3 / 4) / (9 / 2 + 2 / 4) - 1)


@pytest.mark.parametrize("more", [{}, {"page_size": 3}, {"fatigue": [0.5, 0.8]}], ids=str)
def test_revenue_has_the_paired_interval_of_what_allocate_charges(tmp_path, more):
    settings, each = {"reserve": 1.0, **NEXT, **more}, tmp_path / "each.csv"
    served = allocate_sessions(BIDS, 0.1, "fixed-interval", options={"interval": 3}, **settings)
    asked = {"served_rules": False, "covered_only": False, "served_as": "layout", "keep_items": 1}
    result = compare(BIDS, served=served, per_session=each, **asked, **settings)
    ours, theirs = paid(allocate_sessions(BIDS, policy=result.policy)), paid(served)
    row = result.policies.row(0, named=True)
    interval = stats.ttest_rel(ours, theirs).confidence_interval()
    assert (row["revenue_gain_low"], row["revenue_gain_high"]) == pytest.approx(tuple(interval))
    assert row["revenue_lift"] == pytest.approx(ours.sum() / theirs.sum() - 1)
    assert row["revenue_lift_high"] == result.headline["revenue_lift_high"] > row["revenue_lift"]
    written = pl.read_csv(each).filter(policy="served")["payments"]
    assert written.to_numpy() == pytest.approx(theirs)
    assert column(result, "revenue_lift")["fixed-interval-3"] == pytest.approx(0)


def test_revenue_is_broken_down_by_segment_and_its_interval_is_by_user():
    frame = BIDS.with_columns(user=pl.col("session") // 3, half=pl.col("session") // 12)
    result = compare(frame, algorithms=["refined"], intervals=[3], by="half", quick=True, **NEXT)
    ours, theirs = (
        paid(allocate_sessions(BIDS, 0.1, *how, **options, **NEXT))[:12].reshape(4, 3).mean(axis=1)
        for how, options in (([], {}), (["fixed-interval"], {"options": {"interval": 3}}))
    )
    row = result.segments.row(0, named=True)
    interval = stats.ttest_rel(ours, theirs).confidence_interval()
    assert (row["revenue_gain_low"], row["revenue_gain_high"]) == pytest.approx(tuple(interval))


def test_vcg_gives_a_lift_in_revenue_only_over_a_baseline_that_it_can_price():
    result = small(TWO_SLOTS, payments="vcg")
    assert result.headline["revenue_lift"] is column(result, "payments")["served"] is None
    assert "revenue_lift" not in result.policies
    assert "--payments next-price prices every layout" in " ".join(result.answer)
    result = compare(BIDS, payments="vcg", baseline="refined", keep_items=1.1, algorithms="refined")
    ours = paid(allocate_sessions(BIDS, policy=result.policy))
    theirs = paid(allocate_sessions(BIDS, payments="vcg"))
    lifts = column(result, "revenue_lift")
    assert lifts["refined-keep-items"] == pytest.approx(ours.sum() / theirs.sum() - 1)
    assert lifts["fixed-interval-5"] is None


def test_a_sum_added_to_every_bid_and_to_the_reserve_leaves_the_item_value_as_it_was():
    asked = {"algorithms": [], "intervals": [3], "fatigue": [1]}
    raised = compare(BIDS.with_columns(pl.col("reward") + 1000), reserve=1000, **asked)
    assert raised.headline["item_value"] == compare(BIDS, **asked).headline["item_value"] > 0


def test_a_log_that_runs_out_of_bids_above_the_reserve_is_not_taken_for_impressions():
    frame = bid_sessions(100, 5, 1).drop("slot")
    asked = {"n_slots": 12, "reserve": 1.0, **NEXT}
    served = allocate_sessions(frame, 0.1, "fixed-interval", options={"interval": 2}, **asked)
    result = compare(frame, served=served, intervals=[2], algorithms=[], quick=True, **asked)
    assert result.rules == {"min_gap": 2}


def test_budgets_payments_and_a_reserve_give_what_allocate_bills_in_any_parts(
    tmp_path, monkeypatch
):
    frame, budgets = budgeted_day(0, 16, n_advertisers=10, tightness=0.4)
    settings = {"q": 0.1, "n_slots": 12, "min_gap": 6, "reserve": 0.2, **NEXT}
    asked = {"budgets": budgets, "algorithms": ["refined"], "intervals": [6], **settings}
    result = feedads.compare(frame, exact_rewards=True, fatigue=[1], **asked)
    ours = allocate_budgeted(frame, budgets, policy=result.policy, n_slots=12)
    theirs = allocate_budgeted(
        frame, budgets, algorithm="fixed-interval", options={"interval": 6}, **settings
    )
    assert theirs.billed < theirs.unconstrained
    assert result.headline["revenue_lift"] == pytest.approx(ours.billed / theirs.billed - 1)
    assert result.headline["lift"] == pytest.approx(ours.reward / theirs.reward - 1)
    assert result.headline["items_read_change"] >= -1e-9
    assert "from a pacing equilibrium" in " ".join(result.notes)

    monkeypatch.setattr(prepared, "ROWS_IN_MEMORY", frame.height // 2)
    monkeypatch.setattr(prepared, "ROWS_PER_PART", frame.height // 2)
    in_parts = feedads.compare(save_scattered(frame, tmp_path / "day"), quick=True, **asked)
    for name in ("payments", "reward", "revenue_lift"):
        assert column(in_parts, name) == column(result, name)


def test_under_budgets_vcg_compares_only_what_it_can_price():
    budgets = pl.DataFrame({"advertiser": ["a"], "budget": [2]})
    vcg = partial(feedads.compare, TWO_SLOTS, 0, n_slots=2, budgets=budgets, payments="vcg")
    for asked in ({"baseline": "refined"}, {"quick": True}):
        with pytest.raises(InputError, match="Use --payments next-price"):
            vcg(**asked)
    result = vcg(quick=True, baseline="refined")
    day = allocate_budgeted(TWO_SLOTS, budgets, 0, payments="vcg")
    assert column(result, "payments") == {"refined": pytest.approx(day.billed)}
    assert "Left out, as VCG cannot price them: global-greedy" in " ".join(result.notes)
