"""The effects of gaps, against readers who are a mix of light and heavy ones, and who tire."""

import dataclasses
import json

import numpy as np
import polars as pl
import pytest
from scipy.special import expit, logit
from typer.testing import CliRunner

from feedads import (
    InputError,
    Instance,
    Policy,
    allocate,
    fit_attention,
    read_attention,
    read_policy,
)
from feedads.cli.app import app
from feedads.files import logs
from tests.logs import AD, KEPT, ODDS, tired_log

CLICKS = {"clicks": "clicked", "pctr": "pctr"}
CLICKED, PCTR = pl.col("clicked"), pl.col("pctr")
RESTED = {"kept": [1.0], "odds": [1.0]}


@pytest.fixture(scope="module")
def fitted():
    return fit_attention(tired_log(60_000).drop("user"), **CLICKS)


@pytest.fixture(scope="module")
def small():
    return tired_log(3_000, gaps=[2, 6]).drop("user", "reader")


@pytest.fixture(scope="module")
def clean(small):
    return fit_attention(small, **CLICKS)


def says(fit, words):
    return any(words in note for note in fit.notes)


def widths(fit, name="fatigue"):
    return np.log(fit.gap_effects[f"{name}_high"] / fit.gap_effects[f"{name}_low"])[1]


def test_both_curves_are_recovered_though_clicks_fall_with_depth_unknown_to_pctr(fitted):
    for found, truth in ((fitted.fatigue, KEPT), (fitted.fatigue_odds, ODDS)):
        assert found[1:] == pytest.approx(truth[1:], rel=0.15)  # three standard errors
    by_rates = np.exp(logit(fitted.q_ad_per_slot(9)[-1]) - logit(fitted.per_slot(10)[-1]))
    assert fitted.effects["low"][0] < by_rates < fitted.effects["high"][0]
    assert by_rates == pytest.approx(AD, rel=0.15)
    assert (fitted.preferred, fitted.warnings) == ("by depth and odds by gap", ())
    assert says(fitted, "of the clicks of a feed's first ad")


@pytest.mark.parametrize(("gap", "least", "most"), [(2, 0.9, 1), (4, 0.96, 1.04), (8, 0.96, 1.04)])
def test_the_rates_predict_the_ads_seen_at_a_fixed_interval(fitted, gap, least, most):
    """Dense ads lose the light readers first. The model cannot know, and is too cautious."""
    slots = np.arange(1, 30, gap)
    odds = np.array([1, *[[*ODDS, 1][gap - 1]] * (len(slots) - 1)])

    def ads_seen(q, q_ad):
        return np.cumprod(1 - q)[slots - 1] @ np.cumprod(np.append(1, 1 - q_ad[:-1]))

    truths = [ads_seen(np.full(30, q), expit(logit(q) + np.log(AD * odds))) for q in (0.2, 0.03)]
    q_ad = expit(logit(fitted.q_ad_per_slot(30)[slots - 1]) + np.log(fitted._tiring(slots)[1]))
    assert least < ads_seen(fitted.per_slot(30), q_ad) / np.mean(truths) < most


def test_a_gap_with_no_evidence_takes_a_neighbours_value_and_says_so(clean):
    table = clean.gap_effects
    assert table.drop_nulls()["gap"].to_list() == [2, 6]
    assert table["fatigue"].to_list() == [*clean.fatigue, 1] == [clean.fatigue[1]] * 5 + [1]
    assert clean._effects.least_gap == 2
    assert says(clean, "Closer gaps than 2 are given its value")
    assert says(clean, "the next closer one")


def test_readers_who_do_not_tire_get_no_odds_even_if_a_first_ad_costs_more():
    fit = fit_attention(tired_log(30_000, seed=1, first=2, q=(0.08, 0.08), **RESTED).drop("user"))
    assert (fit.fatigue, fit.fatigue_odds, fit.preferred) == ((), (), "by depth")
    assert fit.gap_effects["fatigue_odds"].to_list() == [1] * 8
    assert (fit._effects.least_gap, fit._effects.least_odds_gap) == (None, 2)
    assert says(fit, "no evidence about what a close ad loses of its reward")
    ratios = np.exp(logit(fit.q_ad_per_slot(5)) - logit(0.08))
    assert ratios[[0, 4]] == pytest.approx([2 * AD, AD], rel=0.1)


@pytest.mark.parametrize(
    ("gaps", "words"),
    [
        ([4], "is always 4, so the log says nothing"),
        (lambda heavy: np.arange(2, 32) ** 2 // 2 + 0 * heavy, "too few ads at different gaps"),
    ],
)
def test_a_log_with_one_layout_is_no_evidence(gaps, words):
    fit = fit_attention(tired_log(10_000, gaps=gaps).drop("user"), **CLICKS)
    assert (fit.fatigue, fit.fatigue_odds, fit._effects.least_gap) == ((), (), None)
    assert says(fit, words)
    assert fit.gap_effects.is_empty()


def test_keen_readers_who_get_closer_ads_are_no_evidence_that_those_are_free():
    log = tired_log(20_000, gaps=lambda heavy: 5 - 2 * heavy, **RESTED).drop("user")
    fit = fit_attention(log, **CLICKS)
    assert (fit.fatigue, fit.fatigue_odds, fit._effects.least_gap) == ((), (), None)
    assert "Close ads get more clicks" in fit.warnings[0]


def test_a_column_that_goes_with_the_gap_is_held_equal():
    log = tired_log(30_000, gaps=[2, 6], odds=[2.0, 2.0]).drop("user")
    is_close = pl.col("is_ad").shift(3, fill_value=False).over("session")
    noise = pl.Series(np.random.default_rng(0).random(log.height) < 0.2)
    fit = fit_attention(log.with_columns(video=is_close ^ noise), by="reader", ad_by="video")
    found = dict(fit.effects["term", "odds_ratio"].rows())
    assert fit.fatigue_odds[1] == pytest.approx(2, rel=0.1)
    assert [found["ad"], found["video=true"]] == pytest.approx([AD, 1], rel=0.1)


def test_the_same_views_again_make_no_interval_narrower(small):
    once = small.with_columns(user="session")
    again = pl.concat(once.with_columns(pl.col("session") * 4 + k) for k in range(4))
    one, four = (fit_attention(each, **CLICKS) for each in (once, again))
    assert widths(four) == pytest.approx(widths(one), rel=0.15)
    assert widths(four, "fatigue_odds") == pytest.approx(widths(one, "fatigue_odds"), rel=0.15)


@pytest.mark.parametrize(
    "saved",
    [
        [CLICKED.cast(pl.Float64), (PCTR * 100).alias("pctr")],
        [
            CLICKED.replace_strict({True: "Yes", False: None}),
            pl.format("{}%", PCTR * 100).alias("pctr"),
        ],
        [(CLICKED * 3).cast(pl.String).fill_null("liked"), PCTR.fill_null(-1)],
    ],
)
def test_clicks_and_pctr_are_read_as_people_save_them(small, clean, saved, tmp_path, monkeypatch):
    monkeypatch.setattr(logs, "_PIECE_ROWS", 10_000)
    small.with_columns(saved).write_csv(tmp_path / "log.csv")
    fit = fit_attention(tmp_path / "log.csv", **CLICKS)
    assert fit.fatigue == pytest.approx(clean.fatigue, rel=0.01)  # the prior weighs less on counts
    assert widths(fit) == pytest.approx(widths(clean), rel=0.01)


def test_a_click_on_a_later_row_for_the_same_view_counts(small, clean):
    clicks = small.filter(CLICKED).with_columns(pctr=pl.lit(None, pl.Float64))
    log = pl.concat([small.with_columns(clicked=False), clicks])
    assert fit_attention(log, **CLICKS).fatigue == clean.fatigue


def test_ads_with_no_pctr_are_left_out_and_a_log_with_no_click_is_no_evidence(small):
    fit = fit_attention(small.with_columns(pl.when(PCTR < 0.25).then(PCTR)), **CLICKS)
    assert says(fit, f"leaves out {(small['pctr'] >= 0.25).sum():,} ads")
    fit = fit_attention(small.with_columns(clicked=0), **CLICKS)
    assert (fit.fatigue, fit._effects.least_gap) == ((), None)
    assert says(fit, "too few clicks")


def test_clicks_alone_allow_for_ads_that_get_worse_down_the_feed():
    fit = fit_attention(tired_log(40_000, gaps=[2, 8]).drop("user"), clicks="clicked")
    assert fit.fatigue[1] == pytest.approx(KEPT[1], abs=0.04)
    assert "With no pctr" in fit.warnings[0]


@pytest.mark.parametrize(
    ("change", "names", "message"),
    [
        ({"clicked": PCTR}, CLICKS, "row 1 .*: clicked is '0.*a count of clicks"),
        ({"pctr": -PCTR}, CLICKS, "row 1 .*: pctr is -0.*the chance of a click"),
        ({"pctr": pl.lit("high")}, CLICKS, "pctr is 'high', which is not a number"),
        ({"pctr": 0}, CLICKS, "empty or 0 for every ad"),
        ({"is_ad": False}, CLICKS, "the log shows no ads"),
        ({}, {"clicks": "click"}, "--clicks uses 'click', which is not a column"),
        ({}, {"clicks": ["clicked"]}, "the name of one column"),
        ({}, {"pctr": "pctr"}, "Name them with clicks"),
        ({}, {"clicks": "pctr", "pctr": "pctr"}, "both use 'pctr'"),
    ],
)
def test_bad_columns_are_refused(change, names, message):
    log = pl.DataFrame(
        {"position": [1, 2], "is_ad": [0, 1], "clicked": [None, 1], "pctr": [None, 0.1]}
    )
    with pytest.raises(InputError, match=message):
        fit_attention(log.with_columns(session=1, **change), **names)


def test_a_policy_that_allows_gaps_with_no_evidence_warns_also_from_its_file(
    clean, tmp_path, caplog
):
    Policy(q=clean).write(tmp_path / "policy.yaml")
    policy = read_policy(tmp_path / "policy.yaml")

    def warns(**changes):
        doubts = dataclasses.replace(policy, **changes)._doubts()
        return any("no evidence for gaps below 2" in each for each in doubts)

    assert warns()
    assert warns(algorithm="random-interval", options={"low": 1})
    for changes in (
        {"min_gap": 2},
        {"fatigue": [1]},
        {"max_ads": 1},
        {"algorithm": "fixed-interval"},
    ):
        assert not warns(**changes)
    allocate(Instance.from_edges(["car"], [1], [1.0]), clean, "forward-greedy")
    assert "no evidence for gaps below 2" in caplog.text


def test_the_command_prints_writes_and_draws_the_curves(small, clean, tmp_path):
    log, out, page = (tmp_path / name for name in ("log.parquet", "rates.json", "rates.html"))
    small.write_parquet(log)
    words = [log, "--clicks", "clicked", "--pctr", "pctr", "--out", out, "--html", page]
    printed = CliRunner().invoke(app, ["fit-attention", *map(str, words)]).stdout
    assert f"({clean.fatigue[0]:.2f})" in printed
    assert read_attention(out).to_dict() == clean.to_dict()
    assert 'alt="The share of its reward that an ad keeps"' in page.read_text()
    out.write_text(json.dumps(clean.to_dict() | {"fatigue": [0.9, 0.5]}))
    with pytest.raises(InputError, match=r"rates\.json: fatigue goes from 0\.9"):
        read_attention(out)


def test_a_notebook_shows_the_tables_with_users_text_escaped(small):
    log = small.with_columns(site=pl.format("<b>{}", pl.col("session") % 2))
    fit = fit_attention(log, by="site", **CLICKS)
    assert "site=&lt;b&gt;1" in (html := fit._repr_html_())
    assert "<b>" not in html
    assert "Reward kept" in html
    assert repr(fit) == f"<FittedAttention of 3,000 sessions: {fit}>"
