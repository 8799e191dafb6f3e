"""Each rule can give either verdict: made-up runs fit the paper, and one change breaks a claim."""

import polars as pl
import pytest

from feedads.study.reporting import paper
from feedads.study.reporting.evidence import Evidence
from feedads.study.reporting.findings import judge

SHARES = dict.fromkeys(paper.LEADERS, 0.99) | {
    "global-greedy": 1.0,
    "matching": 0.95,
    "forward-greedy": 0.8,
    "flow": 0.7,
    "online": 0.5,
}
SECONDS = dict.fromkeys(SHARES, 2.0) | {"backward-proxy": 0.1, "flow": 9.0, "matching": 8.0}
SCALES = {
    **{("main", dataset, None): 1.0 for dataset in (*paper.FAMILIES, *paper.NATIVE)},
    ("q", "symmetric", 0.1): 1.0,
    ("q", "symmetric", 0.6): 0.1,
    ("cap", "symmetric", 20.0): 0.99,
    ("cap", "symmetric", 50.0): 1.0,
    ("ads", "symmetric", 100.0): 1.0,
    ("slots", "symmetric", 100.0): 1.0,
}


def change(rows, column, new, **where):
    return rows.with_columns(pl.when(**where).then(new).otherwise(column).alias(column))


def as_in_the_paper():
    rows = pl.DataFrame(
        [
            (*key, name, scale * share, SECONDS[name], 900 if "backward" in name else 30)
            for key, scale in SCALES.items()
            for name, share in SHARES.items()
        ],
        ["experiment", "dataset", "value", "algorithm", "reward", "seconds", "slot"],
        orient="row",
    ).with_columns(seed=0, source=pl.lit("made up"))
    rows = change(rows, "reward", 0.95, dataset="youtube", algorithm="online")
    return change(rows, "reward", 0.0, experiment="q", value=0.6, algorithm="flow")


def verdicts(rows):
    return judge(Evidence(rows, rows, rows))["verdict"].to_list()


def test_all_nine_can_hold():
    assert verdicts(as_in_the_paper()) == ["holds"] * 9


@pytest.mark.parametrize(
    ("finding", "column", "new", "where"),
    [
        (1, "reward", 0.9, {"dataset": "heavy-top", "algorithm": "backward-proxy"}),
        (1, "reward", 0.98, {"dataset": "heavy-top", "algorithm": "global-greedy"}),
        (2, "reward", 0.85, {"dataset": "heavy-top", "algorithm": "matching"}),
        (2, "reward", 0.95, {"dataset": "heavy-top", "algorithm": "flow"}),
        (3, "reward", 0.75, {"dataset": "heavy-top", "algorithm": "online"}),
        (4, "reward", 0.95, {"dataset": "heavy-bottom", "algorithm": "forward-greedy"}),
        (5, "reward", 2.0, {"value": 0.6, "algorithm": "matching"}),
        (5, "reward", 0.01, {"value": 0.6, "algorithm": "flow"}),
        (6, "reward", 0.5, {"value": 20, "algorithm": "matching"}),
        (7, "reward", 0.9, {"dataset": "criteo", "algorithm": "flow-greedy"}),
        (7, "reward", 0.5, {"dataset": "youtube", "algorithm": "online"}),
        (7, "reward", 0.95, {"dataset": "criteo", "algorithm": "online"}),
        (8, "slot", 800, {"dataset": "criteo", "algorithm": "matching"}),
        (9, "seconds", 1.5, {"experiment": "ads", "algorithm": "backward-proxy"}),
        (9, "seconds", 1.0, {"experiment": "slots", "algorithm": "flow"}),
    ],
)
def test_each_part_of_each_finding_can_differ_alone(finding, column, new, where):
    expected = ["differs" if number == finding else "holds" for number in range(1, 10)]
    assert verdicts(change(as_in_the_paper(), column, new, **where)) == expected


def test_the_evidence_gives_the_figures():
    rows = as_in_the_paper()
    evidence = judge(Evidence(rows, rows, rows))["evidence"][3]
    assert evidence == "For: heavy-bottom: forward-greedy has 80.0% of the best."


def test_a_finding_whose_runs_are_missing_gets_no_verdict():
    rows = as_in_the_paper().filter(pl.col("experiment") != "cap")
    assert verdicts(rows) == ["holds"] * 5 + ["not-run"] + ["holds"] * 3
