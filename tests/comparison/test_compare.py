from functools import partial

import numpy as np
import polars as pl
import pytest
from scipy import stats

import feedads
from feedads import InputError, allocate_sessions
from tests.examples import bid_sessions

compare = partial(feedads.compare, q=0.1, ends_with_candidates=True)
BIDS = bid_sessions(30, 5, 12)
SMALL = pl.DataFrame(
    {"session": list("sssst"), "ad": list("aabca"), "slot": [1, 3, 2, 3, 2], "reward": 8.0}
)


def layout(*rows):
    return pl.DataFrame(list(rows), ["session", "ad", "slot"], orient="row")


def figures(result, policy):
    return result.policies.filter(policy=policy).row(0, named=True)


def rewards(*arguments, **settings):
    placed = allocate_sessions(BIDS, 0.1, *arguments, **settings)
    return placed.group_by("session", maintain_order=True).sum()["expected"].to_numpy()


def test_the_gain_has_the_paired_t_interval_and_the_lift_nearly_the_bootstraps():
    ours, theirs = rewards("refined"), rewards("fixed-interval", options={"interval": 5})
    row = figures(compare(BIDS), "refined")
    assert row["reward"] == pytest.approx(ours.mean())
    paired = stats.ttest_rel(ours, theirs).confidence_interval()
    assert (row["gain_low"], row["gain_high"]) == pytest.approx(tuple(paired))
    assert row["lift"] == pytest.approx(ours.sum() / theirs.sum() - 1)
    draws = np.random.default_rng(0).integers(30, size=(5000, 30))
    low, high = np.percentile(ours[draws].sum(1) / theirs[draws].sum(1), [2.5, 97.5])
    assert row["lift_high"] - row["lift_low"] == pytest.approx(high - low, rel=0.15)


def test_a_served_layout_is_scored_by_hand_and_its_breaches_are_counted():
    served = layout(("s", "a", 3), ("s", "a", 1), ("s", "b", 2))
    rules = {"first_slot": 2, "min_gap": 2, "max_ads": 2}
    result = compare(SMALL, q=0.5, served=served, covered_only=False, **rules)
    row, seen = figures(result, "served"), 1 / 2 + 1 / 8 + 1 / 32
    assert (row["reward"], row["ads_seen"], row["ads_placed"]) == (8 * seen / 2, seen / 2, 1.5)
    assert row["items_read"] == ((1 + 1 / 4 + 1 / 16) + (1 + 1 / 2)) / 2
    assert result.breaches == {"repeat": 1, "first_slot": 1, "min_gap": 2, "max_ads": 1}
    assert result.baseline == "served"


def test_serving_our_own_layout_gives_no_lift_whatever_the_type_of_its_ids():
    served = allocate_sessions(BIDS).cast({"session": pl.String, "ad": pl.String}).reverse()
    row = figures(compare(BIDS, served=served, served_as="layout"), "refined")
    assert (row["lift"], row["lift_low"], row["lift_high"]) == (0, 0, 0)


@pytest.mark.parametrize(
    ("served", "message"),
    [
        (layout(("s", "a", 1), ("u", "a", 1)), "row 1 .* session 'u' has no candidates"),
        (layout(("s", "z", 1)), "ad 'z' is not a candidate for slot 1"),
        (layout(("t", "a", 9)), "ad 'a' is not a candidate for slot 9"),
        (layout(("s", "a", 3), ("s", "c", 3)), "rows 0 and 1 .* slot 3 holds two ads"),
        (
            layout(("s", "a", 1)).drop("session"),
            "has a session column.*--served-column session=NAME",
        ),
    ],
)
def test_a_served_row_with_no_reward_is_refused(served, message):
    with pytest.raises(InputError, match=message):
        compare(SMALL, served=served)


def test_each_cap_is_refined_under_that_cap():
    result = compare(BIDS, caps=[1, 3], min_gap=2)
    expected = [rewards(max_ads=cap, min_gap=2).mean() for cap in (1, 3)]
    assert result.ad_load["reward"].to_list() == pytest.approx(expected)


def test_a_cap_never_lifts_max_ads():
    result = compare(BIDS, caps=[1, 4], max_ads=2)
    assert result.ad_load.select("max_ads", "ads_placed").rows() == [(1, 1), (2, 2)]
    assert "max_ads=2 also holds" in " ".join(result.notes)


def test_each_algorithm_takes_its_own_options():
    options = {"threshold": 2.0}
    result = compare(BIDS, algorithms=["refined", "online"], options={"online": options})
    expected = rewards("online", options=options).sum() / 30
    assert figures(result, "online")["reward"] == pytest.approx(expected)


def test_the_notes_say_what_the_figures_are_and_what_was_left_out():
    result = compare(SMALL.filter(session="s"), min_gap=4)
    assert "predictions, not the result of an experiment" in result.notes[0]
    assert "backward-proxy (min_gap)" in result.notes[1]
    assert result.notes[2] == "One session gives no interval."
    assert figures(result, "fixed-interval-4")["lift_low"] is None


def test_a_baseline_that_earns_nothing_gives_a_gain_and_no_lift():
    nothing = layout(("s", "a", 1)).clear()
    row = figures(compare(SMALL, q=0, served=nothing, covered_only=False), "refined")
    assert (row["gain"], row["lift"]) == (16, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithms": ["matching"], "min_gap": 2}, "matching cannot honour min_gap"),
        ({"intervals": [2], "min_gap": 3}, "interval of 2 breaks min_gap=3"),
        ({"baseline": "served"}, "'served' is not compared"),
        ({"options": {"threshold": 1}}, "by the name of an algorithm"),
        ({"options": {"online": {"threshold": 1}}}, "--algorithm online"),
        ({"caps": [-1]}, r"A cap in caps \(--cap\) is -1"),
        ({"n_slots": 5}, "both give the feed's length"),
        ({"served_as": "impressions"}, "but there is none"),
        ({"served_as": "seen"}, "one of layout, impressions"),
        ({"keep_items": 0.9, "item_value": 1}, "Keep one"),
        ({"keep_items": 0.9, "quick": True}, "leaves out the search"),
        ({"by": ["country"]}, "--by uses 'country', which is not a column"),
        ({"by": ["ad"]}, "one session has two values of 'ad'"),
        ({"score_reward": "reward * ctr"}, "--score-reward uses 'ctr'"),
        ({"frame": SMALL.clear()}, "nothing to compare"),
    ],
)
def test_a_bad_request_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        compare(**{"frame": SMALL} | arguments)


@pytest.mark.parametrize("form", [np.array, iter, tuple])
def test_the_policies_may_come_in_any_kind_of_list(form):
    asked = {"algorithms": ["refined", "flow"], "intervals": [2, 4], "caps": [1, 3]}
    result = compare(SMALL, **{name: form(values) for name, values in asked.items()})
    assert result.to_dict() == compare(SMALL, **asked).to_dict()


def test_a_single_policy_needs_no_list():
    result = compare(SMALL, algorithms="flow", intervals=2, caps=1)
    assert result.policies["policy"].to_list() == ["flow", "fixed-interval-2"]
    assert result.ad_load["max_ads"].to_list() == [1]
