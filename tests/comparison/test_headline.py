"""The lift at the items read that are kept, and where it comes from."""

from functools import partial

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import feedads
from feedads import InputError, allocate_sessions
from feedads.comparison import measuring
from feedads.files import staging
from tests.examples import bid_sessions

compare = partial(feedads.compare, q=0.1, n_slots=15, exact_rewards=True, fatigue=[1])
BIDS = bid_sessions(200, 6, 15).with_columns(
    country=pl.col("session") % 3, new=pl.col("session") < 50
)
FLAT = BIDS.filter(slot=1).select("session", "ad", "reward")
ONE = {"algorithms": ["refined"], "intervals": [5]}


def row_of(result, policy):
    return result.policies.row(by_predicate=pl.col("policy") == policy, named=True)


@pytest.mark.parametrize("share", [0.9, 0.98, 1.0, 1.1])
def test_keep_items_finds_the_least_value_that_keeps_the_share(share):
    result = compare(BIDS, keep_items=share, **ONE)
    kept, base = row_of(result, "refined-keep-items"), row_of(result, "fixed-interval-5")
    assert share <= kept["items_read"] / base["items_read"] <= share + 0.002
    placed = allocate_sessions(BIDS, item_value=kept["item_value"])
    assert placed["expected"].sum() / 200 == pytest.approx(kept["reward"])
    lower = compare(BIDS, item_value=0.97 * kept["item_value"], quick=True, **ONE)
    assert row_of(lower, "refined")["items_read"] < share * base["items_read"]
    assert (result.headline["lift"], result.headline["keep_items"]) == (kept["lift"], share)


def test_a_target_that_refined_meets_anyway_needs_no_value():
    result = compare(BIDS, keep_items=0.3, **ONE)
    assert row_of(result, "refined-keep-items")["item_value"] == 0


def test_a_target_that_cannot_be_met_says_what_can():
    with pytest.raises(InputError, match=r"no ads keeps only (1\.\d+)") as refused:
        compare(BIDS, keep_items=98, **ONE)
    most = float(refused.value.args[0].split("Give a share of ")[1].split()[0])
    kept = row_of(compare(BIDS, keep_items=most, **ONE), "refined-keep-items")
    assert kept["items_read"] == pytest.approx(sum(0.9**j for j in range(15)), rel=2e-4)


def test_it_takes_at_most_15_runs_of_refined_and_reads_the_input_once(monkeypatch):
    def noting(module, name):
        function, calls = getattr(module, name), []
        monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
        return calls

    runs, reads = noting(measuring, "run_solver"), noting(staging, "read_raw")
    compare(BIDS.filter(session=0), keep_items=1.02)  # one session's steps never let it end early
    assert [solver.policy.algorithm for _, solver, _ in runs].count("refined") == 15
    assert len(reads) == 1


def test_the_frontier_trades_reward_for_items_and_lies_above_the_fixed_intervals():
    result = compare(BIDS, **ONE)
    frontier, fixed = result.frontier, result.fixed_intervals
    assert frontier["reward"][0] == row_of(result, "refined")["reward"]
    assert frontier["reward"].is_sorted(descending=True)
    assert frontier["items_read"].is_sorted()
    above = np.interp(fixed["items_read"], frontier["items_read"], frontier["reward"])
    assert (above > fixed["reward"].to_numpy()).all()


def test_the_split_adds_up_and_its_intervals_earn_what_it_says():
    result = compare(BIDS, **ONE)
    headline, earned, read = result.headline, 0, 0
    for each in headline["fixed_intervals"]:
        own = compare(
            BIDS,
            algorithms=[],
            intervals=[each["interval"]],
            first_slot=each["first_slot"],
            quick=True,
        )
        earned += each["share"] * own.policies["reward"].item()
        read += each["share"] * own.policies["items_read"].item()
    assert read == pytest.approx(headline["items_read"])
    assert earned / headline["baseline_reward"] - 1 == pytest.approx(
        headline["fixed_interval_lift"]
    )
    assert headline["fixed_interval_lift"] + headline["optimiser_lift"] == pytest.approx(
        headline["lift"]
    )


def test_with_one_reward_for_each_ad_a_tie_is_called_a_tie():
    result = compare(FLAT, n_slots=15, min_gap=3, keep_items=0.5, **ONE)
    assert result.headline["lift"] > 0.05
    assert (result.headline["is_tie"], result.headline["optimiser_lift"]) == (True, 0)
    assert "a tie with a fixed interval (an ad every 3 slots from slot 1)" in result.answer[2]
    assert result.headline["averaged_lift"] is None


def test_the_same_layouts_are_scored_under_other_rates():
    one, served = BIDS.filter(session=0), BIDS.filter(session=0, slot=4).head(1)
    result = compare(one, q=0.3, q_ad=0.6, served=served, served_rules=False, **ONE)
    instance = feedads.Instance.from_edges(*one.select("ad", "slot", "reward"))
    ours = feedads.allocate(instance, 0.3, q_ad=0.6, item_value=result.headline["item_value"])
    assert result.sensitivity.height == 7
    for row in result.sensitivity.iter_rows(named=True):
        q, q_ad = 0.3 * row["q_times"], min(0.6 * row["q_ad_times"], 0.99)
        reward = feedads.expected_reward(instance, ours.ads, ours.slots, q, q_ad=q_ad)
        assert row["lift"] == pytest.approx(reward / (served["reward"][0] * (1 - q) ** 4) - 1)
        items = sum((1 - q) ** j * (1 - q_ad) ** (ours.slots <= j).sum() for j in range(15))
        assert row["items_read"] == pytest.approx(items)


def test_a_segment_has_the_figures_of_its_sessions_alone():
    segments = compare(BIDS, by=["country", "new"], **ONE).segments
    assert segments.select("country", "new").n_unique() == 6
    alone = compare(BIDS.filter(country=1, new=True), quick=True, **ONE)
    rows = segments.filter(country=1, new=True)
    figures = alone.policies.drop("within_evidence")
    assert_frame_equal(rows.select(figures.columns), figures, check_exact=True)
    assert rows["sessions"].to_list() == [alone.sessions] * 2


def test_the_headlines_segments_average_to_the_headline():
    headline = compare(BIDS, by="new", **ONE).headline
    old, new = headline["segments"]
    assert (old["new"], old["sessions"], new["sessions"]) == (False, 150, 50)
    assert 0.75 * old["reward"] + 0.25 * new["reward"] == pytest.approx(headline["reward"])


def test_a_segment_that_pays_for_the_lift_in_reading_is_named():
    dear = FLAT.with_columns(
        pl.col("reward") * (1 + 9 * (rich := pl.col("session") < 100)), rich=rich
    )
    result = compare(dear, n_slots=15, by="rich", **ONE)
    ours, base = (
        result.headline["segments"][1],
        result.segments.filter("rich", policy="fixed-interval-5"),
    )
    assert ours["items_read_change"] == ours["items_read"] / base["items_read"].item() - 1 < -0.1
    assert "where rich is True" in result.warnings[0]


def test_a_loss_that_comes_from_keeping_too_much_is_explained():
    one = pl.DataFrame({"ad": [1], "slot": [1], "reward": [1.0]})
    answer = compare(one, n_slots=9, keep_items=1.01, **ONE).answer
    assert "100.0% less" in answer[0]
    assert "more reading than was asked for" in answer[1]


def test_each_sessions_figures_are_written_and_average_to_the_table(tmp_path):
    path = tmp_path / "sessions.parquet"
    result = compare(BIDS, by="country", per_session=path, keep_items=1, **ONE)
    rows = pl.read_parquet(path)
    assert (rows.height, (rows["country"] == rows["session"] % 3).all()) == (600, True)
    means = rows.drop("session", "country").group_by("policy", maintain_order=True).mean()
    assert_frame_equal(means, result.policies.select(means.columns))


def test_with_the_users_own_item_value_the_headline_is_at_that_value():
    result = compare(BIDS, item_value=0.5, **ONE)
    row = row_of(result, "refined")
    assert result.headline["lift"] == row["lift"]
    assert row["objective"] == pytest.approx(row["reward"] + 0.5 * row["items_read"])
    assert result.answer[0].startswith("At your item values")
