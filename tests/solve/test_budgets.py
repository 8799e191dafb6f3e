"""Budgets, against enumeration, a linear programme and serving until spent."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from scipy.optimize import linprog

import feedads
from feedads import InputError, allocate_budgeted
from feedads.solve.sessions import prepared
from tests import naive
from tests.examples import budgeted_day, save_scattered

GAP = {"min_gap": 3}


def billed(placements, budgets):
    spend = placements.group_by("advertiser").agg(pl.sum("expected"))
    return (
        spend.join(budgets, "advertiser", "left")
        .select(pl.min_horizontal("expected", "budget").sum())
        .item()
    )


def until_spent(frame, budgets, **rules):
    """The literal baseline: each session in turn, without the advertisers that are spent."""
    left, total = dict(budgets.rows()), 0.0
    for rows in frame.sort("session").partition_by("session", maintain_order=True):
        spent = [name for name, amount in left.items() if amount <= 0]
        result = feedads.allocate(
            feedads.read_instance(rows.filter(~pl.col("advertiser").is_in(spent))), **rules
        )
        for name, amount in zip(
            result.advertisers.tolist(), result.to_frame()["expected"], strict=True
        ):
            total += min(amount, left.get(name, np.inf))
            left[name] = left.get(name, np.inf) - amount
    return total


def small_day(seed):
    random = np.random.default_rng(seed)
    rows = [
        (s, ad, j, random.choice([1, 2, random.lognormal()]))
        for s in range(3)
        for ad in range(3)
        for j in (1, 2)
    ]
    frame = pl.DataFrame(rows, ["session", "ad", "slot", "reward"], orient="row")
    budgets = {"advertiser": [0, 1], "budget": random.choice([0, 0.5, 1.5, 4, 20], 2)}
    return frame.with_columns(advertiser="ad"), pl.DataFrame(budgets)


@settings(max_examples=25)
@given(
    st.integers(0, 2**32),
    st.sampled_from([0, 0.5]),
    st.sampled_from([{}, {"max_ads": 1}, {"floor": 1.5}]),
)
def test_the_bound_holds_against_enumeration_and_its_linear_relaxation(seed, value, rules):
    (frame, budgets), options = small_day(seed), []
    for rows in frame.partition_by("session"):
        edges = {(ad, slot): reward for ad, slot, reward in rows["ad", "slot", "reward"].rows()}

        def figures(placed, edges=edges):
            own = [{edge: r * (edge[0] == ad) for edge, r in edges.items()} for ad in range(3)]
            items = naive.objective(edges, placed, 2, 0.2, 0.2, 0)[1]
            return [*(naive.value(each, placed, 0.2) for each in own), value * items]

        options.append(np.array([figures(each) for each in naive.allocations(edges, **rules)]))
    limits = np.array([*budgets["budget"], np.inf, np.inf])
    best = max(np.minimum(sum(chosen), limits).sum() for chosen in product(*options))
    # The variables are the weight of each layout, and then what is billed of each figure.
    columns, sessions = (
        np.concatenate(options),
        np.repeat(np.eye(3), [len(o) for o in options], axis=1),
    )
    relaxed = linprog(
        np.append(np.zeros(len(columns)), -np.ones(4)),
        np.hstack([-columns.T, np.eye(4)]),
        np.zeros(4),
        np.hstack([sessions, np.zeros((3, 4))]),
        np.ones(3),
        [(0, 1)] * len(columns) + [(0, limit) for limit in limits],
    )
    day = allocate_budgeted(frame, budgets, 0.2, item_value=value, **rules)
    assert day.objective <= best + 1e-9 <= -relaxed.fun + 1e-7 <= day.upper_bound + 2e-7
    assert day.reward == pytest.approx(billed(day.placements, budgets))
    assert day.placements["reward"].ge(rules.get("floor", 0)).all()
    assert day.until_spent == pytest.approx(
        until_spent(frame, budgets, q=0.2, item_value=value, **rules)
    )
    assert value or day.reward >= day.until_spent


@pytest.mark.parametrize("kind", ["varied", "shifting", "identical", "tied"])
def test_a_long_day_bills_nearly_its_bound(kind):
    frame, budgets = budgeted_day(1_000, 2000, kind, 0.9)
    day = allocate_budgeted(frame, budgets[1:], **GAP)
    assert day.upper_bound >= day.reward == pytest.approx(billed(day.placements, budgets[1:]))
    assert day.reward >= max(0.99 * day.upper_bound, day.until_spent)
    assert day.unconstrained == pytest.approx(
        feedads.allocate_sessions(frame, **GAP)["expected"].sum()
    )


def test_the_multipliers_prove_the_bound_and_the_spend_is_the_placements():
    frame, budgets = budgeted_day(0, 200)
    day = allocate_budgeted(frame, budgets[2:], **GAP)
    scaled = frame.join(day.spend, "advertiser").with_columns(
        pl.col("reward") * pl.col("multiplier")
    )
    sessions = scaled.filter(pl.col("reward") > 0).partition_by("session")
    rest = (day.spend["budget"] * (1 - day.spend["multiplier"])).sum()
    feeds = [feedads.read_instance(rows) for rows in sessions]
    exact = sum(feedads.allocate(each, algorithm="optimal", **GAP).reward for each in feeds)
    usual = sum(feedads.allocate(each, **GAP).upper_bound for each in feeds)
    assert exact + rest <= day.upper_bound <= (usual + rest) * (1 + 1e-9)
    spend = dict(day.placements.group_by("advertiser").agg(pl.sum("expected")).rows())
    assert day.spend["spend"].to_list() == pytest.approx([spend.get(a, 0) for a in range(40)])
    assert day.spend["budget", "multiplier"].rows()[:2] == [(None, 1), (None, 1)]
    assert day.warnings[0].startswith("There is no budget for 2 advertisers")


def test_budgets_that_do_not_bind_change_nothing():
    frame, budgets = budgeted_day(0, 30, tightness=1e6)
    day = allocate_budgeted(frame, budgets)
    assert_frame_equal(day.placements.drop("advertiser"), feedads.allocate_sessions(frame))
    assert day.reward == pytest.approx(day.unconstrained)


def test_parts_row_order_and_the_type_of_the_ids_change_nothing(tmp_path, monkeypatch):
    frame, budgets = budgeted_day(0, 120, "tied", 0.9)
    whole = allocate_budgeted(frame, budgets, **GAP)
    monkeypatch.setattr(prepared, "ROWS_IN_MEMORY", 100)
    monkeypatch.setattr(prepared, "ROWS_PER_PART", 4000)
    parts = allocate_budgeted(
        save_scattered(frame, tmp_path / "day"), budgets.cast({"advertiser": pl.String}), **GAP
    )
    assert_frame_equal(parts.placements, whole.placements, check_exact=True)
    assert_frame_equal(parts.spend, whole.spend, check_exact=True)
    assert (parts.reward, parts.upper_bound) == (whole.reward, whole.upper_bound)


@pytest.mark.parametrize(
    "more", [{"algorithm": "optimal"}, {"page_size": 6}, {"algorithm": "fixed-interval"}]
)
def test_other_algorithms_and_pages_are_paced_too(more):
    frame, budgets = budgeted_day(0, 24, n_advertisers=10, tightness=0.9)
    day, refined = (allocate_budgeted(frame, budgets, **GAP, **each) for each in (more, {}))
    assert day.until_spent < day.reward <= refined.upper_bound
    assert (day.upper_bound is None) == ("fixed-interval" in more.values())


def test_an_own_algorithm_is_given_the_paced_rewards():
    def best_first_ad(problem):
        ads, rewards = problem.instance.candidates(1)
        return feedads.Choice(ads[[rewards.argmax()]], [1]) if len(ads) else feedads.Choice([], [])

    frame, budgets = budgeted_day(0, 24, n_advertisers=10, tightness=0.3)
    own = allocate_budgeted(frame, budgets, algorithm=best_first_ad)
    built_in = allocate_budgeted(frame, budgets, algorithm="forward-greedy", max_ads=1)
    assert_frame_equal(own.placements, built_in.placements)


def test_without_advertisers_a_budget_is_an_ads():
    frame = pl.DataFrame({"session": [1, 1, 2, 2], "ad": [*"abab"], "reward": [4, 3, 4, 3]})
    day = allocate_budgeted(frame, pl.DataFrame({"advertiser": ["a"], "budget": [4]}), 0, n_slots=1)
    assert day.reward == 4 + 3 <= day.upper_bound
    assert "each budget is one ad's" in day.warnings[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1\n1,-2\n", r"budgets\.csv, row 3: budget is -2"),
        ("0,1\n1,\n", r"row 3: budget is missing.*remove the row"),
        ("0,1\n1,2\n0,1\n", r"rows 2 and 4: advertiser '0' has two budgets"),
        ("0,50%\n", "row 2: budget is '50%', but must be an amount"),
        ("0,1\n,2\n", r"advertiser is missing\. Give every row an id\.$"),
        ("0,1\n1,2\nTotal,3\n", "row 4: 'Total 3' may be a total, or data"),
        ("0,1\nghost,2\n", r"row 3: the candidates have no advertiser 'ghost'"),
    ],
)
def test_a_bad_row_of_the_budgets_is_named(tmp_path, rows, message):
    (path := tmp_path / "budgets.csv").write_text(f"advertiser,budget\n{rows}")
    with pytest.raises(InputError, match=message):
        allocate_budgeted(small_day(0)[0], path)


def test_a_comparison_paces_every_policy_and_bills_the_served_log():
    frame, budgets = budgeted_day(0, 60, n_advertisers=12, tightness=0.7)
    frame = frame.with_columns(half=pl.col("session") % 2)
    served = feedads.allocate_sessions(frame, algorithm="fixed-interval", keep=["half"])
    result = feedads.compare(
        frame,
        algorithms=["refined"],
        intervals=[4],
        q=0.1,
        n_slots=12,
        served_rules=False,
        served=served,
        budgets=budgets,
        by=["half"],
        keep_items=1,
        **GAP,
    )
    rewards = dict(result.policies.select("policy", pl.col("reward") * 60).rows())
    fixed = allocate_budgeted(
        frame, budgets, algorithm="fixed-interval", options={"interval": 4}, **GAP
    )
    kept = allocate_budgeted(frame, budgets, policy=result.policy)
    assert rewards == pytest.approx(
        {
            "refined-keep-items": kept.reward,
            "refined": allocate_budgeted(frame, budgets, **GAP).reward,
            "fixed-interval-4": fixed.reward,
            "served": billed(served, budgets),
        }
    )
    assert fixed.reward > fixed.until_spent
    assert result.segments.filter(policy="served")["reward"].mean() * 60 == pytest.approx(
        rewards["served"]
    )
    assert result.policies["lift_low"].is_null().all()
    assert "much of their lift is from pacing" in " ".join(result.warnings)


def test_rescoring_and_impressions_are_billed_too():
    frame = pl.DataFrame({"session": [1, 2], "ad": "a", "slot": 1, "reward": 4.0, "again": 12.0})
    budgets, served = (
        pl.DataFrame({"advertiser": ["a"], "budget": [7]}),
        frame["session", "ad", "slot"],
    )

    def rewards(**more):
        result = feedads.compare(
            frame,
            0.5,
            algorithms=["refined"],
            intervals=[],
            n_slots=1,
            budgets=budgets,
            served=served,
            quick=True,
            **more,
        )
        return result.policies["reward"].to_list()

    assert rewards() == [2, 2]
    assert rewards(served_as="impressions") == [2, 3.5]
    assert rewards(score_reward="again") == pytest.approx([3.5, 3.5])
    with pytest.raises(InputError, match="none can be left out"):
        rewards(covered_only=True)


def test_an_advertiser_is_never_taken_for_a_total_and_an_absent_one_may_be_skipped(tmp_path):
    frame = pl.DataFrame({"ad": [*"abc"], "advertiser": ["x", "y", "Total Wine"], "reward": 20.0})
    (path := tmp_path / "budgets.csv").write_text(
        "advertiser,budget\nx,5\ny,5\nTotal Wine,10\nGrand Total,20\n"
    )
    assert allocate_budgeted(frame, path, 0, n_slots=3).reward == 20
    day = allocate_budgeted(frame[1:], path, 0, n_slots=3, allow_absent=True)
    assert day.reward == 15
    assert "Left out, with no candidates: 1 budget" in day.warnings[0]


def test_rewards_that_ignore_the_slot_are_not_said_to_vary_under_budgets():
    frame, budgets = budgeted_day(0, 12, n_advertisers=10)
    result = feedads.compare(frame.filter(slot=1).drop("slot"), 0.1, n_slots=6, budgets=budgets)
    assert result.headline["averaged_lift"] is None


@pytest.mark.parametrize("sessions", [[1] * 20, range(20)], ids=["one part", "several"])
def test_two_spellings_in_two_pieces_of_a_table_are_refused(tmp_path, monkeypatch, sessions):
    monkeypatch.setattr(prepared, "ROWS_IN_MEMORY", 10)
    monkeypatch.setattr(prepared, "ROWS_PER_PART", 10)
    owners = ["17"] * 10 + ["17.0"] * 10
    bids = pl.DataFrame({"session": sessions, "ad": range(20), "advertiser": owners, "reward": 1})
    bids.write_parquet(path := tmp_path / "bids.parquet")
    with pytest.raises(InputError, match=r"'17' and '17\.0' differ only"):
        allocate_budgeted(path, pl.DataFrame({"advertiser": [17], "budget": 2}), n_slots=1)
