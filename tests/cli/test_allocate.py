import gzip
import json
import subprocess
from pathlib import Path

import polars as pl
import pytest

BIDS = "ad,slot,reward\n007,1,8\nNA,2,40\nNA,3,1\n"
SESSIONS = "session,ad,slot,reward\nb,x,1,2\na,x,2,8\nb,y,1,4\n"


@pytest.fixture(autouse=True)
def _files(feedads):
    Path("bids.csv").write_text(BIDS)
    Path("sessions.csv").write_text(SESSIONS)


def placements(done):
    return [(each["ad"], each["slot"]) for each in json.loads(done.out)["placements"]]


def test_one_session_is_shown_with_each_ads_reach_and_what_it_adds(feedads):
    done = feedads("allocate bids.csv --q 0.5 --q-ad 0.25 --algorithm optimal")
    rows = [line.split() for line in done.out.splitlines()]
    assert ["007", "1", "8", "0.5", "4"] in rows
    assert ["NA", "2", "40", "0.1875", "7.5"] in rows
    assert "Expected reward: 11.5\n" in done.out
    assert "Proven upper bound: 11.5 " in done.out


def test_many_sessions_get_a_summary_and_a_file(feedads):
    done = feedads("allocate sessions.csv --q 0.5 --out placed.csv")
    assert "Expected reward: 4 in 2 sessions, 2 each" in done.out
    assert pl.read_csv("placed.csv")[:, :3].rows() == [("a", "x", 2), ("b", "y", 1)]


def test_json_is_one_object_with_the_summed_reward(feedads):
    answer = json.loads(feedads("allocate sessions.csv --q 0.5 --json --out placed.parquet").out)
    assert (answer["algorithm"], answer["reward"]) == ("refined", 4)
    assert answer["placements"] == pl.read_parquet("placed.parquet").to_dicts()


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--q 0", [("007", 1), ("NA", 2)]),
        ("--q 0 --max-ads 1", [("NA", 2)]),
        ("--q 0 --repeat", [("007", 1), ("NA", 2), ("NA", 3)]),
        ("--q 0 --first-slot 3", [("NA", 3)]),
        ("--q 0 --min-gap 2", [("NA", 2)]),
        ("--q 0 --floor 50", []),
        ("--q 0 --q-ad 0.5 --item-value 0,0,80", [("NA", 3)]),
        ("--q 0 --blocked 2,7 --blocked 1", [("NA", 3)]),
        ("--q 0,0.9,0 --q-ad 0 --max-ads 1", [("007", 1)]),
        ("--q 0.9 --algorithm online --option threshold=9 --option discount=false", [("NA", 2)]),
        ("--q 0 --algorithm fixed-interval --option interval=2", [("007", 1), ("NA", 3)]),
    ],
)
def test_each_flag_reaches_the_algorithm(feedads, flags, expected):
    assert placements(feedads(f"allocate bids.csv --json {flags}")) == expected


def test_the_default_q_is_announced_beside_the_json(feedads):
    done = feedads("allocate bids.csv --json")
    assert json.loads(done.out)["reward"] == pytest.approx(8 * 0.9 + 40 * 0.9**3)
    assert "paper's q of 0.1" in done.err


def test_gzipped_standard_input_with_other_columns_and_a_formula():
    text = gzip.compress(b"Creative;Bid;pCTR\na;2,5;0,5\nb;8;0,25\n")
    flags = ["--column", "ad=Creative", "--reward", "bid * pctr", "--slots", "2", "--q", "0.5"]
    out = subprocess.check_output(["feedads", "allocate", "-", "--json", *flags], input=text)
    assert json.loads(out)["reward"] == 2 / 2 + 1.25 / 8


def test_json_sends_no_control_character_to_a_terminal(feedads):
    ads = ["a\x9b2J", "b\u202e", "c\x7f\U0001f375"]
    pl.DataFrame({"ad": ads, "slot": [1, 2, 3], "reward": 1.0}).write_parquet("odd.parquet")
    done = feedads("allocate odd.parquet --q 0 --json")
    assert done.out.strip().isprintable()
    assert [ad for ad, _ in placements(done)] == ads


def test_an_id_is_neither_markup_nor_a_control_sequence_nor_a_formula(feedads):
    ads = ["[bold]x[/]", "\x1b[2Jy", "=1+1"]
    pl.DataFrame({"ad": ads, "slot": [1, 2, 3], "reward": 1.0}).write_parquet("odd.parquet")
    shown = feedads("allocate odd.parquet --q 0 --out placed.csv").out
    assert "[bold]x[/]" in shown
    assert r"\x1b[2Jy" in shown
    assert "\n'=1+1," in Path("placed.csv").read_text()
    assert [ad for ad, _ in placements(feedads("allocate placed.csv --q 0 --json"))] == ads


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("bad.csv --q 0.1", "bad.csv, row 5: slot is 0, but slots start at 1"),
        ("nowhere.csv --q 0.1", "nowhere.csv: there is no such file"),
        ("bids.csv --q 1", "at least 0 and below 1"),
        ("bids.csv --q 0,1", "Write one number as 0.1"),
        ("bids.csv --q 0.1 --attention rates.json", "Keep one"),
        ("bids.csv --attention rates.json", "rates.json: No such file"),
        ("bids.csv --q 0.1 --algorithm matching --min-gap 2", "cannot honour min_gap (--min-gap)"),
        ("bids.csv --q 0.1 --option threshold", "has no '='"),
        ("bids.csv --q 0.1 --slots 2", "row 4: slot is 3, but the feed has 2 slots"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_the_output_alone(feedads, line, message):
    Path("bad.csv").write_text(BIDS + "z,0,1\n")
    Path("old.csv").write_text("kept")
    before = sorted(Path().iterdir())
    done = feedads(f"allocate {line} --json --out old.csv")
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert (sorted(Path().iterdir()), Path("old.csv").read_text()) == (before, "kept")


@pytest.mark.parametrize(
    "line",
    [
        "allocate bids.csv --out ./bids.csv",
        "compare sessions.csv --served bids.csv --out bids.csv",
    ],
)
def test_an_input_is_never_overwritten(feedads, line):
    assert feedads(line).status == 2
    assert Path("bids.csv").read_text() == BIDS
