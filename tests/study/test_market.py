"""The experiments on what the bidders pay, and on what their budgets allow."""

import numpy as np
import polars as pl
import pytest

from feedads import Instance
from feedads.charts.style import looks_of
from feedads.datasets import synthetic_instance
from feedads.study import Setup, run_budgets, run_payments
from feedads.study.experiments.budgets import budgets_figure
from feedads.study.experiments.payments import payments_figure

pytestmark = pytest.mark.usefixtures("no_figure_files")

LEVEL = {"low": 8, "high": 8}  # on `symmetric`, every ad then pays 8 in every slot


def run(runner, folder, settings=None, family="symmetric", **keys):
    setup = Setup(algorithms={}, q=0.5, time_limit=300, settings=settings or {})
    runner(folder / "runs.out", setup, family=family, **{"seeds": 1} | keys)
    return pl.read_parquet(folder / "runs.out")


def days(folder, settings=None, **changes):
    size = {"constants": {"n_ads": 3, "n_slots": 4}, "sessions": 40, "advertisers": 6}
    return run(run_budgets, folder, settings, **size | {"family": "bids", "spread": 1} | changes)


def test_equal_bidders_pay_the_shares_worked_by_hand(tmp_path):
    """The first of two slots earns 4, and the second 1 after an ad.

    Without either of two bidders the other would earn 4, so they pay 3 and 0 of 5. A third bidder
    could take either's place, so then each pays all.
    """
    constants = LEVEL | {"n_slots": 2}
    runs = run(run_payments, tmp_path, constants=constants, bidders=[3, 1, 2], caps=[1])
    assert runs.filter(max_ads=1)["payments"].to_list() == pytest.approx([0, 4, 4])
    figure = payments_figure(runs)
    assert figure.result == (
        "On symmetric, under VCG with no cap, the share of the reward that is paid is 60% with 2 "
        "bidders and 100% with 3 bidders."
    )
    assert figure.tables[0].rows[:2] == [("1", "0.0%", "0.0%"), ("2", "60.0%", "100.0%")]


def test_the_sentence_gives_the_range_that_the_spread_of_the_bids_makes(tmp_path):
    """With one slot the second price is paid, which with equal bids is all."""
    constants = {"n_slots": 1, "relevance_sigma": 0}
    keys = {"constants": constants, "bidders": [1, 2], "caps": [1], "bid_sigmas": [0, 3]}
    runs = run(run_payments, tmp_path, family=["bids", "symmetric"], **keys)
    assert runs.drop_nulls("bid_sigma")["dataset"].to_list() == ["bids"] * 2
    low, high = sorted(synthetic_instance("bids", seed=0, n_ads=2, **constants).edge_rewards)
    assert payments_figure(runs.filter(dataset="bids")).result.endswith(
        f"{low / high:.0%} with 2 bidders. The last runs from {(low / high) ** 3:.0%} to 100% with "
        "the spread of the bids."
    )


def test_an_advertiser_is_one_bidder_and_the_bidders_are_as_many_as_there_are(tmp_path):
    feed = Instance.from_edges([*"abc"], [1, 1, 1], [8.0, 6.0, 2.0], advertiser=[*"xxy"])
    feed.write_parquet(tmp_path / "own")
    keys = {"stored": {"own": {0: tmp_path / "own"}}, "constants": {}, "caps": [], "seeds": 9}
    runs = run(run_payments, tmp_path, family="own", bidders=[1, 5, 9], **keys)
    assert runs["value"].to_list() == [1, 2]
    assert runs["payments"].to_list() == pytest.approx([0, 1])


def test_with_one_slot_a_feed_keeps_its_bidders_and_the_winner_pays_the_second_price(tmp_path):
    feeds = {"family": "bids", "seeds": 4, "constants": {"n_slots": 1}}
    rows = payments_figure(run(run_payments, tmp_path, **feeds, bidders=[2, 5], caps=[])).rows
    bids = [synthetic_instance("bids", seed=s, n_ads=5, n_slots=1).edge_rewards for s in range(4)]
    for count, share in rows.select("bidders", "share").rows():
        second, first = np.sort(np.array(bids)[:, :count])[:, -2:].sum(axis=0)
        assert share == pytest.approx(second / first)
    assert rows.height == 2


def test_payments_take_the_settings_that_keep_them_truthful_and_name_the_others(tmp_path):
    """A lone bidder earns 4, and costs the half of item 2's readers who leave after it."""
    settings = {"floor": 9, "page_size": 1, "max_ads": 3, "item_value": 1}
    constants = LEVEL | {"n_slots": 2}
    runs = run(run_payments, tmp_path, settings, constants=constants, bidders=[1], caps=[3])
    assert runs.select("max_ads", "reward", "payments").rows() == [pytest.approx((3, 4, 0.25))]
    caption = payments_figure(runs).caption
    assert "item_value=1.0. Of the study's settings, this leaves out floor and page_size" in caption
    assert "also cover the value of the items" in caption


def test_the_rules_earn_and_reward_a_lie_as_worked_by_hand(tmp_path):
    """Bids of 12, 10 and 4, for slots that a half and a quarter see, are worth 6 + 2.5.

    They pay 5 + 1 under the next price, and 3.5 + 1 under VCG. A reserve of 7 makes that 5 + 1.75
    and 4.25 + 1.75. With none, the first bidder keeps 6 - 5, or 3 - 1 if it bids for second place.
    Under the reserve that lie leaves it 3 - 1.75.
    """
    bids = np.outer([12.0, 10, 4], [1, 1])
    Instance.from_matrix(bids).write_parquet(tmp_path / "own")
    keys = {"stored": {"own": {0: tmp_path / "own"}}, "constants": {}, "bidders": [3], "caps": []}
    keys |= {"markets": [3], "reserves": [0.25], "lies": [0.4, 0.7, 2]}
    runs = run(run_payments, tmp_path, {"q_ad": 0, "reserve": 99}, family="own", **keys)
    lying = runs.filter(experiment="lies")
    assert lying["rule", "reserve_price", "payments", "best_lie"].rows() == [
        pytest.approx(row)
        for row in [
            ("vcg", 0, 4.5, 0),
            ("next-price", 0, 6, 1),
            ("vcg", 7, 6, 0),
            ("next-price", 7, 6.75, 0.25),
        ]
    ]
    figure = payments_figure(runs)
    assert figure.tables[1].rows == [
        ("3", "0%", "52.9%", "70.6%", "100.0%", "100.0%"),
        ("3", "25%", "70.6%", "79.4%", "100.0%", "100.0%"),
    ]
    assert "shuts out 25% of bidders. It makes that 70.6% under VCG and 79.4%" in figure.result
    assert figure.result.endswith("0.0% under VCG and 11.8% under next price.")


@pytest.mark.parametrize(
    "settings", [{}, {"repeat": True, "min_gap": 2}, {"fatigue": [0.5], "item_value": 0.1}]
)
def test_no_lie_that_is_tried_gains_under_vcg_whatever_the_limits_on_optimal(tmp_path, settings):
    keys = {"family": "bids", "seeds": 6, "constants": {"n_slots": 5}, "bidders": [1], "caps": []}
    keys |= {"markets": [3], "reserves": [0.3], "lies": [0.3, 0.6, 0.9, 2]}
    runs = run(run_payments, tmp_path, settings | {"tolerance": 0.9, "time_limit": 0}, **keys)
    gains = dict(runs.group_by("rule").agg(pl.max("best_lie")).rows())
    assert gains["vcg"] < 1e-6
    assert settings or gains["next-price"] > 0.01
    by_reserve = payments_figure(runs).rows.filter(experiment="reserve", rule="vcg")
    assert by_reserve["value"][0] == by_reserve["items"][0] == 1
    assert by_reserve["value"][1] < 1 < by_reserve["items"][1]


def test_with_budgets_in_step_with_demand_every_way_bills_what_they_add_up_to(tmp_path):
    billed = days(tmp_path, spread=0, levels=[0.5, 2], seeds=2)
    truth = billed["claimed"] * billed["level"].clip(0, 1)
    for column in ("ignoring", "until_spent", "paced"):
        assert billed[column].to_list() == pytest.approx(truth.to_list())
    assert (truth <= billed["upper_bound"]).all()
    figure = budgets_figure(billed)
    assert (
        "total 50% to 200% of the demand, and miss each advertiser's by a spread of 0"
        in figure.result
    )
    assert [(row[0], row[-1]) for row in figure.tables[0].rows] == [
        ("200%", "100%"),
        ("50%", "200%"),
    ]


def test_a_day_has_its_sessions_and_each_of_those_its_bidders(tmp_path):
    """Two bidders earn 4 + 1 in a session. A third would add to that."""
    constants = LEVEL | {"n_ads": 2, "n_slots": 3}
    billed = days(tmp_path, family="symmetric", constants=constants, levels=[1])
    assert billed["claimed"].item() == pytest.approx(40 * 5)


def test_on_a_stored_day_each_bidder_brings_one_ad_that_may_appear_in_the_session(tmp_path):
    """Each of 7 sessions has 6 ads of its own. Two of them earn 4 + 1, and a third would add."""
    ad, slot = np.divmod(np.arange(7 * 6 * 3), 3)
    Instance.from_edges(ad, ad // 6 * 3 + slot + 1, np.full(len(ad), 8.0)).write_parquet(
        tmp_path / "own"
    )
    keys = {"stored": {"own": {0: tmp_path / "own"}}, "constants": {"n_ads": 2, "n_slots": 3}}
    billed = days(tmp_path, family="own", advertisers=3, levels=[1], seeds=5, **keys)
    assert billed.select("sessions", "claimed").rows() == [pytest.approx((7, 7 * 5))]


def test_with_mismatched_budgets_pacing_lies_between_the_others_and_the_bound(tmp_path, caplog):
    billed = days(tmp_path, {"max_ads": 1, "item_value": 2, "repeat": True}, levels=[1], seeds=3)
    assert "Warning" not in caplog.text
    order = ["ignoring", "until_spent", "paced", "upper_bound", "claimed"]
    totals = billed.select(order).sum().row(0)
    assert (np.diff(totals) > 0).all()
    figure = budgets_figure(billed)
    assert sorted(figure.rows["of_bound"]) == pytest.approx(np.divide(totals, totals[3]))
    assert "max_ads=1. Of the study's settings, this leaves out item_value and" in figure.caption


def test_where_nothing_is_earned_there_is_no_share(tmp_path):
    feeds = {"constants": {"n_slots": 2}, "bidders": [2], "caps": []}
    feeds |= {"markets": [2], "reserves": [0.5], "lies": [0.5]}
    paid = payments_figure(run(run_payments, tmp_path, {"first_slot": 9}, **feeds))
    billed = budgets_figure(days(tmp_path, {"first_slot": 9}, levels=[1]))
    assert "there is no reward" in paid.result
    assert "nothing can be billed" in billed.result
    for figure in (paid, billed):
        figure.draw(looks_of([]))
