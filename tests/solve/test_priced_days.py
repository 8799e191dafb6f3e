"""Budgets with payments, against second-price auctions that are worked out here."""

import numpy as np
import polars as pl
import pytest

import feedads
from feedads import allocate_budgeted
from tests.examples import budgeted_day

RULES = pytest.mark.parametrize("rule", ["vcg", "next-price"])


def one_slot_day(values, budgets, **settings):
    sessions, bidders = np.indices(values.shape).reshape(2, -1)
    bids = pl.DataFrame({"session": sessions, "ad": bidders, "reward": values.ravel()})
    limits = pl.DataFrame({"advertiser": range(len(budgets)), "budget": budgets})
    return allocate_budgeted(bids.with_columns(advertiser="ad"), limits, 0, n_slots=1, **settings)


def second_price_spend(bids, reserve):
    top = np.sort(bids, axis=1)
    prices = np.maximum(top[:, -2], reserve) * (top[:, -1] > reserve)
    return np.bincount(bids.argmax(axis=1), prices, bids.shape[1])


def equilibrium(values, budgets, reserve):
    """Each bidder in turn finds by bisection the highest multiplier that it can afford."""
    multiplier = np.ones(len(budgets))
    for bidder in [*range(len(budgets))] * 15:
        low, high = 0.0, 1.0
        for _ in range(20):
            multiplier[bidder] = middle = (low + high) / 2
            can_pay = second_price_spend(values * multiplier, reserve)[bidder] <= budgets[bidder]
            low, high = (middle, high) if can_pay else (low, middle)
        multiplier[bidder] = low
    return multiplier, second_price_spend(values * multiplier, reserve)


@RULES
@pytest.mark.parametrize("reserve", [0, 0.5])
def test_a_day_of_single_slots_comes_to_the_equilibrium_of_second_price_auctions(rule, reserve):
    values, budgets = np.random.default_rng(0).lognormal(0, 0.6, (600, 4)), [40, 70, 100, 1e4]
    multiplier, spend = equilibrium(values, np.array(budgets), reserve)
    day = one_slot_day(values, np.array(budgets, float), payments=rule, reserve=reserve)
    assert day.spend["multiplier"].to_numpy() == pytest.approx(multiplier, rel=0.04)
    assert day.spend["spend"].to_numpy() == pytest.approx(spend, rel=0.04)
    assert day.equilibrium_gap < 0.03
    assert (day.upper_bound, day.gap) == (None, None)


def test_bids_that_tie_share_the_sessions_and_keep_the_price_up():
    """At a multiplier of 0.4 both bid 4. Serving until spent leaves the second with no rival."""
    day = one_slot_day(np.tile([10.0, 4.0], (1000, 1)), [2000.0, 1e6], payments="vcg")
    assert day.until_spent == 2000
    assert day.billed == pytest.approx(4000, rel=0.05)
    assert day.spend["multiplier"].to_list() == pytest.approx([0.4, 1], rel=0.05)


def test_a_day_with_no_equilibrium_in_whole_sessions_says_how_far_it_is():
    day = one_slot_day(np.array([[10.0, 4.0]]), [2.0, 1e6], payments="vcg")
    assert day.placements["ad"].to_list() == [1]
    assert day.equilibrium_gap > 0.1
    assert "from a pacing equilibrium" in day.warnings[-1]


@RULES
@pytest.mark.parametrize(
    "more", [{}, {"page_size": 5}, {"fatigue": [0.3, 0.6], "item_value": 0.05}]
)
def test_nobody_is_billed_past_a_budget_and_every_view_is_paid_in_full(rule, more):
    frame, budgets = budgeted_day(0, 30, n_advertisers=12, tightness=0.2)
    budgets[0, "budget"] = 0
    day = allocate_budgeted(frame, budgets, payments=rule, reserve=0.3, **more)
    placed = day.placements
    paid = placed.group_by("advertiser").agg(pl.sum("payment"))
    spend = day.spend.join(paid, "advertiser", "left").fill_null(0)
    assert spend["payment"].to_numpy() == pytest.approx(spend["spend"].to_numpy())
    assert (spend["spend"] <= spend["budget"] * (1 + 1e-12)).all()
    assert placed["payment_per_view"].is_between(0.3, placed["reward"]).all()
    assert (day.billed, day.reward) == pytest.approx(placed["payment", "expected"].sum().row(0))
    assert day.billed > 0.5 * budgets["budget"].sum()


@RULES
def test_budgets_that_cover_the_prices_change_nothing_though_the_bids_pass_them(rule):
    frame, _ = budgeted_day(0, 20, n_advertisers=12)
    free = feedads.allocate_sessions(frame, payments=rule)
    budgets = free.group_by("advertiser").agg(budget=pl.sum("payment") * 1.01)
    day = allocate_budgeted(frame, budgets, payments=rule)
    assert day.placements.equals(free)
    assert (day.equilibrium_gap, day.billed) == (0, pytest.approx(day.unconstrained))


def test_without_payments_the_bids_are_billed():
    day = allocate_budgeted(*budgeted_day(0, 20, n_advertisers=12), reserve=0.3)
    assert (day.billed, day.equilibrium_gap) == (day.reward, None)
    assert day.objective <= day.upper_bound
    assert day.placements["reward"].min() > 0.3
