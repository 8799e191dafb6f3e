"""From `compare --write-policy` to `--policy`."""

import json
import re
from pathlib import Path

import polars as pl
import pytest

from feedads import allocate_sessions
from tests.examples import bid_sessions

COMPARE = "compare bids.csv --slots 16 --served served.csv --exact-rewards --json"


@pytest.fixture
def headline(feedads):
    frame = bid_sessions(30, 5, 16)
    frame.write_csv("bids.csv")
    served = allocate_sessions(frame, 0.1, "fixed-interval", first_slot=3)
    served["session", "ad", "slot"].write_csv("served.csv")
    done = feedads(f"{COMPARE} --q 0.1 --q-ad 0.2 --keep-items 0.99 --write-policy policy.yaml")
    return json.loads(done.out)["headline"]


def test_the_policy_gives_the_headline_again_in_both_commands(feedads, headline):
    done = feedads("allocate bids.csv --slots 16 --policy policy.yaml --json")
    assert json.loads(done.out)["reward"] / 30 == pytest.approx(headline["reward"], rel=1e-12)
    assert done.err == ""
    again = json.loads(feedads(f"{COMPARE} --policy policy.yaml --q-ad 0.2").out)["headline"]
    assert again["lift"] == headline["lift"]


def test_a_flag_that_contradicts_it_is_refused_and_nothing_is_written(feedads, headline):
    saved = Path("policy.yaml").read_text()
    allocate = "allocate bids.csv --policy policy.yaml --out out.csv"
    for line, words in (
        (f"{allocate} --min-gap 1", "min_gap (--min-gap) contradicts the policy"),
        (f"{allocate} --repeat", "repeat (--repeat) contradicts the policy"),
        (f"{allocate} --algorithm optimal", "algorithm (--algorithm) contradicts the policy"),
        (f"{COMPARE} --policy policy.yaml --q 0.2", "has other quit rates"),
        (f"{COMPARE} --q 0.1 --quick --write-policy policy.yaml", "--quick leaves out"),
        (f"{COMPARE} --policy policy.yaml --write-policy policy.yaml", "input"),
        ("allocate bids.csv --policy served.csv", "served.csv: this is no policy"),
    ):
        done = feedads(line)
        assert (done.status, done.out, words in done.err) == (2, "", True), done.err
    assert (Path("out.csv").exists(), Path("policy.yaml").read_text()) == (False, saved)


def test_the_advised_flags_give_the_headline_and_a_trial_of_closer_gaps(feedads, headline):
    given = "bids.csv --slots 16 --q 0.1"
    printed = feedads(f"compare {given} --served served.csv --min-gap 2 --write-policy p.yaml").out
    own = re.search(r"allocate with (.*)", printed)[1]
    by_flags, by_policy = (
        json.loads(feedads(f"allocate {given} {each} --json").out)["reward"]
        for each in (own, "--policy p.yaml")
    )
    assert ("--min-gap 5" in own, by_flags) == (True, by_policy)
    trial = re.search(r"--algorithm random-interval[^.]*", printed)[0]
    feedads(f"allocate {given} --min-gap 2 {trial} --out trial.csv")
    placed = pl.read_csv("trial.csv").with_columns(gap=pl.col("slot").diff().over("session"))
    assert (placed["slot"].min(), set(placed["gap"].drop_nulls())) == (3, set(range(2, 9)))
