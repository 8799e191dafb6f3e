"""The report's tables, apart from those of the findings."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import polars as pl

from feedads.runtime.numbers import shown, shown_share
from feedads.study import paper
from feedads.study.reporting.evidence import Evidence
from feedads.study.reporting.findings.verdicts import Verdict
from feedads.study.reporting.table import Table, points_cell, share_cell
from feedads.study.tabulating.intervals import Estimate
from feedads.study.tabulating.replication import how_it_is_run
from feedads.study.tabulating.shares import (
    OVERALL,
    SHARE,
    differences_table,
    in_the_means,
    rewards_table,
)


def replication(figures: pl.DataFrame) -> Table:
    optimum = figures.filter(algorithm="optimal")["ours"].item()
    rows = [
        [
            name + ("*" if logged and how_it_is_run(name) else ""),
            shown(logged, ",.2f"),
            shown(ours, ",.2f"),
            shown_share(ours and optimum and ours / optimum),
        ]
        for name, logged, ours, _ in figures.iter_rows()
    ]
    notes = [f"{name} is {how_it_is_run(name)}" for name in paper.LOG if how_it_is_run(name)]
    caption = (
        f"Expected reward on the paper's YouTube instance (its Figure 5a), regenerated, at "
        f"q = {paper.Q}. The paper does not give the optimum. * {'; '.join(notes)}."
    )
    return Table("replication", caption, ["Algorithm", "Paper", "Ours", "Of the optimum"], rows)


def summary(evidence: Evidence, overall: pl.DataFrame) -> Table:
    counted = in_the_means(evidence.runs)
    rows = [
        [
            row["algorithm"] + ("" if row["whole"] else " (runs are missing)"),
            share_cell(Estimate(row["share"], row["share_low"], row["share_high"])),
            shown_share(row["lowest"]),
            shown(row["seconds"] and 1000 * row["seconds"], ",.2f"),
        ]
        for row in overall.to_dicts()
    ]
    datasets = ", ".join(map(evidence.label, counted["dataset"].unique(maintain_order=True)))
    caption = (
        f"The share of the optimum over {datasets}, with its 95% interval over the seeds. A share "
        "is a reward over a proven upper bound, rounded down, and 100% is within a millionth. "
        "A time is a geometric mean, without compilation."
    )
    return Table("summary", caption, ["Algorithm", "Mean", "Worst dataset", "Time (ms)"], rows)


def differences(evidence: Evidence, ranking: list[str]) -> Table:
    paired = differences_table(evidence.runs).filter(dataset=OVERALL)
    rows = []
    for one, other in pairwise(ranking):
        lead = Estimate(*paired.filter(algorithm=one, other=other).row(0)[-3:])
        rows.append([one, other, points_cell(lead), _clear(lead)])
    caption = (
        "Each algorithm's lead over the next, in points of the optimum, paired by seed, with its "
        "95% interval. A lead is clear if the interval is above a ten-thousandth of a point, the "
        "optimum's precision. differences.csv has every pair on every dataset."
    )
    return Table("differences", caption, ["Algorithm", "Over", "Lead", "Clear?"], rows, 2)


def _clear(lead: Estimate) -> str:
    return "-" if lead.low is None else "yes" if lead.low > 1e-6 else "no"


def shares(evidence: Evidence, ranking: list[str]) -> Iterator[Table]:
    """Yield one table for the synthetic families and one for the rest, so that both fit a page."""
    columns = ("algorithm", "dataset", SHARE, "share_low", "share_high")
    is_synthetic = pl.col("source") == "synthetic"
    for name, kept in {"shares": ~is_synthetic, "shares-synthetic": is_synthetic}.items():
        rewards = rewards_table(evidence.runs).filter(kept)
        datasets = rewards["dataset"].unique(maintain_order=True)
        cells = {row[:2]: share_cell(Estimate(*row[2:])) for row in rewards.select(columns).rows()}
        rows = [[one, *(cells.get((one, each), "-") for each in datasets)] for one in ranking]
        caption = "The share of the optimum on each dataset, with its 95% interval over the seeds."
        if cells:
            yield Table(name, caption, ["Algorithm", *map(evidence.label, datasets)], rows)


def instances(datasets: pl.DataFrame) -> Table:
    rows = []
    for ours in datasets.to_dicts():
        name = ours["dataset"]
        rows.append([name, ours["source"] or "-", *_sizes(ours)])
        if theirs := paper.TABLE_1.get(name):
            rows.append([name, "the paper", *_sizes(theirs)])
    caption = (
        "Our instances beside the paper's Table 1. Apart from the regenerated one, they are new "
        "draws that follow the paper's text, so their sizes should match and their rewards not."
    )
    headers = ["Dataset", "Source", "Ads", "Slots", "Edges", "Rewards"]
    return Table("datasets", caption, headers, rows, 2)


def _sizes(row: dict[str, Any]) -> list[str]:
    counts = [shown(row[name], ",") for name in ("n_ads", "n_slots", "n_edges")]
    return [*counts, f"{shown(row['reward_min'], '.3g')} to {shown(row['reward_max'], '.3g')}"]


def findings(verdicts: list[Verdict]) -> Table:
    rows = [[each.finding.number, each.finding.where, each.verdict] for each in verdicts]
    caption = "The verdict on each of the paper's claims. findings.csv words them."
    return Table("findings", caption, ["Claim", "In the paper", "Verdict"], rows, 3)
