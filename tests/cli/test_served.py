"""`feedads compare` on what a logging system gives."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

from feedads import Comparison, InputError
from tests.pages import ROOT

COMPARE = "compare candidates.csv --slots 5 --q 0.1 --algorithm refined --served "


@pytest.fixture(autouse=True)
def _files(feedads):
    shutil.copytree(ROOT / "tests/inputs/served", ".", dirs_exist_ok=True)


@pytest.fixture
def compared(feedads):
    def run(flags):
        result = json.loads(feedads(f"{COMPARE}{flags} --json").out)
        rows = {row["policy"]: row for row in result["policies"]}
        return result | rows | {row["what"]: row["count"] for row in result["reconciliation"]}

    return run


def test_a_whole_layout_has_no_lift_and_no_warning(compared):
    result = compared("layout.csv")
    assert (result["refined"]["lift"], result["headline"]["lift"], result["warnings"]) == (0, 0, [])
    assert [row["count"] for row in result["reconciliation"]] == [2, 2, 2, 2, 4, 4]


def test_missing_sessions_are_refused_until_a_flag_says_what_they_are(feedads, compared):
    done = feedads(COMPARE + "half-the-sessions.csv --served-as layout")
    assert (done.status, "no row for 1 of 2 sessions" in done.err) == (2, True)
    assert compared("half-the-sessions.csv --covered-only")["refined"]["lift"] == 0
    result = compared("half-the-sessions.csv --all-sessions")
    assert (result["refined"]["lift"], result["covered"][0]["lift"]) == (1, 0)
    assert "that both files cover, the lift of refined is +0.0%" in result["notes"][-1]


def test_a_rule_that_is_typed_at_its_default_is_not_taken_from_the_log(feedads, compared):
    pl.DataFrame({"session": [1, 1, 2, 2], "ad": [*"abab"], "slot": [2, 5] * 2}).write_csv(
        "log.csv"
    )
    assert compared("log.csv")["rules"] == {"first_slot": 2, "min_gap": 3}
    assert compared("log.csv --min-gap 1")["rules"] == {"first_slot": 2}
    assert compared("log.csv --no-served-rules")["rules"] == {}
    printed = feedads(COMPARE + "log.csv --html page.html").out
    assert "allocate with --first-slot 2 --min-gap 3\n" in printed
    assert "no ad before slot 2, ads at least 3 slots apart" in Path("page.html").read_text("utf-8")


def test_a_range_of_blocked_slots_is_those_slots(feedads, compared):
    assert "blocked=1,3-5" in compared("layout.csv --blocked 3-5,1")["settings"]
    assert feedads(COMPARE + "layout.csv --blocked 5-3").status == 2


def test_with_no_quit_rate_there_is_no_comparison(feedads):
    done = feedads("compare candidates.csv --slots 5")
    assert (done.status, "--attention" in done.err) == (2, True)


def test_impressions_count_in_full_and_give_no_items_read(feedads, compared):
    served = compared("impressions.csv --served-as impressions")["served"]
    assert (served["reward"], served["ads_seen"], served["items_read"]) == (1, 0.5, None)
    flags = "impressions.csv --served-as impressions --keep-items 1"
    assert "--served-items-read" in feedads(COMPARE + flags).err
    assert compared(f"{flags} --served-items-read 3.9")["refined-keep-items"]["items_read"] >= 3.9


def test_the_advice_for_a_position_column_works(feedads, compared):
    advice = feedads(COMPARE + "position-column.csv").err.split("Name yours with ")[1].rstrip(".\n")
    assert compared(f"position-column.csv {advice}")["refined"]["lift"] == 0


@pytest.mark.parametrize(
    ("positions", "flags"),
    [
        ((1, 3), ""),
        ((0, 2), "--served-zero-based"),
        ((2, 5), "--served-counts-ads"),
        ((1, 4), "--served-zero-based --served-counts-ads"),
    ],
)
def test_each_way_to_number_positions_gives_the_same_slots(compared, positions, flags):
    rows = {"session": [1, 1, 2, 2], "ad": list("abab"), "slot": positions * 2}
    pl.DataFrame(rows).reverse().write_csv("log.csv")
    assert compared(f"log.csv {flags}")["served"]["reward"] == pytest.approx(2 * 0.9 + 0.9**4)


def test_the_served_file_counts_as_the_candidates_do_unless_told(compared):
    rows = {"session": [1, 2], "ad": "a", "slot": 1}
    pl.DataFrame(rows).write_csv("log.csv")
    assert compared("log.csv --zero-based")["served"]["reward"] == pytest.approx(2 * 0.81)
    assert compared("log.csv --zero-based --served-one-based")["served"]["reward"] == 1.8


def test_a_repeated_row_counts_once(compared):
    result = compared("duplicate-row.csv --all-sessions")
    assert (result["served"]["reward"], result["repeated rows, counted once"]) == (0.9, 1)
    assert "The served file has 1 repeated row, counted once." in result["notes"]


def test_a_house_ad_is_settled_by_unmatched(compared):
    dropped, zero = (
        compared(f"house-ad.csv --unmatched {way}") for way in ("drop-session", "zero")
    )
    assert (dropped["sessions"], dropped["served rows used"], dropped["served"]["reward"]) == (
        1,
        1,
        1.8,
    )
    assert (zero["sessions"], zero["served"]["reward"]) == (2, 1.8)
    assert zero["served"]["ads_seen"] == pytest.approx(0.9 + 0.9**3 / 2)
    assert "1 served row could not be matched" in zero["warnings"][-1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("house-ad.csv", ["1 of 3 served rows", "row 3: ad 'house'", "--unmatched"]),
        ("past-the-end.csv", ["row 3", "--slots 5", "--served-counts-ads"]),
        ("layout.csv --served-counts-ads", ["above the first item"]),
        ("layout.csv --served-column slot=rank", ["--served-column slot=rank names a column"]),
        ("layout.csv --served-items-read 3", ["A layout gives its own"]),
        ("layout.csv --served impressions.csv", ["--served is given twice"]),
        ("layout.csv --q 0.2", ["--q is given twice, as '0.1' and '0.2'"]),
    ],
)
def test_a_log_or_flag_that_cannot_be_used_is_refused(feedads, flags, words):
    done = feedads(f"{COMPARE}{flags} --per-session each.csv")
    assert (done.status, [word for word in words if word not in done.err]) == (2, [])
    assert not Path("each.csv").exists()


def test_rates_with_no_ads_and_the_feeds_length_are_stated_in_every_output(feedads):
    Path("log.csv").write_text("session,position,is_ad,feed_ended\n1,1,0,0\n1,2,0,0\n")
    feedads("fit-attention log.csv --out rates.json")
    line = "candidates.csv --slots 5 --attention rates.json --json"
    result = json.loads(feedads(f"compare {line} --html page.html").out)
    assert "stand-in for q_ad" in result["warnings"][0]
    assert any(note.startswith("Feeds have 5 slots.") for note in result["notes"])
    assert "stand-in for q_ad" in Path("page.html").read_text("utf-8")
    placed = json.loads(feedads(f"allocate {line}").out)
    assert (placed["warnings"], placed["mean_feed_length"]) == (result["warnings"], 5)
    assert json.loads(feedads(f"compare {line} --q-ad 0.2").out)["warnings"] == []


def test_a_comma_too_many_in_the_rates_file_is_named(feedads):
    Path("rates.json").write_text('{"format": "feedads.attention",\n"version": 1,}')
    assert (
        "rates.json, line 2, column" in feedads("compare candidates.csv --attention rates.json").err
    )


@pytest.mark.parametrize("command", ["allocate", "compare", "fit-attention", "init", ""])
def test_the_help_shows_no_value_beside_a_switch(feedads, command):
    assert "<bool>" not in feedads(f"{command} --help").out


def test_no_output_is_replaced_if_a_later_one_fails(feedads, monkeypatch):
    def refuse(*_):
        raise InputError("The page cannot be written.")

    Path("each.csv").write_text("old")
    monkeypatch.setattr(Comparison, "write_html", refuse)
    assert feedads(f"{COMPARE}layout.csv --per-session each.csv --html page.html").status == 2
    assert Path("each.csv").read_text() == "old"
