"""Quit rates by edge, by slot and by named columns, in files, sessions and comparisons."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import feedads
from feedads import Attention, InputError, Instance, ReadOptions
from feedads.model.effects import Effects
from feedads.solve.sessions import prepared
from tests.examples import bid_sessions, rated_instance, rated_matrices, save_scattered

NAMED = ReadOptions(columns={"q_ad": "leaves"})
SLOTS = 10
Q, Q_AD = np.linspace(0.3, 0.05, 6), np.linspace(0.4, 0.1, 4)
BY, AD_BY = {"platform": {"ios": 0.5, "web": 2.0}}, {"format": {"video": 3.0, "text": 0.25}}
FITTED = Attention(Q, 0.2, True, _effects=Effects(Q_AD, BY, AD_BY))


def candidates(sessions=12):
    frame = bid_sessions(sessions, 5, SLOTS)
    return frame.with_columns(
        leaves=(pl.col("ad") * 37 % 11) / 20,
        platform=pl.when(pl.col("session") % 2 == 0).then(pl.lit("ios")).otherwise(pl.lit("web")),
        format=pl.when(pl.col("ad") % 2 == 0).then(pl.lit("video")).otherwise(pl.lit("text")),
    )


def times_odds(rate, ratio):
    odds = rate / (1 - rate) * ratio
    return odds / (1 + odds)


def by_arithmetic(rows, algorithm="refined", **settings):
    """Allocate one session, with the fitted rates written out for each item and edge."""
    reader = BY["platform"].get(rows["platform"][0], 1)
    ad = np.array([AD_BY["format"].get(each, 1) for each in rows["format"]])
    q_ad = times_odds(Q_AD[np.minimum(rows["slot"].to_numpy(), 4) - 1], reader * ad)
    instance = Instance.from_edges(rows["ad"], rows["slot"], rows["reward"], q_ad=q_ad)
    return feedads.allocate(
        instance, times_odds(FITTED.per_slot(SLOTS), reader), algorithm, **settings
    )


@pytest.mark.parametrize("algorithm", ["refined", "optimal", "global-greedy", "matching"])
def test_each_session_gets_what_its_own_instance_gets(algorithm):
    frame = candidates()
    placements = feedads.allocate_sessions(frame, [0.1] * SLOTS, algorithm, read_options=NAMED)
    for (session,), rows in frame.group_by("session"):
        alone = feedads.allocate(feedads.read_instance(rows, options=NAMED), 0.1, algorithm)
        assert_frame_equal(placements.filter(session=session).drop("session"), alone.to_frame())


def test_a_column_called_q_ad_is_used_with_no_option(tmp_path):
    frame, q = candidates().rename({"leaves": "q_ad"}), [0.1] * SLOTS
    frame.write_csv(path := tmp_path / "bids.csv")
    named = feedads.allocate_sessions(candidates(), q, read_options=NAMED)
    for source in (frame, frame.lazy(), path):
        assert_frame_equal(feedads.allocate_sessions(source, q).cast(named.schema), named)


def test_an_empty_q_ad_takes_the_fitted_effect_of_its_ad():
    frame = pl.DataFrame(
        {"ad": [1, 2], "slot": [1, 2], "reward": 1, "q_ad": [0.1, None], "format": "video"}
    )
    rates = Attention(0, 0.2, _effects=Effects(ad_by=AD_BY))
    placed = feedads.allocate_sessions(frame, rates)
    assert placed["q_ad"].to_list() == pytest.approx([0.1, times_odds(0.2, 3)])
    with pytest.raises(InputError, match=r"row 1 .*the fitted rate needs 'format'"):
        feedads.allocate_sessions(frame.drop("format"), rates)


@pytest.mark.parametrize(
    ("known", "exact_ids", "ratio"),
    [({"video": 3}, False, 3), ({"video": 3}, True, 1), ({"video": 3, "VIDEO": 2}, False, 1)],
)
def test_a_level_in_another_case_takes_the_one_fitted_effect(caplog, known, exact_ids, ratio):
    frame = pl.DataFrame({"ad": [1], "slot": 1, "reward": 1, "format": "Video"})
    rates = Attention(0, 0.2, _effects=Effects(ad_by={"format": known}))
    placed = feedads.allocate_sessions(frame, rates, read_options=ReadOptions(exact_ids=exact_ids))
    assert placed["q_ad"].item() == pytest.approx(times_odds(0.2, ratio))
    assert ("another letter case" in caplog.text) == (ratio == 3)


def test_an_instance_file_keeps_its_rates_for_every_reader(tmp_path):
    instance = Instance.from_edges(["a", "b"], None, [3, 2], n_slots=2, q_ad=[0.9, None])
    instance.write_parquet(path := tmp_path / "feed.parquet")
    assert_frame_equal(feedads.read_instance(path).to_frame(), instance.to_frame())
    assert feedads.allocate_sessions(path, 0)["ad"].to_list() == ["b", "a"]
    with pytest.raises(InputError, match="flow cannot honour q_ad for each edge"):
        feedads.allocate_sessions(path, 0, "flow")


def test_a_file_names_the_row_of_a_bad_rate_and_counts_the_empty_ones(tmp_path, caplog):
    (path := tmp_path / "bids.csv").write_text("ad,slot,reward,leaves\na,1,1,\nb,2,1,12\n")
    with pytest.raises(InputError, match=r"row 3: q_ad is 12, but.*0\.12"):
        feedads.allocate_sessions(path, read_options=NAMED)
    path.write_text("ad,slot,reward,leaves\na,1,1,\nb,2,1,12%\n")
    placements = feedads.allocate_sessions(path, 0, q_ad=0.5, read_options=NAMED)
    assert placements["reach", "q_ad"].rows() == [(1, 0.5), (0.5, 0.12)]
    assert "no q_ad in 1 row" in caplog.text


@pytest.mark.parametrize("algorithm", ["refined", "optimal", "forward-greedy"])
def test_fitted_effects_come_from_the_candidates_columns(algorithm):
    frame, settings = candidates(), {"min_gap": 2, "item_value": 0.05}
    placements = feedads.allocate_sessions(frame, FITTED, algorithm, **settings)
    for (session,), rows in frame.group_by("session"):
        expected = by_arithmetic(rows, algorithm, **settings).to_frame()
        assert_frame_equal(placements.filter(session=session).drop("session"), expected)


def test_ads_that_may_take_any_slot_meet_the_rate_of_each():
    rows = candidates(1).filter(slot=1).drop("slot")
    dear_at_the_top = Attention(0.01, 0.2, _effects=Effects(np.array([0.9] * 6 + [0.01])))
    every = rows.join(pl.DataFrame({"slot": range(1, 41)}), how="cross")
    placed = feedads.allocate_sessions(rows, dear_at_the_top, n_slots=40, min_gap=2)
    assert_frame_equal(placed, feedads.allocate_sessions(every, dear_at_the_top, min_gap=2))
    assert placed["slot"].to_list() == [7, 9, 11, 13, 15]


def test_an_unseen_level_gets_the_average_and_is_counted_in_parts_too(
    tmp_path, caplog, monkeypatch
):
    frame = candidates().with_columns(
        pl.col("platform").replace("web", "tv"), pl.col("format").replace("text", None)
    )
    monkeypatch.setattr(prepared, "ROWS_IN_MEMORY", 100)
    monkeypatch.setattr(prepared, "ROWS_PER_PART", 200)
    placements = feedads.allocate_sessions(save_scattered(frame, tmp_path / "parts"), FITTED)
    expected = by_arithmetic(frame.filter(session=1)).to_frame()
    assert_frame_equal(placements.filter(session=1).drop("session"), expected)
    assert "In 6 sessions of the candidates, 'platform' has a level" in caplog.text
    assert f"In {frame['format'].null_count()} rows of the candidates, 'format'" in caplog.text


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (candidates().drop("format"), "the fit of the quit rates uses 'format'"),
        (candidates().with_columns(platform="format"), "one session has two values of 'platform'"),
    ],
)
def test_a_fitted_column_that_is_missing_or_mixed_is_named(frame, message):
    with pytest.raises(InputError, match=message):
        feedads.allocate_sessions(frame, FITTED)


def test_an_edges_own_rate_wins_over_the_setting_and_that_over_the_fit():
    rows = candidates(1)
    own = feedads.allocate_sessions(rows, FITTED, q_ad=0.3, read_options=NAMED)
    assert own["q_ad"].to_list() == [ad * 37 % 11 / 20 for ad in own["ad"]]
    q = times_odds(FITTED.per_slot(SLOTS), 0.5)
    assert_frame_equal(
        feedads.allocate_sessions(rows.drop("format"), FITTED, "flow", q_ad=0.3),
        feedads.allocate_sessions(rows, q, "flow", q_ad=0.3),
    )


def test_one_feed_takes_the_rates_of_a_given_reader_or_warns_of_the_average(caplog):
    rows = candidates(1).with_columns(format=pl.lit("video"))
    instance, rates = feedads.read_instance(rows), FITTED.given(platform="ios", format="video")
    assert feedads.allocate(instance, rates).reward == pytest.approx(by_arithmetic(rows).reward)
    assert "average" not in caplog.text
    feedads.allocate(instance, FITTED)
    assert "no column platform or format" in caplog.text
    with pytest.raises(InputError, match="no platform of 'tv'"):
        FITTED.given(platform="tv")


def test_an_algorithm_with_one_rate_still_runs_on_a_fit_by_depth_and_says_how(caplog):
    instance, by_depth = (
        feedads.read_instance(candidates(1)),
        FITTED.given(platform="ios", format="text"),
    )
    result = feedads.allocate(instance, by_depth, "backward-proxy")
    plain = feedads.allocate(instance, by_depth, "backward-proxy", q_ad=by_depth.q_ad)
    assert result.slots.tolist() == plain.slots.tolist()
    scored = feedads.expected_reward(instance, result.ads, result.slots, by_depth)
    assert result.reward == scored != plain.reward
    assert "backward-proxy knows one rate for all ads" in caplog.text


@pytest.mark.parametrize("seed", [0, 4, 8])
def test_simulated_readers_agree_with_the_scorer(seed):
    rewards, q_ad, _ = rated_matrices(seed)
    q_ad[::2] = np.nan
    instance, rates = rated_instance(rewards, q_ad), FITTED.given(platform="ios", format="video")
    result = feedads.allocate(instance, rates)
    walk = feedads.simulate_readers(instance, result.ads, result.slots, rates, readers=400_000)
    assert abs(walk.mean - result.reward) < 4 * walk.standard_error < 0.02 * result.reward


def test_a_comparison_scores_every_layout_and_doubles_every_rate():
    frame = candidates()
    served = feedads.allocate_sessions(frame, 0.1, "fixed-interval")
    asked = {"served_rules": False, "exact_rewards": True, "keep_items": 1, "read_options": NAMED}
    result = feedads.compare(frame, 0.1, n_slots=SLOTS, served=served, **asked)

    def served_reward(rows):
        total = 0
        for (session,), own in rows.group_by("session"):
            layout, instance = (
                served.filter(session=session),
                feedads.read_instance(own, options=NAMED),
            )
            total += feedads.expected_reward(instance, layout["ad"], layout["slot"], 0.1)
        return total / 12

    rewards = dict(result.policies["policy", "reward"].rows())
    assert rewards["served"] == pytest.approx(served_reward(frame))
    assert result.headline["items_read_change"] >= 0
    assert "backward-proxy (q_ad for each edge)" in " ".join(result.notes)
    assert "q_ad by edge" in result.settings
    halved = frame.with_columns(pl.col("leaves") / 2)
    ours = feedads.allocate_sessions(frame, policy=result.policy, read_options=NAMED)
    lift = feedads.compare(
        halved,
        0.1,
        n_slots=SLOTS,
        served=ours,
        served_as="layout",
        covered_only=False,
        quick=True,
        read_options=NAMED,
    )
    row = result.sensitivity.row(
        by_predicate=(pl.col("q_ad_times") == 0.5) & (pl.col("q_times") == 1), named=True
    )
    kept = lift.policies.filter(policy="served")["reward"].item()
    assert row["lift"] == pytest.approx(kept / served_reward(halved) - 1)


def test_a_comparison_takes_fitted_columns_and_breaks_down_by_one_of_them():
    frame = candidates()
    result = feedads.compare(frame, FITTED, n_slots=SLOTS, by=["platform"], quick=True)
    rewards = [by_arithmetic(rows).reward for rows in frame.partition_by("session")]
    by_platform = result.segments.filter(policy="refined")["reward"].to_list()
    assert by_platform == pytest.approx([np.mean(rewards[::2]), np.mean(rewards[1::2])])


def test_a_served_ad_outside_its_slots_keeps_its_own_rate():
    frame = pl.DataFrame(
        {"ad": ["pop", "b"], "slot": [2, 3], "reward": [1, 10], "leaves": [0.8, 0]}
    )
    served = pl.DataFrame({"ad": ["pop", "b"], "slot": [1, 3]})
    result = feedads.compare(
        frame, 0, n_slots=3, served=served, unmatched="zero", quick=True, read_options=NAMED
    )
    assert result.policies.filter(policy="served")["reward"].item() == pytest.approx(2)


def test_an_effect_of_the_ad_finds_its_column_under_our_name_and_yields_to_a_rate_column():
    frame = pl.DataFrame({"creative": ["a", "b"], "slot": [1, 2], "reward": 1, "leaves": 0.25})
    rates, columns = (
        Attention(0, 0.2, _effects=Effects(ad_by={"ad": {"a": 4.0}})),
        {"ad": "creative"},
    )
    placed = feedads.allocate_sessions(frame, rates, read_options=ReadOptions(columns=columns))
    assert placed["q_ad"].to_list() == [0.5, 0.2]
    own = feedads.allocate_sessions(candidates().drop("format"), FITTED, read_options=NAMED)
    assert_frame_equal(own, feedads.allocate_sessions(candidates(), FITTED, read_options=NAMED))
