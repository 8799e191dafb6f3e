"""Each rule can give each verdict: made-up runs fit the paper, and one change breaks a claim."""

from functools import cache

import polars as pl
import pytest

from feedads.study import paper
from feedads.study.reporting.evidence import Evidence
from feedads.study.reporting.findings.verdicts import findings_table, judge, tally

SHARES = dict.fromkeys(paper.LEADERS, 0.99) | {
    "global-greedy": 1.0,
    "matching": 0.95,
    "forward-greedy": 0.8,
    "flow": 0.7,
    "online": 0.0,
}
SCALES = {
    **{("main", name, None): 1.0 for name in (*paper.FAMILIES, *paper.NATIVE, paper.INSTANCE)},
    ("q", "symmetric", 0.1): 1.0,
    ("q", "symmetric", 0.6): 0.1,
    ("cap", "symmetric", 20.0): 0.99,
    ("cap", "symmetric", 50.0): 1.0,
    ("bad-case", paper.TIGHT_CASE, None): 1.0,
    ("bad-case", paper.MYOPIC_CASE, None): 1.0,
    ("repeats", "bids", None): 1.0,
}
SHARE, ALGORITHM, DATASET = "share_of_optimum", pl.col("algorithm"), pl.col("dataset")
ALL_HOLD = dict.fromkeys(["1", "2", "3", "4", "5", "6", "7a", "7b", "8", "9", "10"], "holds")
ALL_HOLD["9"] = "not-comparable"


def change(rows, column, new, *conditions, **where):
    return rows.with_columns(
        pl.when(*conditions, **where).then(new).otherwise(column).alias(column)
    )


@cache
def as_in_the_paper():
    rows = pl.DataFrame(
        [
            (*key, seed, name, scale * share, share, 900 if "backward" in name else 30)
            for key, scale in SCALES.items()
            for seed in range(4)
            for name, share in SHARES.items()
        ],
        {"experiment": str, "dataset": str, "value": float, "seed": int, "algorithm": str}
        | {"reward": float, SHARE: float, "slot": int},
        orient="row",
    ).with_columns(q=0.1, seconds=1.0, source=pl.lit("made up"), settings=pl.lit(None, str))
    rows = change(rows, "reward", 0.95, DATASET.str.starts_with("youtube"), algorithm="online")
    rows = change(rows, "reward", 0.95, dataset="criteo", algorithm="forward-greedy")
    rows = change(rows, SHARE, 0.5005, dataset=paper.TIGHT_CASE)
    rows = change(rows, SHARE, 0.01, ~ALGORITHM.is_in(paper.LEADERS), dataset=paper.MYOPIC_CASE)
    rows = change(rows, SHARE, 1.0, experiment="repeats")
    return change(rows, "reward", 0.0, experiment="q", value=0.6, algorithm="flow")


def judged(rows, **datasets):
    return {each.finding.number: each for each in judge(Evidence(rows, rows, rows, datasets))}


def verdicts(rows, **datasets):
    return {number: each.verdict for number, each in judged(rows, **datasets).items()}


def test_every_claim_that_can_be_compared_can_hold():
    assert verdicts(as_in_the_paper()) == ALL_HOLD


@pytest.mark.parametrize(
    ("finding", "verdict", "column", "new", "where"),
    [
        ("1", "partly", "reward", 0.9, {"dataset": "heavy-top", "algorithm": "backward-proxy"}),
        ("1", "partly", "reward", 0.98, {"dataset": "heavy-top", "algorithm": "global-greedy"}),
        ("2", "partly", "reward", 0.85, {"experiment": "main", "algorithm": "matching"}),
        ("2", "partly", "reward", 0.95, {"experiment": "main", "algorithm": "flow"}),
        (
            "4",
            "differs",
            "reward",
            0.95,
            {"dataset": "heavy-bottom", "algorithm": "forward-greedy"},
        ),
        ("5", "partly", "reward", 2.0, {"value": 0.6, "algorithm": "matching"}),
        ("5", "partly", "reward", 0.01, {"value": 0.6, "algorithm": "flow"}),
        ("6", "differs", "reward", 0.5, {"value": 20, "algorithm": "matching"}),
        ("7a", "partly", "reward", 0.5, {"dataset": "youtube", "algorithm": "online"}),
        ("7a", "partly", "reward", 0.9, {"dataset": paper.INSTANCE, "algorithm": "flow-greedy"}),
        ("7b", "partly", "reward", 0.9, {"dataset": "criteo", "algorithm": "flow-greedy"}),
        ("7b", "partly", "reward", 0.95, {"dataset": "criteo", "algorithm": "online"}),
        ("7b", "partly", "reward", 0.8, {"dataset": "criteo", "algorithm": "forward-greedy"}),
        ("8", "partly", "slot", 800, {"dataset": "youtube", "algorithm": "matching"}),
        ("8", "differs", "slot", 800, {"algorithm": "matching"}),
        ("10", "partly", SHARE, 0.49, {"value": 0.6, "seed": 3, "algorithm": "backward-proxy"}),
        ("10", "partly", SHARE, 0.9, {"dataset": paper.TIGHT_CASE}),
        ("10", "partly", SHARE, 0.9, {"dataset": paper.MYOPIC_CASE}),
        ("10", "partly", SHARE, 0.9999, {"experiment": "repeats", "seed": 2}),
        # The paper says "often" and "most", claims late slots of YouTube alone, and has no cap.
        ("2", "holds", "reward", 0.85, {"dataset": "heavy-bottom", "algorithm": "matching"}),
        ("3", "holds", "reward", 0.92, {"dataset": "heavy-bottom", "algorithm": "online"}),
        ("8", "holds", "slot", 900, {"dataset": "criteo"}),
        ("10", "holds", SHARE, 0.4, {"experiment": "cap"}),
    ],
)
def test_each_part_of_each_finding_decides_alone(finding, verdict, column, new, where):
    assert verdicts(change(as_in_the_paper(), column, new, **where)) == ALL_HOLD | {
        finding: verdict
    }


@pytest.mark.parametrize(("reward", "verdict"), [(0.1, "partly"), (0.75, "differs")])
def test_online_must_be_the_worst_and_mostly_earn_nothing(reward, verdict):
    on_families = DATASET.is_in(paper.FAMILIES)
    rows = change(as_in_the_paper(), "reward", reward, on_families, algorithm="online")
    assert verdicts(rows) == ALL_HOLD | {"3": verdict}


def test_an_upset_on_one_seed_of_four_is_not_beyond_doubt():
    where = {"dataset": "heavy-top", "algorithm": "backward-proxy", "seed": 0}
    assert verdicts(change(as_in_the_paper(), "reward", 0.5, **where)) == ALL_HOLD


def test_a_stand_in_gets_no_verdict_about_criteo_and_a_sample_states_its_size():
    rows = change(as_in_the_paper(), "source", pl.lit("stand-in"), DATASET.is_in(paper.NATIVE))
    assert verdicts(rows) == ALL_HOLD | {"7b": "not-comparable"}
    sample = judged(as_in_the_paper(), criteo={"source_rows": 10**7, "zero_rewards": 0.3})["7b"]
    assert (sample.verdict, "rest on 10,000,000 rows" in sample.reason) == ("holds", True)


@pytest.mark.parametrize(
    ("dataset", "facts", "unjudged", "reason"),
    [
        ("criteo", {"source_rows": 7200, "zero_rewards": 0.96}, ["7b"], "96% of its rewards at 0"),
        ("criteo", {"n_slots": 24}, ["7b"], "24 slots, where the paper's has 1,440"),
        ("heavy-bottom", {"n_slots": 30}, ["1", "2", "3", "4"], "heavy-bottom has 30 slots"),
        ("symmetric", {"n_ads": 8}, ["1", "2", "3", "5", "6"], "symmetric has 8 ads"),
    ],
)
def test_a_degenerate_dataset_gets_no_verdict(dataset, facts, unjudged, reason):
    found = judged(as_in_the_paper(), **{dataset: facts})
    expected = ALL_HOLD | dict.fromkeys(unjudged, "not-comparable")
    assert {number: each.verdict for number, each in found.items()} == expected
    assert reason in found[unjudged[-1]].reason


def test_a_youtube_file_that_is_not_the_papers_decides_nothing():
    rows = change(as_in_the_paper(), "reward", 0.5, dataset="youtube", algorithm="online")
    other = {"youtube": {"source_rows": 9000}}
    beside_the_papers = judged(rows, **other)["7a"]
    assert beside_the_papers.verdict == "holds"
    assert "youtube has 9,000 videos" in beside_the_papers.reason
    alone = verdicts(rows.filter(pl.col("dataset") != paper.INSTANCE), **other)
    assert alone == ALL_HOLD | {"7a": "not-comparable", "8": "not-comparable"}


def test_the_reason_and_the_evidence_give_the_figures():
    row = findings_table(list(judged(as_in_the_paper()).values())).row(3, named=True)
    assert row["reason"] == "On heavy-bottom, forward-greedy has 80.0% of the best."
    assert row["evidence"].startswith("forward-greedy: heavy-bottom 80.00% [80.00, 80.00]")


def test_a_finding_whose_runs_are_missing_gets_no_verdict_and_is_not_counted_against_the_paper():
    rows = as_in_the_paper().filter(pl.col("experiment") != "cap")
    assert verdicts(rows) == ALL_HOLD | {"6": "not-run"}
    nothing = list(judged(rows.filter(algorithm="flow")).values())
    assert tally(nothing).startswith("This study can judge none of the paper's 11 claims.")
    assert tally(list(judged(rows).values())).endswith("judge 9 of the paper's 11 claims: 9 hold.")


def test_every_missing_family_is_named():
    rows = as_in_the_paper().filter(~DATASET.is_in(["symmetric", "heavy-bottom"]))
    assert judged(rows)["1"].reason == "The study does not include symmetric and heavy-bottom."


def test_a_failure_at_one_value_of_a_sweep_does_not_make_reward_rise():
    rows = change(as_in_the_paper(), "reward", 100 * pl.col("reward"), experiment="q", seed=0)
    rows = change(rows, "reward", None, experiment="q", value=0.1, seed=0, algorithm="matching")
    assert verdicts(rows) == ALL_HOLD
