"""Shares, their intervals and their differences, on runs whose truth is known."""

import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

from feedads.runtime.numbers import shown_share
from feedads.study.reporting.latex import latex_files
from feedads.study.reporting.table import Table
from feedads.study.store import SCHEMAS
from feedads.study.tabulating.intervals import (
    ENOUGH_SEEDS,
    estimate,
    estimate_across,
    estimate_ratio,
)
from feedads.study.tabulating.shares import (
    OVERALL,
    differences_table,
    rewards_table,
    summary_table,
    with_shares,
)


def runs_of(rewards, dataset="d", source="synthetic"):
    """Runs from each algorithm's reward by seed, where the optimum is 1. None is a failure."""
    seeds = len(next(iter(rewards.values())))
    rows = [
        {"experiment": "main", "dataset": dataset, "source": source, "seed": seed, "q": 0.1}
        | {"algorithm": name, "status": "ok" if reward else "failed", "reward": reward}
        | {"log_reward": reward and math.log(reward), "gap": 0.0}
        for name, each in (rewards | {"optimal": [1.0] * seeds}).items()
        for seed, reward in enumerate(each)
    ]
    return with_shares(pl.DataFrame(rows, SCHEMAS["runs"]))


@pytest.mark.parametrize(
    "sample", [[1.0, 2.0, 4.0, 6.0, 7.0] * 4, [0.3, 0.9, 0.95], [0.2, *[0.9] * (ENOUGH_SEEDS - 2)]]
)
def test_without_skew_or_with_few_seeds_the_interval_is_students(sample):
    assert estimate(sample) == pytest.approx(
        (np.mean(sample), *stats.ttest_1samp(sample, 0).confidence_interval())
    )


@pytest.mark.parametrize("shape", [(2, 2), (9, 1), (30, 0.5), (0.5, 1)])
@pytest.mark.parametrize(("seeds", "least"), [(20, 0.93), (ENOUGH_SEEDS, 0.92), (3, 0.8)])
def test_intervals_cover_the_true_share_as_often_as_the_docs_say(shape, seeds, least):
    truth, samples = shape[0] / sum(shape), np.random.default_rng(0).beta(*shape, (2000, seeds))
    covered = np.mean([low <= truth <= high for _, low, high in map(estimate, samples)])
    assert least <= covered <= 0.975


@pytest.mark.parametrize(("best", "limit"), [(1.0, 1.0), (1.5, 1.4)])
def test_a_differences_interval_stops_at_one_unless_a_false_bound_takes_it_past(best, limit):
    table = differences_table(runs_of({"a": [best, 0.2], "b": [0.1, 0.9]})).filter(dataset="d")
    assert table.filter(algorithm="a", other="b")["low", "high"].row(0) == (-1, limit)
    assert table.filter(algorithm="b", other="a")["low", "high"].row(0) == (-limit, 1)


def test_without_optimal_the_best_is_the_highest_objective_and_not_the_highest_reward():
    runs = runs_of({"a": [0.5], "b": [0.25]}).head(2).with_columns(objective=pl.Series([1.0, 4.0]))
    lead = differences_table(runs).filter(dataset="d", algorithm="b")
    assert lead["difference", "share_of"].row(0) == (pytest.approx(1 - 1 / 4), "best")


def test_one_seed_gives_no_interval():
    row = rewards_table(runs_of({"a": [0.5]})).row(0, named=True)
    assert (row["share_of_optimum"], row["share_low"], row["share_high"]) == (0.5, None, None)


def test_a_reward_above_the_bound_is_not_hidden():
    row = rewards_table(runs_of({"a": [1.25, 1.25]})).row(0, named=True)
    assert (row["share_of_optimum"], row["share_high"]) == pytest.approx((1.25, 1.25))


@pytest.mark.parametrize(
    ("share", "text"),
    [(1 - 9e-7, "100%"), (1 - 2e-6, "99.99%"), (0.12349, "12.34%"), (1.00001, "100.01%")],
)
def test_a_share_is_rounded_down_unless_it_is_the_optimum_or_passes_it(share, text):
    assert shown_share(share) == text


def test_pairing_shows_a_small_steady_lead_that_the_separate_intervals_hide():
    runs = runs_of({"a": [0.31, 0.61, 0.91], "b": [0.3, 0.6, 0.9]})
    a, b, _ = rewards_table(runs).to_dicts()
    assert a["share_low"] < b["share_of_optimum"]
    lead = differences_table(runs).filter(dataset=OVERALL, algorithm="a", other="b").row(0)
    assert lead[3:8] == pytest.approx((3, 0.01, 0.01, 0.01, "optimum"))
    assert lead[8:] == (3, 0, 0, [])


def test_single_feeds_stay_out_of_the_means_unless_there_is_nothing_else():
    mine = runs_of({"a": [0.1]}, "my-feed", "file:my_feed.csv")
    others = [
        runs_of({"a": [0.2]}, "youtube-paper", "regenerated from published statistics"),
        runs_of({"a": [0.9, 0.7]}, "youtube", "file:train.csv"),
        runs_of({"a": [0.5, 0.3]}),
    ]
    overall = summary_table(pl.concat([mine, *others])).filter(algorithm="a")
    assert overall.select("share", "lowest").row(0) == pytest.approx((0.6, 0.4))
    assert summary_table(mine).filter(algorithm="a")["share"].item() == pytest.approx(0.1)


def test_failing_on_the_hard_dataset_does_not_raise_an_algorithms_mean():
    runs = pl.concat([runs_of({"a": [0.9, 0.9]}, "easy"), runs_of({"a": [0.1, None]}, "hard")])
    overall = summary_table(runs).filter(algorithm="a")
    assert overall.select("share", "whole").row(0) == (pytest.approx(0.5), False)


def test_a_long_name_is_broken_into_lines_in_latex():
    table = latex_files(Table("t", "", ["a-long-name-of-a-dataset"], [["m" * 16]]))["t.tex"]
    assert r"a-long-name-of-a-\\dataset" in table
    assert rf"{'m' * 10}\\{'m' * 6}" in table


def test_a_users_text_stays_text_in_latex():
    table = Table("t", "one\n\\input{x}", ["A", "B"], [["[a_]&%$^$", "1\n[0, 2]"]], note="#1")
    lines = latex_files(table)["t.tex"].splitlines()
    assert lines[0] == r"% one \textbackslash{}input\{x\}"
    assert lines[6].startswith(r"{[}a\_{]}\&\%\$\textasciicircum{}\$ & ")
    assert r"\scriptsize \#1}" in lines[8]


def test_the_interval_of_a_ratio_of_totals_covers_the_true_ratio():
    """Large wholes have larger shares, so the mean of the ratios would be 0.3, not a third."""
    rng = np.random.default_rng(0)
    wholes = rng.choice([1.0, 2.0], (400, 30))
    parts = wholes * rng.uniform(0, 0.4 * wholes)
    found = np.array([estimate_ratio(*pair) for pair in zip(parts, wholes, strict=True)])
    truth = (0.2 + 0.8) / 3
    assert found[:, 0].mean() == pytest.approx(truth, abs=0.005)
    assert 0.92 <= np.mean((found[:, 1] <= truth) & (truth <= found[:, 2])) <= 0.98


def test_each_mean_has_its_worst_run():
    runs = pl.concat([runs_of({"a": [0.5, 0.6, 0.4]}, "low"), runs_of({"a": [1, 0.3, 1]}, "wild")])
    assert rewards_table(runs).filter(algorithm="a")["worst_share", "worst_seed"].rows() == [
        (pytest.approx(0.4), 2),
        (pytest.approx(0.3), 1),
    ]
    overall = summary_table(runs).filter(algorithm="a")
    worst = overall["lowest", "worst_share", "worst_dataset", "worst_seed"].row(0)
    assert worst == (pytest.approx(0.5), pytest.approx(0.3), "wild", 1)


def test_datasets_with_the_same_seeds_are_paired_by_seed():
    runs = pl.concat([runs_of({"a": [0.2, 0.4, 0.6]}), runs_of({"a": [0.8, 0.6, 0.4]}, "mirror")])
    overall = summary_table(runs).filter(algorithm="a")
    assert overall["share", "share_low", "share_high"].row(0) == pytest.approx((0.5, 0.5, 0.5))


def test_a_file_of_many_sessions_weighs_as_one_dataset_and_keeps_its_own_doubt():
    sessions = [0.45, 0.5, 0.55]
    steady = [runs_of({"a": [0.8] * 200}, name) for name in ("one", "two")]
    runs = pl.concat([*steady, runs_of({"a": sessions}, "team", "file:feeds.csv")])
    own = (0.5, *stats.ttest_1samp(sessions, 0).confidence_interval())
    expected = [(0.8 + 0.8 + end) / 3 for end in own]
    overall = summary_table(runs).filter(algorithm="a")
    assert overall["share", "share_low", "share_high"].row(0) == pytest.approx(expected)
    lead = differences_table(runs).filter(dataset=OVERALL, algorithm="a")
    assert lead["difference", "low", "high"].row(0) == pytest.approx([x - 1 for x in expected])


@pytest.mark.parametrize("sessions", [3, 500])
def test_the_interval_over_datasets_with_other_seeds_covers_the_truth(sessions):
    rng, truth = np.random.default_rng(0), (3 * 0.9 + 0.5) / 4
    samples = [[(3, rng.beta(9, 1, 20)), (1, rng.beta(2, 2, sessions))] for _ in range(1000)]
    found = np.array([estimate_across(each, ceiling=1) for each in samples])
    assert 0.93 <= np.mean((found[:, 1] <= truth) & (truth <= found[:, 2])) <= 0.99


def test_a_table_too_wide_for_a_column_goes_on_in_further_files():
    cells = [f"{number},000,000" for number in range(1, 8)]
    files = latex_files(Table("t", "", ["Name", *"ABCDEFG"], [["refined", *cells]], note="q = 1"))
    assert list(files) == ["t.tex", "t-2.tex"]
    assert [sum(cell in text for text in files.values()) for cell in cells] == [1] * 7
    assert all("refined &" in text and "q = 1" in text for text in files.values())
