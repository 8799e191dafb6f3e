"""The frontier, from its sessions to its sentence."""

import numpy as np
import polars as pl
import pytest

import feedads
from feedads.comparison.tally import MEASURES, Tally
from feedads.datasets import synthetic_instance
from feedads.study import run_frontier
from feedads.study.reporting.experiments import figures_of

# One ad worth 8 in either of two slots. At q = 0.5 it earns 4 in the first, with 1.25 items read,
# and 2 in the second, with all 1.5. So the second is better once an item is worth 8.
LEVEL = {"family": "symmetric", "constants": {"n_ads": 1, "n_slots": 2, "low": 8, "high": 8}}
BIDS = {"family": "bids", "constants": {"n_ads": 4, "n_slots": 12}}


def traced(folder, **changes):
    usual = {"sessions": 3, "q": 0.5, "settings": {}, "interval": 5, "keep_items": [1], "caps": [1]}
    run_frontier(folder / "frontier.parquet", **usual | changes)
    return pl.read_parquet(folder / "frontier.parquet")


def test_the_points_and_the_sentence_are_those_worked_by_hand(tmp_path):
    points = traced(tmp_path, **LEVEL, keep_items=[1, 1.2], caps=[1, 0])

    def curve(name, *columns):
        return points.filter(curve=name).select(*columns, "reward", "items_read").rows()

    assert curve("baseline", "interval") == [(5, 4, 1.25)]
    assert curve("kept", "keep_items", "lift") == [(1, 0, 4, 1.25), (1.2, -0.5, 2, 1.5)]
    assert curve("cap", "max_ads") == [(0, 0, 1.5), (1, 4, 1.25)]
    assert (2, 2, 2, 1.5) in curve("fixed-interval", "interval", "first_slot")
    by_value = {(value > 8, *point) for value, *point in curve("item-value", "item_value")}
    assert by_value - {(False, 2, 1.5)} == {(False, 4, 1.25), (True, 2, 1.5)}
    (figure,) = figures_of("frontier", points)
    assert figure.result == (
        "On symmetric, the lift of refined over an ad every 5 slots is +0.0%, with 100% of the "
        "items read (95% interval +0.0% to +0.0%)."
    )
    assert figure.caption.endswith(
        "The lift is +0.0% (95% interval +0.0% to +0.0%) with at least 100% and -50.0% (95% "
        "interval -50.0% to -50.0%) with at least 120% of the baseline's items read, where the "
        "best fixed interval with as many items read gets +0.0% and -50.0%."
    )
    assert figure.rows.height == points.height


def test_it_runs_under_the_studys_rates_and_rules_but_finds_its_own_item_value(tmp_path, caplog):
    rules = {"q_ad": 0.3, "min_gap": 6, "first_slot": 2}
    settings = rules | {"item_value": [9, 1], "tolerance": 0.01}
    points = traced(tmp_path, **BIDS, q=[0.2, 0.1], settings=settings, keep_items=[0.98])
    assert caplog.text == ""
    feeds = [synthetic_instance("bids", seed=seed, **BIDS["constants"]) for seed in range(3)]

    def means(algorithm, **more):
        runs = [feedads.allocate(f, [0.2] + [0.1] * 11, algorithm, **rules, **more) for f in feeds]
        return sum(run.reward for run in runs) / 3, sum(run.items_read for run in runs) / 3

    kept = points.filter(curve="kept").row(0, named=True)
    ours, theirs = means("refined", item_value=kept["item_value"]), means("fixed-interval")
    assert (kept["reward"], kept["items_read"]) == pytest.approx(ours)
    assert kept["lift"] == pytest.approx(ours[0] / theirs[0] - 1)
    assert ours[1] >= 0.98 * theirs[1]
    (figure,) = figures_of("frontier", points)
    assert f"over an ad every 6 slots is {kept['lift']:+.1%}, with 98%" in figure.result
    assert f"The same layouts get {kept['averaged_lift']:+.1%} if" in figure.result
    assert f"as many items read gets {kept['fixed_interval_lift']:+.1%}." in figure.caption


def test_a_baseline_that_earns_nothing_gives_no_lift(tmp_path):
    (figure,) = figures_of("frontier", traced(tmp_path, **LEVEL, settings={"floor": 9}, caps=[]))
    assert "an ad every 5 slots earns nothing, so there is no lift" in figure.result


def test_no_sessions_leave_no_figure(tmp_path):
    assert figures_of("frontier", traced(tmp_path, **BIDS, sessions=0)) == []


def test_sessions_of_a_stored_dataset_keep_their_lengths_and_their_ads_rates(tmp_path):
    """The ad earns 4, and then loses no reader: 1 item is read in one session, 1.5 in the other."""
    files = {seed: tmp_path / f"{seed}.parquet" for seed in (0, 1)}
    feedads.Instance.from_edges(["a"], [1], [8.0], q_ad=[0.0]).write_parquet(files[0])
    feedads.Instance.from_edges([*"ab"], [1, 2], [8.0, 0], q_ad=[0.0, 0]).write_parquet(files[1])
    points = traced(tmp_path, family="own", constants={}, stored={"own": files})
    baseline = points.filter(curve="baseline").select("sessions", "n_ads", "reward", "items_read")
    assert baseline.rows() == [(2, 2, 4, 1.25)]


def test_a_lift_that_rests_on_one_session_has_an_interval_that_stops_at_losing_all():
    """The lift is 100%, and the residuals of 27, -9, -9 and -9 give a margin of 3.18 x 9 / 10."""
    rewards = np.array([[10.0] * 4, [47.0, 11, 11, 11]])
    tally = Tally([0, 0])
    tally.add([np.outer(each, np.ones(len(MEASURES))) for each in rewards])
    lift = tally.to_frame().select("lift", "lift_low", "lift_high").row(1)
    assert lift == pytest.approx((1, -1, 1 + 3.18245 * 0.9), 1e-5)
