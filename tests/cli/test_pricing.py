"""The flags for pages, payments and budgets."""

import json
from pathlib import Path

import polars as pl
import pytest

BIDS = "session,ad,advertiser,bid,pctr\n1,a,x,8,0.5\n1,b,=y,6,0.5\n2,a,x,8,0.5\n"
READ = "bids.csv --reward bid*pctr --slots 1 --q 0"


@pytest.fixture(autouse=True)
def _files(feedads):
    Path("bids.csv").write_text(BIDS)
    Path("budgets.csv").write_text("Advertiser;Budget\nx;4\n")


def test_payments_and_kept_columns_reach_every_output(feedads):
    done = feedads(f"allocate {READ} --payments vcg --keep bid,pctr --out placed.csv")
    assert "Expected payments: 3 (37.5% of the reward)" in done.out
    placed = pl.read_csv("placed.csv")["advertiser", "payment", "payment_per_view", "bid", "pctr"]
    assert placed.rows() == [("x", 3, 3, 8, 0.5), ("x", 0, 0, 8, 0.5)]
    answer = json.loads(feedads(f"allocate {READ} --payments vcg --json").out)
    assert (answer["payments"], answer["placements"][0]["payment"]) == (3, 3)
    assert answer["lie_gain"] < 1e-9
    rows = [line.split()[:3] for line in feedads(f"compare {READ} --payments vcg").out.splitlines()]
    assert ["policy", "reward", "payments"] in rows
    assert ["refined", "4", "1.5"] in rows


def test_compare_leads_with_the_lift_in_revenue_and_has_it_in_every_table(feedads):
    Path("served.csv").write_text("session,ad,slot\n1,b,1\n2,a,1\n")
    flags = "--served served.csv --payments next-price --reserve 1 --by country --cap 1"
    pl.read_csv("bids.csv").with_columns(country=0).write_csv("bids.csv")
    out = feedads(f"compare {READ} {flags}").out
    assert "earn the same in revenue as what you serve today" in out  # 3 + 1 on either side
    assert "earn 14.3% more than what you serve today" in out  # 4 + 4 against 3 + 4
    assert out.count("revenue lift") == 4


def test_budgets_report_what_is_billed_and_each_advertisers_spend(feedads):
    done = feedads(f"allocate {READ} --budgets budgets.csv --spend spend.csv")
    assert (
        "Can be billed: 7\nServing until spent bills 4, and ignoring the budgets claims 8"
        in done.out
    )
    assert "no budget for 1 advertiser" in done.err
    assert pl.read_csv("spend.csv")[:, :3].rows() == [("x", 4, 4), ("'=y", None, 3)]
    answer = json.loads(feedads(f"allocate {READ} --budgets budgets.csv --json").out)
    assert answer["reward"] == 7 <= answer["upper_bound"] < 8
    assert [each["advertiser"] for each in answer["placements"]] == ["=y", "x"]
    compared = json.loads(feedads(f"compare {READ} --budgets budgets.csv --json --html a.html").out)
    assert {row["reward"] for row in compared["policies"]} == {3.5}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--spend s.csv", "Add --budgets"),
        ("--allow-absent", "Add budgets"),
        ("--budgets budgets.csv --out budgets.csv", "would overwrite the input"),
        ("--budgets budgets.csv --payments gsp", "must be 'vcg' or 'next-price'"),
        ("--budgets budgets.csv --reserve -1", "reserve is -1.0, but must be at least 0"),
        ("--page-size 0", "page_size is 0"),
    ],
)
def test_flags_that_do_not_fit_are_refused(feedads, flags, message):
    done = feedads(f"allocate {READ} {flags}")
    assert done.status == 2
    assert message in done.err


def test_a_replay_says_what_paging_costs(feedads):
    Path("feed.csv").write_text("ad,slot,reward\na,1,1\nb,2,3\n")
    done = feedads("allocate feed.csv --q 0 --min-gap 2 --page-size 1")
    assert "paging costs at most 66.67% of the reward." in done.out


def test_a_small_cost_of_paging_is_rounded_up_and_names_the_objective(feedads):
    Path("feed.csv").write_text("ad,slot,reward\na,1,1\nb,2,3\n")
    done = feedads("allocate feed.csv --q 0 --min-gap 2 --page-size 1 --item-value 50000")
    assert "at most 0.01% of the reward plus the value of the items read." in done.out  # 2 in 1e5


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("allocate --page-size 1 --payments vcg", "under payments"),
        ("compare --quick --page-size 1 --payments vcg", "under payments"),
        ("allocate --page-size 1 --algorithm global-greedy", "on global-greedy"),
    ],
)
def test_fresh_ads_says_where_it_has_no_effect(feedads, command, cause):
    assert f"fresh_ads has no effect {cause}" in feedads(f"{command} {READ} --fresh-ads").err


def test_fresh_ads_is_advised_only_where_it_has_an_effect(feedads):
    command = f"compare {READ} --quick --page-size 1"
    assert "add --fresh-ads" in feedads(command).out
    assert "--fresh-ads" not in feedads(f"{command} --payments vcg").out
    planned = feedads(f"{command} --fresh-ads")
    assert "add --fresh-ads" not in planned.out
    assert "no effect" not in planned.err


def test_compare_refuses_allow_absent_without_budgets(feedads):
    done = feedads(f"compare {READ} --allow-absent")
    assert (done.status, "Add budgets" in done.err) == (2, True)


@pytest.mark.parametrize("command", ["allocate", "compare"])
def test_fresh_ads_warns_once_where_nothing_is_paged(feedads, command):
    assert feedads(f"{command} {READ} --fresh-ads").err.count("Add page_size") == 1
    assert "Add page_size" not in feedads(f"{command} {READ} --fresh-ads --page-size 1").err
