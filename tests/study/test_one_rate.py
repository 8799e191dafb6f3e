"""What assuming one rate costs, from the true rates to the sentence."""

import numpy as np
import polars as pl
import pytest
from scipy.special import logit

import feedads
from feedads.datasets import synthetic_instance
from feedads.study import Setup, run_one_rate
from feedads.study.experiments.one_rate import one_rate_figure
from feedads.study.experiments.true_rates import falling_rates, spread_rates
from tests.study.test_report import report_on
from tests.study.test_runs import named

BIDS = {"family": "bids", "constants": {"n_ads": 5, "n_slots": 12}}
IDEAS = """
import feedads

def gentlest(problem):
    rates = problem.instance.edge_q_ad
    first = 0 if rates is None else int(rates[:2].argmin())
    return feedads.Choice([first, 1 - first], [1, 2])

def fragile(problem, *, seed):
    from feedads.study.running.own_algorithm import algorithm_seed
    assert seed == algorithm_seed(0) or problem.instance.edge_q_ad is None, "too many rates"
    return feedads.Choice([0], [1])
"""


pytestmark = pytest.mark.usefixtures("no_figure_files")


def run(folder, algorithms, q=0.1, settings=None, file="one-rate.parquet", **changes):
    setup = Setup(
        algorithms=algorithms, q=q, time_limit=300, settings=settings or {}, project=folder
    )
    run_one_rate(folder / file, setup, **{"seeds": 3, "spreads": [], "falls": []} | changes)
    return pl.read_parquet(folder / file)


def page_of(folder, *files):
    return report_on(folder, "one-rate", *files)


@pytest.mark.parametrize(("mean", "spread"), [(0.1, 0.5), (0.1, 3), (0.9, 2)])
def test_a_spread_keeps_the_mean_rate(mean, spread):
    draws = np.array([-1.0, 0.5, 2.0])
    rates = spread_rates(mean, spread, draws)
    assert rates.mean() == pytest.approx(mean)
    assert np.diff(logit(rates)) == pytest.approx(spread * np.diff(draws))


def test_a_pooled_fit_of_simulated_readers_finds_the_rate_that_is_told():
    q = falling_rates(0.1, 0.3, 16, 20)
    assert logit(q[0]) - logit(q[-1]) == pytest.approx(np.log(16))
    feed, slots = feedads.Instance.from_matrix(np.ones((4, 20))), [1, 6, 11, 16]
    readers = feedads.simulate_readers(feed, range(4), slots, q, q_ad=0.3, readers=100_000)
    assert feedads.fit_attention(readers.to_log(), by_depth=False).q == pytest.approx(
        0.1, abs=0.0015
    )


def test_a_fall_gives_the_loss_and_the_sentence_worked_by_hand(tmp_path):
    """One ad pays 3, 6 or 9. The odds 1, 1/4 and 1/9 pool to q = (0.5 + 0.25 * 0.2) / 1.25.

    At that q the second slot looks best. It earns 6 * 0.5 * 0.8, and the third 9 * 0.5 * 0.8 * 0.9.
    """
    feed = {"family": "heavy-bottom", "constants": {"n_ads": 1, "n_slots": 3, "low": 9, "high": 9}}
    algorithms = named("forward-greedy", "refined")
    runs = run(tmp_path, algorithms, 0.44, {"q_ad": 0.5}, **feed, seeds=1, falls=[9])
    assert runs["reward"].to_list() == pytest.approx([1.5, 1.5, 2.4, 3.24])
    assert runs["share"].to_list() == pytest.approx([1.5 / 3.24, 1.5 / 3.24, 2.4 / 3.24, 1])
    figure = one_rate_figure(runs)
    assert figure.result == (
        "On heavy-bottom, assuming one rate costs refined 25.93 points of the optimum where the "
        "odds of leaving fall 9 times with depth."
    )
    assert figure.rows["loss"].to_list() == pytest.approx([0, 0.84 / 3.24])
    assert "where q falls with depth from 0.5 to 0.1" in figure.tables[0].caption
    assert figure.tables[0].rows[0] == ["refined", "100%", "74.07%", "25.93", "25.93"]


def test_under_a_spread_an_own_algorithm_loses_where_it_puts_the_harsher_ad_first(tmp_path):
    """Two ads pay 8 in either slot, so a layout earns 4, and 2 for each reader the first keeps."""
    (tmp_path / "ideas.py").write_text(IDEAS)
    feed = {"family": "symmetric", "constants": {"n_ads": 2, "n_slots": 2, "low": 8, "high": 8}}
    runs = run(tmp_path, {"mine": "ideas:gentlest"}, 0.5, **feed, seeds=8, spreads=[1])
    one, true = (runs.filter(told=told) for told in ("one-rate", "true-rates"))
    best, worst = (4 + 2 * (1 - one[end].to_numpy()) for end in ("lowest_rate", "highest_rate"))
    assert best + worst == pytest.approx(10)
    assert true["reward"].to_numpy() == pytest.approx(best)
    is_unlucky = np.isclose(one["reward"], worst)
    assert 0 < is_unlucky.sum() < 8
    losses = is_unlucky * (best - worst) / best
    row = one_rate_figure(runs).rows.row(0, named=True)
    assert (row["loss"], row["loss_worst"]) == pytest.approx((losses.mean(), losses.max()))
    assert row["loss_high"] - row["loss"] == pytest.approx(
        2.3646 * losses.std(ddof=1) / 8**0.5, 1e-4
    )


def test_without_spread_or_fall_nothing_is_lost_and_refusals_are_no_warning(tmp_path, caplog):
    runs = run(tmp_path, named(*feedads.ALGORITHM_NAMES), **BIDS, spreads=[0, 2], falls=[1, 50])
    assert caplog.text == ""
    figure = one_rate_figure(runs)
    is_level = pl.col("value") <= 1
    assert figure.rows.filter(is_level)["loss_worst"].to_list() == [0, 0] * len(
        feedads.ALGORITHM_NAMES
    )
    optimal = figure.rows.filter(~is_level, algorithm="optimal")
    assert optimal["share_true_rates_worst"].to_list() == pytest.approx([1, 1])
    assert optimal["loss"].min() > 0
    assert runs["share"].max() <= 1 + 1e-9
    refusing = figure.rows.filter(pl.col("loss").is_null(), pl.col("share_one_rate") > 0)
    assert refusing["algorithm"].to_list() == ["backward-proxy", "flow", "flow-greedy"]
    assert "refused by backward-proxy, flow and flow-greedy" in figure.caption


def test_the_settings_apply_and_a_q_by_slot_is_pooled(tmp_path):
    settings = {"q_ad": 0.2, "min_gap": 3, "item_value": [0.5, 0.1]}
    runs = run(tmp_path, named("matching", "refined"), [0.5, 0.1], settings, **BIDS, falls=[1])
    reach = np.cumprod([1, 0.5 * 0.8, *[0.9] * 4, 0.9 * 0.8, *[0.9] * 4])
    q = 0.1 + 0.4 / reach.sum()
    settings["item_value"] = [0.5] + [0.1] * 11
    feeds = [synthetic_instance("bids", seed=seed, **BIDS["constants"]) for seed in range(3)]
    expected = [feedads.allocate(feed, q, **settings).objective for feed in feeds]
    found = runs.filter(algorithm="refined", told="one-rate")["objective"]
    assert found.to_list() == pytest.approx(expected)
    caption = one_rate_figure(runs).caption
    assert f"is told q={q:.4g}, q_ad=0.2, min_gap=3" in caption
    assert "for refusing the settings: matching." in caption
    assert "plus the value of the items read" in caption


def test_a_failure_is_marked_and_leaves_no_mean_of_the_other_feeds(tmp_path, caplog):
    (tmp_path / "ideas.py").write_text(IDEAS)
    run(tmp_path, named("flow"), **BIDS, spreads=[1])
    run(tmp_path, {"mine": "ideas:fragile"}, file="mine.parquet", **BIDS, spreads=[1])
    page = page_of(tmp_path, "one-rate.parquet", "mine.parquet")
    for text in (page, caplog.text):
        assert "mine on bids (seed 1, spread 1) and in 1 other run: failed" in text
    assert "2 runs of mine failed." in page
    assert "no algorithm has a share both with one rate and with the true ones" in page
    rows = pl.read_csv(tmp_path / "figures/loss-by-one-rate.csv")
    assert (rows["share_one_rate"].count(), rows["share_true_rates"].count()) == (2, 0)


def test_an_unfinished_proof_is_stated(tmp_path):
    feeds = {"family": "bids", "constants": {"n_ads": 20, "n_slots": 50}}
    runs = run(tmp_path, named("flow"), settings={"time_limit": 0}, **feeds, spreads=[1])
    assert "optimal did not finish its proof" in one_rate_figure(runs).caption


@pytest.mark.parametrize(("q", "settings", "loss"), [(0, {}, 0), (0.1, {"floor": 1e9}, None)])
def test_readers_who_never_leave_and_feeds_that_earn_nothing_give_no_loss(
    tmp_path, q, settings, loss
):
    runs = run(tmp_path, named("optimal"), q, settings, **BIDS, spreads=[1], falls=[4])
    figure = one_rate_figure(runs)
    assert figure.rows["loss"].to_list() == pytest.approx([loss] * 2, abs=1e-6)
    figure.draw({"optimal": {"color": "black"}})
